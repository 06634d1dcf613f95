"""A capture in the form that the writer takes, checked against the limits."""

import json
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fragidx.errors import UsageError

LONGEST_ID = 16_384  # bytes
LONGEST_DETAIL = 16_384  # characters; the rest is left off
LARGEST_TEXT = 256 << 20  # bytes, also of a record or a file before its text is taken out
RENAME_DETAILS = ("renamed_from", "renamed_to")  # each is the id at the other end of a rename
DETAILS = ("title", "url", "commit", "revision", "fingerprint", *RENAME_DETAILS)
TOO_LARGE = f"it has more than {LARGEST_TEXT >> 20} MiB"
# Stored and never shown: how complete a copy of a message is, and what the text of a crawled page rests on.
PRIVATE_DETAILS = ("copy", "basis")


# None if the document was gone. A function gives the text only if the index turns out to need it.
EntryText = bytes | Callable[[], bytes] | None
# An Entry, or a plain tuple of its fields, which compiled readers can make much faster.
EntryRow = tuple[str, int, EntryText, str | None, int | None, bytes | None]


class Entry(NamedTuple):
    """One capture on its way into the index. `make_entry` makes one that is within the limits."""

    id: str
    time: int
    text: EntryText
    details: str | None  # JSON
    rank: int | None = None  # among the captures at this instant; by default, as they come in the source
    digest: bytes | None = None  # of the text, if that has been worked out


def not_an_id(id: object) -> UsageError:
    return UsageError(f"an id is a string that is not empty, not {id!r:.60}")


def check_id(id: object) -> bytes:
    """An id in UTF-8. Raises UsageError if it cannot be one."""
    if not isinstance(id, str) or not id:
        raise not_an_id(id)
    try:
        encoded = id.encode()
    except UnicodeEncodeError:
        raise UsageError(f"the id {id!r:.60} is not valid Unicode") from None
    if len(encoded) > LONGEST_ID:
        raise UsageError(f"the id {id!r:.60}... has more than {LONGEST_ID:,} bytes")
    if "\0" in id:
        raise UsageError(f"the id {id!r:.60} has a NUL character")
    return encoded


def pack_details(details: Mapping[str, object]) -> str | None:
    """The DETAILS that have a value, as the JSON that the catalog stores. None if there are none."""
    kept = {}
    for name in (*DETAILS, *PRIVATE_DETAILS):
        value = details.get(name)
        if value is None or value == "":
            continue
        if not isinstance(value, str | int):
            raise UsageError(f"the {name} must be a string, not {type(value).__name__}")
        kept[name] = str(value).encode("utf-8", "replace").decode()[:LONGEST_DETAIL]
    return json.dumps(kept, ensure_ascii=False, separators=(",", ":")) if kept else None


def make_entry(
    id: str, time: int, text: str | bytes | None, details: Mapping[str, object] | None = None, rank: int | None = None
) -> Entry:
    """Raises UsageError for a bad id or too large a text. A text in bytes is UTF-8, and None means a deletion."""
    check_id(id)
    if isinstance(text, str):
        text = text[: LARGEST_TEXT + 1].encode("utf-8", "surrogatepass")
    if text and len(text) > LARGEST_TEXT:
        raise UsageError(f"the text has more than {LARGEST_TEXT >> 20} MiB")
    return Entry(id, time, text, pack_details(details) if details else None, rank)


def check_text(text: object, name: str = "text") -> str | None:
    """Returns what was given as a text, or raises UsageError if it is neither a string nor None."""
    if text is None or isinstance(text, str):
        return text
    raise UsageError(f"the {name} must be a string, not {type(text).__name__}")
