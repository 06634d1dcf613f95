"""Rows in JSON: an array of objects, such an array under a key, or indented objects one after another."""

import json
import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import NamedTuple

from fragidx.errors import UsageError
from fragidx.json_types import Json
from fragidx.sources.items import Items, Note, Skipped
from fragidx.sources.options import Options
from fragidx.sources.rows import fields
from fragidx.sources.rows.json_scanner import JsonScanner
from fragidx.sources.rows.row_reader import refuse_file, row_reader
from fragidx.sources.rows.text_blocks import TextBlocks, head_text, in_one_block
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import HEAD_SIZE
from fragidx.values import Problem

WRAPPED_ROWS = "read as one document, since it has text beside its rows; --format json reads the rows"
OTHER_FIELDS = "has fields that are not indexed; --field text=NAME chooses the text"
OTHER_MEMBERS = "has text beside its rows, which is not indexed"

_SAMPLED = 40
_LONG_HEAD = 16 << 20  # in which the first row has to end, if it is long
_FIRST_KEY = re.compile(r'\{\s*("(?:[^"\\]|\\.){0,200}")\s*:')
_LINE = re.compile(r'\s*\{[ \t]*"[^\r\n]*[^\s{\[,][ \t]*([\r\n]|\Z)')  # as JSON Lines start
_LINES_NAME = re.compile(r"\.(jsonl|ndjson|jsonlines)\b", re.IGNORECASE)
_ROWS = re.compile(r"\[\s*\{")


class _Row(NamedTuple):
    place: str
    value: Json
    fault: str | None = None
    is_cut: bool = False  # the text ends within the array


class _Member(NamedTuple):
    """What an object that wraps rows has besides them."""

    key: str
    has_text: bool


def _has_text(value: Json) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_text, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and bool(value)


class _Walk:
    """The rows of a JSON text, in their order, and the members that lie beside them."""

    def __init__(self, read: Callable[[], str], options: Options) -> None:
        self._scanner, self._options = JsonScanner(read), options
        self._count = 0
        self._first_keys = {json.dumps(options.fields.get(field, field)) for field in ("id", "time", "text")}
        self.is_wrapped = False  # rows have been found under a key
        self.other_keys: list[str] = []  # of the objects in an array that turned out to have no rows

    @property
    def line(self) -> int:
        return self._scanner.line

    def starts_with(self, sign: str) -> bool:
        return self._scanner.peek() == sign

    def has_fields(self, value: Json) -> bool:
        if not isinstance(value, dict):
            return False
        found = fields.find_fields(value, self._options)
        return not fields.missing_fields([*found, "text"] if "deleted" in found else found, self._options)

    def parts(self, is_wrapped: bool) -> Iterator[_Row | _Member]:
        scanner = self._scanner
        while sign := scanner.peek():
            if scanner.take("["):
                yield from self._elements()
            elif sign == "{" and is_wrapped:
                yield from self.members()
            elif not scanner.take(","):
                yield self._row()

    def _place(self) -> str:
        return f"line {self._scanner.line}, row {self._count}"

    def _row(self) -> _Row:
        """The next value. After a broken one, reading goes on at the next object that starts as a row does."""
        scanner = self._scanner
        self._count += 1
        if self._count <= _SAMPLED and (start := scanner.comes(_FIRST_KEY)):
            self._first_keys.add(start[1])
        place = self._place()
        try:
            return _Row(place, scanner.value())
        except UsageError as error:
            keys = "|".join(map(re.escape, sorted(self._first_keys)))
            has_more = scanner.skip_to(re.compile(rf"(?s:.)(?<=[}},\r\n])[ \t]*+(?=\{{\s*+(?:{keys})\s*+:)"))
            return _Row(place, None, str(error), scanner.is_cut and not has_more)

    def _elements(self) -> Iterator[_Row]:
        scanner, is_broken = self._scanner, False
        while not scanner.take("]"):
            if not scanner.peek():
                if not is_broken:
                    yield _Row(f"line {scanner.line}", None, "the array is not closed, so rows may be missing", True)
                return
            if not scanner.take(","):
                yield (row := self._row())
                is_broken = row.fault is not None

    def members(self) -> Iterator[_Row | _Member]:
        """The parts of the object that comes next."""
        scanner = self._scanner
        scanner.take("{")
        while scanner.peek() and not scanner.take("}"):
            if scanner.take(","):
                continue
            try:
                key = str(scanner.value())
                scanner.take(":")
                if scanner.comes(_ROWS):
                    yield from self._array_under(key)
                else:
                    yield _Member(key, _has_text(scanner.value()))
            except (UsageError, RecursionError) as error:
                yield _Row(f"from line {scanner.line} on", None, str(error), scanner.is_cut)
                scanner.skip_to(re.compile("(?!)"))

    def _array_under(self, key: str) -> Iterator[_Row | _Member]:
        """The rows of an array in a wrapping object. One whose first objects lack the fields is a mere member."""
        self._scanner.take("[")
        count, elements = self._count, self._elements()
        first = list(islice(elements, _SAMPLED))
        if any(self.has_fields(row.value) for row in first):
            self.is_wrapped = True
            yield from first
            yield from elements
        else:
            self.other_keys = next((list(row.value) for row in first if isinstance(row.value, dict)), [])
            yield _Member(key, True)
            yield from (row for row in elements if row.is_cut)
            self._count = count


class _Sample(NamedTuple):
    """What the start of a file shows."""

    is_wrapped: bool
    rows: list[_Row]
    members: list[_Member]


