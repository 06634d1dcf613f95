"""CSV and TSV: a header that names the columns id, time and text, and then a capture in each row."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from fragidx.json_types import Json
from fragidx.sources.items import Item, Items, Note, Skipped
from fragidx.sources.options import Options
from fragidx.sources.rows import fields
from fragidx.sources.rows.records import Record, RecordSplitter
from fragidx.sources.rows.row_reader import RowReader, refuse_file, row_reader
from fragidx.sources.rows.text_blocks import TextBlocks, head_text, in_one_block
from fragidx.sources.source_file import SourceFile
from fragidx.text.charsets import is_binary
from fragidx.values import Problem

TITLE_LINES = "has lines above its header, which are not indexed"
OTHER_COLUMNS = "has columns that are not indexed; --field text=NAME chooses the text"
ROWS_IN_A_CELL = "has a cell with lines that look like rows, so a quote may be missing"
NO_ROWS = "table with no rows"

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 50
_SAMPLED_ROWS = 20
_PACKING = r"(\.(gz|bz2|xz|zst))*$"
_TABLE_NAME = re.compile(rf"\.(csv|tsv|tab|psv){_PACKING}", re.IGNORECASE)
_PLAIN_NAME = re.compile(rf"((^|/)[^./]*|\.(txt|dat)){_PACKING}", re.IGNORECASE)
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "", "null", "\\n"), False)


class _Header(NamedTuple):
    separator: str
    line: int
    names: list[str]
    columns: dict[str, int]  # of the fields that it has
    has_title: bool  # there is text above it


def _columns(names: list[str], options: Options) -> dict[str, int]:
    return {field: names.index(name) for field, name in fields.find_fields(names, options, is_flat=True).items()}


def _headers(text: str, options: Options, most_lines: int) -> Iterator[_Header]:
    """Each way to take one of the first lines for a header."""
    separators, has_title = _SEPARATORS, False
    lines = islice(re.finditer(r"([^\r\n]*+)(?:\r{0,2}\n|\r|\Z)", text), most_lines + _MOST_TITLE_LINES)
    for number, line in enumerate(lines, 1):
        if not has_title and (declared := re.fullmatch(r'\ufeff?"?sep=([^\w"])"?[,;\t ]*', line[1], re.IGNORECASE)):
            separators = declared[1] + _SEPARATORS  # as Excel reads it
        elif line[1].strip(f' "{_SEPARATORS}'):
            start = text[line.start() : line.end() + 2000].removeprefix("\ufeff")  # a name may have a line break
            for separator in separators:
                record = RecordSplitter(in_one_block(start), separator).next() if separator in line[1] else None
                if record and len(record.cells) > 1:
                    names = _names(record)
                    yield _Header(separator, number, names, _columns(names, options), has_title)
            has_title, most_lines = True, most_lines - 1
            if not most_lines:
                return


def _names(record: Record) -> list[str]:
    first, *others = record.cells
    return [first.lstrip("\ufeff#").strip(' "'), *others]


def _records(read: Callable[[], str], header: _Header) -> RecordSplitter:
    """The records that follow a header."""
    splitter = RecordSplitter(read, header.separator)
    splitter.skip_lines(header.line - 1)
    splitter.next()
    splitter.widths = _widths(header)
    return splitter


def _widths(header: _Header) -> range:
    """A row may lack the last cells if it does not need them, and may end in one separator too many."""
    needed = [header.columns.get(field, 0) for field in ("id", "time", "text" if "text" in header.columns else "html")]
    return range(max(needed) + 1, len(header.names) + 2)


def recognises(source: SourceFile) -> bool:
    """A file that is not named as a table must also have rows that fit its header, since prose can quote one."""
    stream, options = source.stream, source.context.options
    is_table = bool(_TABLE_NAME.search(stream.name))
    may_have_title = is_table or not source.path or bool(_PLAIN_NAME.search(stream.name))
    if not is_table and is_binary(stream.head):
        return False
    text = head_text(source.stream.head, options)
    is_meant = source.explicit and fields.are_asked_for(options) and (is_table or not source.path)
    if not (is_table or is_meant or options.fields or re.search(r"(?i)\bid\b", text[:4096])):
        return False
    headers = []
    for header in _headers(text, options, _MOST_TITLE_LINES if is_table else 8 if may_have_title else 1):
        if fields.missing_fields(header.columns, options):
            headers.append(header)
            continue
        records = islice(iter(_records(in_one_block(text), header).next, None), _SAMPLED_ROWS)
        rows = [record.cells for record in records if record.fault or any(record.cells)]
        sound = [cells for cells in rows if len(cells) in _widths(header)]
        time = header.columns.get("time")
        stamps = [] if time is None else [cells[time] for cells in sound if cells[time] or options.time is None]
        if not is_meant and fields.are_no_dates(stamps):
            if is_table:
                source.notes += (fields.NO_DATES,)
            return False
        if is_table or is_meant:
            return True
        if header.separator == "|" and not header.names[0]:  # Markdown
            return False
        if may_have_title and not header.has_title:
            return True
        dated = len(sound) if time is None else sum(bool(re.search(r"\d", cells[time])) for cells in sound)
        return dated > len(rows) * (0.8 if header.has_title else 0.25)
    if is_meant and (is_table or headers):
        return True  # `read` says which column is missing
    if is_table and any(fields.nearly_qualifies(header.names) for header in headers):
        source.notes += (fields.NEARLY_ROWS,)
    return False


def read(source: SourceFile) -> Items:
    options, name = source.context.options, source.stream.name
    headers = _headers(head_text(source.stream.head, options), options, _MOST_TITLE_LINES)
    header = min(headers, key=lambda header: len(fields.missing_fields(header.columns, options)), default=None)
    if header is None and not source.stream.head.strip() and not source.stream.first_error:
        yield Skipped("empty file", name)
    elif header is None:
        yield refuse_file(source, "has no header with columns between commas, semicolons, tabs or bars")
    elif missing := fields.missing_fields(header.columns, options):
        yield refuse_file(source, fields.lacking(missing, header.names, options, "column"))
    else:
        blocks = TextBlocks(source.stream, options.encoding)
        with row_reader(source, is_typed=False) as rows:
            yield from _Table(source, header, rows).read(blocks)
            yield from rows.finish()
        yield from (Note(remark, name) for remark in blocks.remarks)


class _Table:
    """Reads the rows under a header."""

    def __init__(self, source: SourceFile, header: _Header, rows: RowReader) -> None:
        self._source, self._options, self._name = source, source.context.options, source.stream.name
        self._rows = rows
        self._remarks = {TITLE_LINES: self._name} if header.has_title else {}  # each with what it is about
        self._set_header(header)

    def _set_header(self, header: _Header) -> None:
        self._header, self._widths = header, _widths(header)
        self._others = [at for at in range(len(header.names)) if at not in header.columns.values()]
        self._id_name = fields.folded(header.names[header.columns["id"]])

    def read(self, blocks: TextBlocks) -> Items:
        splitter = _records(blocks.read, self._header)
        has_rows, fault, last_line = False, None, 0
        while record := splitter.next():
            if not record.fault and not any(cell.strip(" \t\xa0\x1a\0\ufeff") for cell in record.cells):
                continue
            if (record.fault or not record.is_ended) and splitter.is_at_end and (blocks.error or self._source.growing):
                splitter.line = record.line - 1  # the rest of it is lost, or is still to be written
                break
            if record.fault and self._source.growing:
                break
            has_rows = True
            if fault and not self._looks_like_row(record.cells):  # more of the broken cell
                last_line = splitter.line
                continue
            if fault:
                yield self._broken(fault, last_line)
            fault, last_line = record if record.fault else None, record.line
            if not fault:
                yield from self._items(record, splitter)
        if fault:
            yield self._broken(fault, last_line)
        if blocks.error and not (self._options.watching and blocks.error.suspect_from is None):
            yield Problem(self._name, f"from line {splitter.line + 1} on", str(blocks.error))
        elif not has_rows:
            yield Skipped(NO_ROWS, self._name)
        yield from (Note(remark, name) for remark, name in self._remarks.items())

    def _broken(self, record: Record, last_line: int) -> Problem:
        place = f"line {record.line}" if last_line == record.line else f"lines {record.line} to {last_line}"
        return Problem(self._name, place, record.fault or "")

    def _looks_like_row(self, cells: list[str]) -> bool:
        time = self._header.columns.get("time")
        return len(cells) in self._widths and (time is None or bool(re.search(r"\d\d|^$", cells[time][:100])))

    def _items(self, record: Record, splitter: RecordSplitter) -> list[Item]:
        header, cells, place = self._header, record.cells, f"line {record.line}"
        width = len(header.names)
        if len(cells) < self._widths.start or (len(cells) > width and any(cells[width - (not header.names[-1]) :])):
            hint = "; a text with the separator in it needs quotes" if len(cells) > width else ""
            count = f"{len(cells)} cell{'s' if len(cells) > 1 else ''}"
            return [Problem(self._name, place, f"the row has {count}, and the header has {width}{hint}")]
        cells += [""] * (width - len(cells))
        row: dict[str, Json] = {field: cells[at] for field, at in header.columns.items()}
        stamp = cells[header.columns["time"]].strip() if "time" in row else ""
        if not stamp[:1].isdigit() and self._is_header(record):  # files that were joined
            splitter.widths = self._widths
            return []
        row["id"], row["time"] = cells[header.columns["id"]].strip(), stamp or None
        if not row["id"] or (not stamp and self._options.time is None):
            return [Problem(self._name, place, f"the row's {'time' if row['id'] else 'id'} is empty")]
        if "deleted" in row:
            row["deleted"] = _TRUTH.get(cells[header.columns["deleted"]].strip().lower(), row["deleted"])
        if "text" in row and "html" in row and not (row["text"] and row["html"]):
            del row["text" if row["html"] else "html"]
        if self._others and OTHER_COLUMNS not in self._remarks and any(cells[at] for at in self._others):
            self._remarks[OTHER_COLUMNS] = self._name
        if splitter.line > record.line and self._has_rows_inside(record):
            self._remarks.setdefault(ROWS_IN_A_CELL, f"{self._name}, {place}")
        return [*self._rows.items(row, place, {})]

    def _is_header(self, record: Record) -> bool:
        """Whether a record is another header, which then holds for the rows below it."""
        if not any(len(cell) < 200 and fields.folded(cell).strip('#"') == self._id_name for cell in record.cells):
            return False
        names = _names(record)
        columns = _columns(names, self._options)
        if fields.missing_fields(columns, self._options):
            return False
        self._set_header(self._header._replace(names=names, columns=columns))
        return True

    def _has_rows_inside(self, record: Record) -> bool:
        """Whether the second line of a cell is like a row. A stray quote can close one that was left open."""
        time = self._header.columns.get("time")
        for cell in record.cells:
            if time is not None and (second := re.search(r"[\r\n]+(.{1,1000})", cell)):
                cells = second[1].split(self._header.separator)
                if len(cells) in self._widths and re.match(r"\d{4}|\d\d?[-/.]\d\d?[-/.]\d\d", cells[time].strip()):
                    return True
        return False
