"""The plain values that the library takes and returns."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple


class Capture(NamedTuple):
    """At `time`, the document `id` had this `text`, or was gone if that is None."""

    id: str
    time: str | datetime | date
    text: str | None
    title: str | None = None


class Version(NamedTuple):
    """A stretch of captures with equal text, valid from `begin` to before `end` (None if it is current)."""

    id: str
    begin: datetime
    end: datetime | None
    last_seen: datetime
    captures: int
    title: str
    digest: str


class Document(NamedTuple):
    """A document's versions within a range of time: how many, when the first began, and when the last ended."""

    id: str
    begin: datetime
    end: datetime | None
    versions: int


class Problem(NamedTuple):
    """A part of a source that could not be read."""

    source: str
    place: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in self if part)


@dataclass
class Report:
    """What adding a source did. `problems` has the first 1,000 of the `damaged` records."""

    added: int = 0
    unchanged: int = 0
    damaged: int = 0
    problems: list[Problem] = field(default_factory=list)


class Stats(NamedTuple):
    """See docs/library.md for each field."""

    documents: int
    captures: int
    versions: int
    segments: int
    shards: int
    fragments: int
    words: int
    indexed_words: int
    text_bytes: int
    stored_text_bytes: int
    index_bytes: int
    parts: dict[str, int]
    sharing: str
    window: int
    eta: int