def _sample(text: str, options: Options) -> _Sample:
    if _Walk(in_one_block(text), options).starts_with("{"):
        walk = _Walk(in_one_block(text), options)
        rows: list[_Row] = []
        members: list[_Member] = []
        for part in walk.members():
            if isinstance(part, _Member):
                members.append(part)
            elif len(rows) < _SAMPLED and not part.is_cut:
                rows.append(part)
        if not walk.has_fields({member.key: None for member in members}) and (walk.is_wrapped or walk.other_keys):
            return _Sample(True, rows if walk.is_wrapped else [_Row("", dict.fromkeys(walk.other_keys))], members)
    parts = islice(_Walk(in_one_block(text), options).parts(is_wrapped=False), _SAMPLED)
    return _Sample(False, [part for part in parts if isinstance(part, _Row) and not part.is_cut], [])


def recognises(source: SourceFile) -> bool:
    stream, options = source.stream, source.context.options
    if not re.search(rb"[\[{]", stream.head[:1024]):
        return False
    text = head_text(stream.head, options)
    sign = JsonScanner(in_one_block(text)).peek()
    if sign not in ("[", "{") or (_LINES_NAME.search(stream.name) and _LINE.match(text)):
        return False
    is_line = bool(_LINE.match(text)) or (sign == "{" and not re.search(r"[\r\n]", text.strip()))
    sample = _sample(text, options)
    if not sample.rows and len(stream.head) == HEAD_SIZE and not stream.first_error and _ROWS.match(text.lstrip()):
        sample = _sample(head_text(stream.peek(_LONG_HEAD), options), options)
    objects = [row.value for row in sample.rows if isinstance(row.value, dict)]
    is_meant = source.explicit and fields.are_asked_for(options) and (not source.path or ".json" in stream.name.lower())
    rows = [row for value in objects if (row := _own_fields(value, options))]
    if is_line and not (sample.is_wrapped and (rows or text.count("\n{") == 0)) and not _are_joined(text):
        return False  # JSON Lines, if anything
    if is_meant or (rows and source.explicit and _LINES_NAME.search(stream.name)):
        return bool(objects)
    if not objects or 2 * len(rows) < len(objects):
        if len(objects) > 1 and not sample.is_wrapped and fields.nearly_qualifies(objects[0]):
            source.notes += (fields.NEARLY_ROWS,)
        return False
    if fields.are_no_dates([row["time"] for row in rows if "time" in row]):
        source.notes += (fields.NO_DATES,)
        return False
    if any(member.has_text for member in sample.members) and not fields.are_asked_for(options):
        source.notes += (WRAPPED_ROWS,)
        return False
    return True


def _are_joined(text: str) -> bool:
    """Whether a second object follows the first on its line, or after a comma."""
    try:
        end = json.JSONDecoder().raw_decode(text := text.lstrip())[1]
    except (ValueError, RecursionError):
        return False
    return bool(re.match(r"[ \t]*(,\s*)?\{", text[end:]))


def _own_fields(value: dict[str, Json], options: Options) -> dict[str, Json] | None:
    """The fields of an object, if it is a row."""
    row = {field: fields.field_value(value, name) for field, name in _names(value, options).items()}
    has_text = row.get("deleted") is True or any(isinstance(row.get(field), str) for field in ("text", "html"))
    return row if has_text and not fields.missing_fields([*row, "text"], options) else None


def _names(keys: Collection[str], options: Options) -> dict[str, str]:
    """For each field that an object has, the name by which `field_value` finds it."""
    names = fields.find_fields(keys, options)
    for field, name in names.items():
        outer, dot, inner = options.fields.get(field, "").partition(".")
        if dot and fields.folded(name) == fields.folded(outer):
            names[field] = f"{name}.{inner}"
    return names


def read(source: SourceFile) -> Items:
    options, name = source.context.options, source.stream.name
    sample = _sample(head_text(source.stream.head, options), options)
    blocks = TextBlocks(source.stream, options.encoding)
    walk = _Walk(blocks.read, options)
    objects = [row.value for row in sample.rows if isinstance(row.value, dict)]
    if not source.stream.head.strip() and not source.stream.first_error:
        yield Skipped("empty file", name)
        return
    if objects and not any(map(walk.has_fields, objects)):
        missing = fields.missing_fields(fields.find_fields(objects[0], options), options)
        yield refuse_file(source, fields.lacking(missing, objects[0], options, "field"))
        return
    if not (walk.starts_with("[") or walk.starts_with("{") or source.stream.first_error):
        yield refuse_file(source, "is no JSON array")
        return
    remarks: dict[str, None] = {}
    keys: list[str] = []
    names: dict[str, str] = {}
    has_rows = False
    with row_reader(source, is_typed=True) as rows:
        for part in walk.parts(sample.is_wrapped):
            if isinstance(part, _Member):
                if part.has_text:
                    remarks[OTHER_MEMBERS] = None
                continue
            has_rows = True
            if part.fault:
                if not (part.is_cut and (blocks.error or source.growing)):
                    yield Problem(name, part.place, part.fault)
                continue
            if isinstance(part.value, dict) and list(part.value) != keys:
                keys, found = list(part.value), _names(part.value, options)
                names = {**options.fields, **{field: own for field, own in found.items() if own != field}}
                if any(isinstance(part.value[key], str) for key in part.value.keys() - found.values()):
                    remarks[OTHER_FIELDS] = None
            yield from rows.items(part.value, part.place, names)
        yield from rows.finish()
    if blocks.error and not (options.watching and blocks.error.suspect_from is None):
        yield Problem(name, f"from line {walk.line} on", str(blocks.error))
    elif not has_rows:
        yield Skipped("JSON with no rows", name)
    yield from (Note(remark, name) for remark in remarks | blocks.remarks)
