"""What a reader gives. Besides these there are Entry (entries.py) and Problem (records.py)."""

from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.catalog.spans import CaptureRow
from fragidx.sources.entries import Entry, EntryRow
from fragidx.values import Problem


class Entries(NamedTuple):
    """Many entries at once, as plain tuples, which is quicker."""

    rows: list[EntryRow]
    size: int


class Skipped(NamedTuple):
    """A record that is sound, and is no document."""

    reason: str


class Note(NamedTuple):
    """Something about a record that was added, which the user should know."""

    remark: str


class Unchanged(NamedTuple):
    """Captures that were not read again, since their file has not changed."""

    captures: int


class RepeatedCapture(NamedTuple):
    """A capture that finds, at `time`, what an earlier one found."""

    id: str
    time: int
    of: CaptureRow


class DeferredItem(NamedTuple):
    """What only the index that has this document can make an item of: `function(captures_of, *arguments)`."""

    id: str
    resolve: Callable[[Callable[[str], list[CaptureRow]]], "Item"]
    size: int


class DeferredFile(NamedTuple):
    """A file, or an ordinary index, that is left for another process to read."""

    path: str
    size: int
    explicit: bool = True
    member: tuple[int, str, int] | None = None  # of a folder, for the ledger: collection, path and stamp
    is_index: bool = False


class ParseJob(NamedTuple):
    """Work for another process. `then` turns its result into items, in their turn among the others.

    With no function there is no work, and `then` merely waits until all earlier items are in the index.
    """

    then: Callable[[Any], Iterable["Item"]]
    function: Callable[..., Any] | None = None
    arguments: tuple[Any, ...] = ()
    size: int = 0
    failed: Callable[[str], Iterable["Item"]] = lambda _: ()


Item = (
    Entry
    | Entries
    | Problem
    | Skipped
    | Note
    | Unchanged
    | RepeatedCapture
    | CrawlResponse
    | Revisit
    | DeferredItem
    | DeferredFile
    | ParseJob
)
Items = Generator[Item, None, None]


class Callback(ParseJob):
    """A function that is called once all earlier items are in the index. It may return more items."""

    def __new__(cls, action: Callable[[], Iterable[Item] | None]) -> "Callback":
        return super().__new__(cls, lambda _: action() or ())
