"""JSON Lines: {"id": ..., "time": ..., "text": ...} on each line, with "html" or "deleted" in place of "text"."""

import codecs
import json
import math
import re
from collections.abc import Generator, Mapping
from functools import partial

import orjson

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.extract.extracted import Extracted
from fragidx.json_types import Json
from fragidx.sources.entries import DETAILS, LARGEST_TEXT, check_text, make_entry, not_an_id
from fragidx.sources.items import Entries, Item, Items, ParseJob
from fragidx.sources.options import Options
from fragidx.sources.rows.plain_rows import plain_rows
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.sources.streams.transcoder import transcoded
from fragidx.text.charsets import evident_encoding
from fragidx.values import Problem

LONGEST_LINE = 2 * LARGEST_TEXT
_MOST_ERRORS_IN_A_LINE = 8
_YEAR_5000 = 95_617_584_000  # larger numbers count thousandths of a second, or less


def recognises(source: SourceFile) -> bool:
    """A file in a folder counts only if its rows have the right fields, since other JSON is a document there."""
    head = source.stream.head
    text = head.decode(evident_encoding(head) or "utf-8", "replace").lstrip()
    rows = re.findall(r'^\{\s*".*[^\s{\[]', text.replace("\r", "\n"), re.MULTILINE)
    fields = source.context.options.fields
    keys = [[f'"{fields.get(name, name)}"' for name in names] for names in (["id"], ["text", "html", "deleted"])]
    if source.context.options.time is None:
        keys.append([f'"{fields.get("time", "time")}"'])
    has_fields = bool(rows) and all(any(key in rows[0] for key in group) for group in keys)
    if not source.explicit:
        return has_fields and text.startswith("{")
    name = source.stream.name.lower()
    if re.search(r"\.(jsonl|ndjson|jsonlines)\b", name):
        return not text.startswith("[")
    if re.search(r"\.(json|txt|md|rst|html?|xml|eml|js|py)\b", name) or not text.startswith("{"):
        return has_fields and text.find(rows[0]) < 200
    return bool(rows)


def read(source: SourceFile) -> Items:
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
            for item in _line_items(line.removeprefix(codecs.BOM_UTF8), options, stream.name, place):
                if line.endswith(b"\n") or not (options.watching and isinstance(item, Problem)):
                    yield item
            if not (options.fields or options.name):
                yield from _read_buffered(stream, source)
            if stream is source.stream and line.endswith(b"\n"):
                yield from source.checkpoint()
        except StreamError as error:
            if not (options.watching and error.suspect_from is None):
                yield Problem(stream.name, f"from {place} on", str(error))


def _read_buffered(stream: Stream, source: SourceFile) -> Items:
    """The items of the whole lines in the stream's buffer, by the fast path wherever a row is plain."""
    data, start, end = stream.read_lines()
    while start < end:
        rows, after = plain_rows(data, start, end)
        source.records += len(rows)
        if rows:
            yield Entries(rows, after - start)
        start = data.find(b"\n", after, end) + 1 or end
        if after < end:
            source.records += 1
            line = data[after:start].removeprefix(codecs.BOM_UTF8)
            yield from _line_items(line, source.context.options, stream.name, f"line {source.records}")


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


def _line_items(line: bytes, options: Options, name: str, place: str) -> list[Item]:
    try:
        return [_row_item(_parse(line), options, name, place)] if line and not line.isspace() else []
    except UsageError as error:
        return [Problem(name, place, str(error))]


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


def _field(row: Mapping[str, Json], name: str) -> Json:
    """The value of a field. `a.b` is the field b of the object a, unless a field has that very name."""
    if name in row:
        return row[name]
    value: Json = row
    for part in name.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def _row_item(given: Json, options: Options, name: str, place: str) -> Item:
    """The entry for a row, or the job that makes it of the row's HTML. Raises UsageError for a bad row."""
    if not isinstance(given, dict):
        raise UsageError('a row must be an object, like {"id": "a", "time": "2005-03-14", "text": "..."}')
    row = given | {ours: _field(given, theirs) for ours, theirs in options.fields.items()} if options.fields else given
    id = row.get("id")
    time, text, html, deleted = row.get("time"), row.get("text"), row.get("html"), row.get("deleted")
    if "html" in options.fields and html is not None:
        text = None
    if deleted not in (None, True, False):
        raise UsageError(f'"deleted" must be true or false, not {deleted!r:.60}')
    content = html if text is None else text
    for field, value in (("id", id), ("time", options.time if time is None else time), ("text", deleted or content)):
        if value is None:
            has = ", ".join(map(json.dumps, list(given)[:12]))
            hint = "" if field in options.fields else f" (name another with --field {field}=NAME)"
            raise UsageError(f'the row has no "{options.fields.get(field, field)}"{hint}; it has {has:.200}')
    if deleted and content:
        raise UsageError('the row has both "deleted": true and a text')
    body = check_text(content)
    moment = (options.time or 0) if time is None else _time(time)
    if type(id) is int:
        id = str(id)
    if not id or not isinstance(id, str):
        raise not_an_id(id)
    details = {key: row[key] for key in DETAILS if isinstance(row.get(key), str | int)} if len(row) > 3 else {}
    entry = make_entry(options.named(id), moment, None if deleted else body, details)
    if deleted or text is not None:
        return entry
    full_id, markup = entry.id, body or ""

    def then(page: Extracted) -> list[Item]:
        return [make_entry(full_id, moment, page.text, {"title": page.title} | details)]

    return ParseJob(partial(_page_text, markup), then, lambda cause: [Problem(name, place, cause)], len(markup))


def _page_text(html: str) -> Extracted:
    from fragidx.extract.html import page_text  # only the worker needs the parser

    return page_text(html)


def _time(value: Json) -> int:
    """A row's time: a date, or a number of seconds, milliseconds, microseconds or nanoseconds since 1970."""
    if isinstance(value, str):
        # Digits count as seconds since 1970 only where no likely date looks the same.
        if len(value) > 18 or len(value) == 12 or not re.fullmatch(r"(1[0-7]|[1-9])\d{8}(\d{3}|\.\d+)?", value):
            return times.instant(value)
        value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
        raise UsageError(f'"time" must be a date, or seconds since 1970, not {value!r:.60}')
    if re.fullmatch(r"(19|20)\d\d((0[1-9]|1[0-2])[0-3]\d(\d{6})?)?", str(value)):
        raise UsageError(f'the time {value} may be a date or seconds since 1970; write a date in quotes, as "{value}"')
    per_second = next((unit for unit in (1, 10**3, 10**6) if abs(value) < _YEAR_5000 * unit), 10**9)
    if type(value) is int:
        return times.known(value * 10**6 // per_second, value)
    return times.known(round(max(-1e30, min(value, 1e30)) * 10**6 / per_second), value)
