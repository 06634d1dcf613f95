"""The plain values that the library takes and returns."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import IO, NamedTuple, TypedDict

PROBLEMS_KEPT = 1000
EXAMPLES_KEPT = 3  # for each reason, from each source
WAITING = "waiting: revisit whose original has not been added yet"


class Capture(NamedTuple):
    """At `time`, the document `id` had this `text`, or was gone if that is None."""

    id: str
    time: str | datetime | date
    text: str | None
    title: str | None = None
    details: Mapping[str, str] | None = None


Source = str | os.PathLike[str] | IO[bytes] | Iterable[Capture]


class Details(TypedDict, total=False):
    """What a source said of a capture, besides its title."""

    url: str  # as it was crawled
    file: str  # the WARC or ARC file that has the record
    member: str  # of that file, if it is an archive
    offset: int  # where to start reading
    skip: int  # how many bytes to pass over from there, once they are decompressed
    commit: str
    renamed_from: str  # the id that a file had until this commit
    renamed_to: str  # of a deletion: the id that the file has from this commit on
    revision: str
    fingerprint: str  # of a mail message


class Version(NamedTuple):
    """A stretch of captures with equal text, valid from `begin` to before `end` (None if it is current)."""

    id: str
    begin: datetime
    end: datetime | None
    last_seen: datetime
    captures: int
    title: str
    digest: str
    details: Details


class Document(NamedTuple):
    """A document's versions within a range of time: how many, when the first began, and when the last ended."""

    id: str
    begin: datetime
    end: datetime | None
    versions: int


class Problem(NamedTuple):
    """Something that could not be read: the file or address, the place in it (which may be empty), and why."""

    source: str
    place: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in self if part)


Progress = Callable[[int, int | None, str], None]  # how much is done, of how much if that is known, and of what
Warn = Callable[[Problem], None]


@dataclass
class Report:
    """What adding a source did. `problems` has the first 1,000 of the `damaged` records."""

    added: int = 0
    unchanged: int = 0
    damaged: int = 0
    problems: list[Problem] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)  # counts by reason
    notes: dict[str, int] = field(default_factory=dict)  # counts by remark
    examples: dict[str, list[str]] = field(default_factory=dict, compare=False)  # names, by reason and remark

    def __add__(self, other: "Report") -> "Report":
        return Report(
            self.added + other.added,
            self.unchanged + other.unchanged,
            self.damaged + other.damaged,
            (self.problems + other.problems)[:PROBLEMS_KEPT],
            dict(Counter(self.skipped) + Counter(other.skipped)),
            dict(Counter(self.notes) + Counter(other.notes)),
            {key: self.examples.get(key, []) + other.examples.get(key, []) for key in self.examples | other.examples},
        )


class Stats(NamedTuple):
    """The counts, sizes and settings of an index. docs/library.md explains each field."""

    documents: int
    captures: int
    versions: int
    waiting_revisits: int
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
    keep: str
    partitions: tuple[int, ...] = ()  # the captures in each, if it is partitioned
    missing: tuple[Problem, ...] = ()  # what could not be read, and is not counted
    rules: int = 2  # the edition of the rules for words and ids


class Loss(NamedTuple):
    """A version whose text cannot be read."""

    id: str
    time: datetime


class Verdict(NamedTuple):
    """What verifying found. `unnamed_losses` counts the versions of which not even the id is left."""

    versions: int
    problems: list[Problem]
    lost: list[Loss]
    unnamed_losses: int
    repaired: bool = False
    set_aside: str | None = None  # the folder with the damaged files, if a repair could not save everything

    @property
    def is_sound(self) -> bool:
        return not self.problems


class Upgraded(NamedTuple):
    """What moving an index to the newest edition of the rules has changed. Nothing, if it had that edition already."""

    old_rules: int
    rules: int
    renamed: int  # the documents that got another id
    merged: int  # those of them that joined another document
    redirects: int  # deletions that are gone, since they were only redirects to another spelling of the same page
    forgotten: int  # captures that are gone, since they turned out to be of a page that was forgotten
    incomplete: int  # cut or textless captures that are gone, since their page now has a better one
    ids: dict[str, str]  # the new id by the old, for the first 1,000


class Forgotten(NamedTuple):
    """What forgetting removes.

    `staying` counts the versions that lose some captures and remain, since they have others. `ids` has the first
    1,000 of the documents concerned.
    """

    documents: int
    versions: int
    captures: int
    staying: int
    ids: list[str]
    other_records: int  # of a crawl, such as images, which are no documents


class Edit(NamedTuple):
    """A stretch of a diff, whose `kind` is "same", "removed" or "added"."""

    kind: str
    text: str


class Diff(NamedTuple):
    """How two versions differ.

    The edits that are not "added" join to the old text, and those that are not "removed" to the new.
    """

    old: Version | None
    new: Version
    edits: list[Edit]


class Passage(NamedTuple):
    """A part of a version, and the first capture from which it has been there without a break."""

    text: str
    since: datetime


class Period(NamedTuple):
    """How many documents matched at any instant of a period, and how many were alive in it."""

    start: datetime
    matching: int
    documents: int

    @property
    def share(self) -> float:
        return self.matching / self.documents if self.documents else 0.0


@dataclass
class Pushed:
    """What a push did.

    `text_bytes` is the size of the versions that the server lacked. `sent` and `received` are the bytes of the
    messages each way.
    """

    report: Report = field(default_factory=Report)
    text_bytes: int = 0
    sent: int = 0
    received: int = 0

    def __add__(self, other: "Pushed") -> "Pushed":
        return Pushed(
            self.report + other.report,
            self.text_bytes + other.text_bytes,
            self.sent + other.sent,
            self.received + other.received,
        )


class Publication(NamedTuple):
    """What a store holds after publishing, and what was uploaded and removed to get there.

    `blowup` and `replication` are those of the published lists, as docs/publishing.md defines them.
    """

    objects: int
    bytes: int
    uploaded: int
    uploaded_bytes: int
    removed: int
    blowup: float
    replication: float
