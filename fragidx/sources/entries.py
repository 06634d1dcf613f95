"""A capture in the form that the writer takes, checked against the limits."""

import json
from typing import NamedTuple

from fragidx.errors import UsageError

LONGEST_ID = 16_384  # bytes
LONGEST_TITLE = 2_000  # characters; the rest is left off
LARGEST_TEXT = 256 << 20  # bytes


class Entry(NamedTuple):
    id: str
    time: int
    text: bytes | None  # None if the document was gone
    details: str | None  # JSON


def check_id(id: object) -> bytes:
    if not isinstance(id, str) or not id:
        raise UsageError(f"an id is a string that is not empty, not {id!r:.60}")
    try:
        encoded = id.encode()
    except UnicodeEncodeError:
        raise UsageError(f"the id {id!r:.60} is not valid Unicode") from None
    if len(encoded) > LONGEST_ID:
        raise UsageError(f"the id {id!r:.60}... has more than {LONGEST_ID:,} bytes")
    if "\0" in id:
        raise UsageError(f"the id {id!r:.60} has a NUL character")
    return encoded


def make_entry(id: str, time: int, text: str | None, title: str | None = None) -> Entry:
    check_id(id)
    for name, value in (("text", text), ("title", title)):
        if value is not None and not isinstance(value, str):
            raise UsageError(f"the {name} must be a string, not {type(value).__name__}")
    encoded = None if text is None else text[: LARGEST_TEXT + 1].encode("utf-8", "surrogatepass")
    if encoded and len(encoded) > LARGEST_TEXT:
        raise UsageError(f"the text has more than {LARGEST_TEXT >> 20} MiB")
    details = json.dumps({"title": title[:LONGEST_TITLE]}, separators=(",", ":")) if title else None
    return Entry(id, time, encoded, details)
