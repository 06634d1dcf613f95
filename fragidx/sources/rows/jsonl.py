"""JSON Lines: {"id": ..., "time": ..., "text": ...} on each line, with "html" or "deleted" in place of "text"."""

import codecs
import json
import re
from collections.abc import Generator, Sequence

import orjson

from fragidx.errors import UsageError
from fragidx.json_types import Json
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.items import Entries, Item, Items
from fragidx.sources.options import Options
from fragidx.sources.rows.fields import NEARLY_ROWS, are_asked_for, missing_fields, nearly_qualifies
from fragidx.sources.rows.plain_rows import plain_rows
from fragidx.sources.rows.row_reader import RowReader, row_reader
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import HEAD_SIZE, Stream
from fragidx.sources.streams.transcoder import transcoded
from fragidx.text.charsets import evident_encoding
from fragidx.values import Problem

LONGEST_LINE = 2 * LARGEST_TEXT
_MOST_ERRORS_IN_A_LINE = 8
_SAMPLED_LINES = 20
_TOKEN = re.compile(r'"((?:[^"\\]++|\\.)*+)"?(\s*:)?|[\[\]{}]')


def recognises(source: SourceFile) -> bool:
    """A file in a folder counts only if its rows have the right fields, since other JSON is a document there.

    One that the user names counts also if it has an object on each line, so that they hear which field is missing.
    """
    head, name, options = source.stream.head, source.stream.name.lower(), source.context.options
    text = head.decode(evident_encoding(head) or "utf-8", "replace").lstrip()
    if source.explicit and re.search(r"\.(jsonl|ndjson|jsonlines)\b", name):
        return not text.startswith("[")
    if not text.startswith("{") and not source.explicit:
        return False
    rows = re.findall(r'^\{[ \t]*".*[^\s{\[]', text.replace("\r", "\n"), re.MULTILINE)[:_SAMPLED_LINES]
    if not rows or text.find(rows[0][:200]) >= 200:
        return False
    keys, first_line = _keys(rows[0]), re.split(r"[\r\n]", text, maxsplit=1)[0].rstrip()
    if not text.startswith(rows[0]):  # a stray line comes first, unless these are the elements of an array
        return _has_fields(keys, options) and not first_line.endswith(("[", "{"))
    if _has_fields(keys, options):
        return True
    is_cut = len(head) == HEAD_SIZE and first_line == text.rstrip()
    if first_line.endswith(("[", "{", ",")) and not is_cut:
        return False
    has_rows = any(_has_fields(_keys(row), options) for row in rows)
    if has_rows and _has_fields(re.findall(r'"(\w+)"', rows[0]), options):  # a broken row can hide its fields
        return True
    if source.explicit and not re.search(r"\.(txt|md|rst|html?|xml|eml|js|py)\b", name):
        is_json = bool(re.search(r"\.json\b", name))
        known = [field for field in ("id", "time", "text", "html") if options.fields.get(field, field) in keys]
        if are_asked_for(options) and (is_json or len(rows) > 1 or not source.path):
            return True
        if not is_json and (len(rows) > 1 or len(known) > 1 or (is_cut and ("text" in known or "html" in known))):
            return True
    if len(rows) > 1 and nearly_qualifies(keys):
        source.notes += (NEARLY_ROWS,)
    return False


def _keys(line: str) -> list[str]:
    """The keys of the outermost object on a line, which may be cut short or broken."""
    keys, depth = [], 0
    for token in _TOKEN.finditer(line):
        if token[1] is None:
            depth += 1 if token[0] in "[{" else -1
        elif token[2] and depth == 1:
            keys.append(token[1])
    return keys


def _has_fields(keys: list[str], options: Options) -> bool:
    names = {field: options.fields.get(field, field) for field in ("id", "time", "text", "html", "deleted")}
    found = [field for field, name in names.items() if name in keys or name.partition(".")[0] in keys]
    return not missing_fields([*found, "text"] if "deleted" in found else found, options)


def read(source: SourceFile) -> Items:
    with row_reader(source, is_typed=True) as rows:
        yield from _read_lines(source, rows)
        yield from rows.finish()


def _read_lines(source: SourceFile, rows: RowReader) -> Items:
    options = source.context.options
    stream = transcoded(source.stream, options.encoding, fix_line_ends=True)
    while True:
        place = f"line {source.records + 1}"
        try:
            line = stream.readline(LONGEST_LINE)
            if not line or (source.growing and not line.endswith(b"\n")):
                return
            source.records += 1
            if len(line) >= LONGEST_LINE and not line.endswith(b"\n"):
                yield Problem(stream.name, place, f"the line has more than {LONGEST_LINE >> 20} MiB")
                if not (yield from _skip_line(stream, place)):
                    return
                continue
            for item in _line_items(line.removeprefix(codecs.BOM_UTF8), rows, source):
                if line.endswith(b"\n") or not (options.watching and isinstance(item, Problem)):
                    yield item
            if not (options.fields or options.name or options.time_format):
                yield from _read_buffered(stream, rows, source)
            if stream is source.stream and line.endswith(b"\n") and rows.can_resume:
                yield from source.checkpoint()
        except StreamError as error:
            if not (options.watching and error.suspect_from is None):
                yield Problem(stream.name, f"from {place} on", str(error))


def _read_buffered(stream: Stream, rows: RowReader, source: SourceFile) -> Items:
    """The items of the whole lines in the stream's buffer, by the fast path wherever a row is plain."""
    data, start, end = stream.read_lines()
    while start < end:
        entries, after = plain_rows(data, start, end)
        source.records += len(entries)
        if entries:
            yield Entries(entries, after - start)
        start = data.find(b"\n", after, end) + 1 or end
        if after < end:
            source.records += 1
            line = data[after:start].removeprefix(codecs.BOM_UTF8)
            yield from _line_items(line, rows, source)


def _skip_line(stream: Stream, place: str) -> Generator[Problem, None, bool]:
    """Passes over the rest of a line. Returns False if it is a bomb that goes on through member after member."""
    for _ in range(_MOST_ERRORS_IN_A_LINE):
        try:
            if stream.skip_to(b"\n"):
                stream.read(1)
            return True
        except StreamError as error:
            yield Problem(stream.name, place, str(error))
    yield Problem(stream.name, f"from {place} on", "the line does not end, so the rest is refused")
    return False


def _line_items(line: bytes, rows: RowReader, source: SourceFile) -> Sequence[Item]:
    place = f"line {source.records}"
    try:
        return rows.items(_parse(line), place, source.context.options.fields) if line and not line.isspace() else ()
    except UsageError as error:
        return [Problem(source.stream.name, place, str(error))]


def _parse(line: bytes) -> Json:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        pass  # the standard parser also takes lone surrogates, NaN and raw tabs, and explains better
    try:
        return json.loads(line.decode().rstrip(), strict=False)
    except UnicodeDecodeError as error:
        raise UsageError(f"byte {error.start + 1} is not UTF-8; name the encoding with --encoding") from None
    except json.JSONDecodeError as error:
        raise UsageError(f"not JSON at column {error.pos + 1}: {error.msg.removesuffix(' at').lower()}") from None
    except (RecursionError, ValueError):
        raise UsageError("the JSON is nested too deeply, or has too long a number") from None
