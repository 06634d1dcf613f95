"""JSON Lines: {"id": ..., "time": ..., "text": ...} on each line, or "deleted": true in place of the text."""

import codecs
import io
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import orjson

from fragidx.errors import UsageError
from fragidx.records import Problem
from fragidx.sources.entries import LARGEST_TEXT, Entry, make_entry
from fragidx.sources.streams import READ_ERRORS, Stream, describe
from fragidx.text import times

LONGEST_LINE = 2 * LARGEST_TEXT
_YEAR_5000 = 95_617_584_000  # larger numbers count thousandths of a second, or less


def _encoding(head: bytes) -> str:
    """JSON starts with ASCII, so zero bytes give the wide encodings away even without a byte-order mark."""
    return json.detect_encoding(head[:4])


def recognises(head: bytes) -> bool:
    text = head.decode(_encoding(head), "replace")
    return not text.strip() or bool(re.search(r'^\{\s*".*[^\s{\[]', text.lstrip(), re.MULTILINE))


def read(stream: Stream) -> Iterator[Entry | Problem]:
    number = 0
    try:
        for number, line in enumerate(_lines(stream), 1):
            try:
                if line is None:
                    raise UsageError(f"the line has more than {LONGEST_LINE >> 20} MiB")
                if not line.isspace() and line:
                    yield _entry(_parse(line))
            except UsageError as error:
                yield Problem(stream.name, f"line {number}", str(error))
    except READ_ERRORS as error:
        yield Problem(stream.name, f"from line {number + 1} on", describe(error))


def _lines(stream: Stream) -> Iterator[bytes | None]:
    """Each line as UTF-8, or None for one that is too long."""
    encoding = _encoding(stream.head)
    readline = stream.file.readline
    if not encoding.startswith("utf-8") or (b"\r" in stream.head and b"\n" not in stream.head):
        text = io.TextIOWrapper(stream.file, encoding, "surrogateescape" if "8" in encoding else "replace")

        def readline(size: int | None = -1, /) -> bytes:
            return text.readline(size or -1).encode("utf-8", "surrogateescape")

    while line := readline(LONGEST_LINE):
        if len(line) < LONGEST_LINE or line.endswith(b"\n"):
            yield line.removeprefix(codecs.BOM_UTF8)  # joined files have one in the middle
            continue
        while line and not line.endswith(b"\n"):
            line = readline(1 << 20)
        yield None


def _parse(line: bytes) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        pass  # the standard parser also takes lone surrogates, NaN and raw tabs, and explains better
    try:
        return json.loads(line.decode().rstrip(), strict=False)
    except UnicodeDecodeError as error:
        raise UsageError(f"byte {error.start + 1} is not UTF-8; save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        raise UsageError(f"not JSON at column {error.pos + 1}: {error.msg.removesuffix(' at').lower()}") from None
    except (RecursionError, ValueError):
        raise UsageError("the JSON is nested too deeply, or has too long a number") from None


def _entry(row: Any) -> Entry:
    if not isinstance(row, dict):
        raise UsageError('a row must be an object, like {"id": "a", "time": "2005-03-14", "text": "..."}')
    id: Any = row.get("id")
    time, text, deleted = row.get("time"), row.get("text"), row.get("deleted")
    if deleted not in (None, True, False):
        raise UsageError(f'"deleted" must be true or false, not {deleted!r:.60}')
    for name, value in (("id", id), ("time", time), ("text", deleted or text)):
        if value is None:
            raise UsageError(f'the row has no "{name}"; it has {", ".join(map(json.dumps, list(row)[:12])):.200}')
    if deleted and text:
        raise UsageError('the row has both "deleted": true and a "text"')
    return make_entry(str(id) if type(id) is int else id, _time(time), None if deleted else text, row.get("title"))


def _time(value: Any) -> int:
    if isinstance(value, str):
        if not re.fullmatch(r"1[0-7]\d{8}(\d{3}|\.\d+)?", value):  # no likely date looks like these
            return times.instant(value)
        value = float(value)
    if type(value) not in (int, float) or not abs(value) < math.inf:
        raise UsageError(f'"time" must be a date, or seconds since 1970, not {value!r:.60}')
    if re.fullmatch(r"(19|20)\d\d((0[1-9]|1[0-2])[0-3]\d(\d{6})?)?", str(value)):
        raise UsageError(f'the time {value} may be a date or seconds since 1970; write a date in quotes, as "{value}"')
    per_second = next((unit for unit in (1, 10**3, 10**6) if abs(value) < _YEAR_5000 * unit), 10**9)
    return times.known(
        (value * 10**6 // per_second) if type(value) is int else round(value * 10**6 / per_second), value
    )
