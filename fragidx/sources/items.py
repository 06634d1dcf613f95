"""The items that reading a source gives. The others are Entry, Problem, CrawledPage, CrawlResponse and Revisit.

Items are taken into the index in their order. `workers.run_jobs` first replaces each ParseJob and Callback with the
items that it gives.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import NamedTuple, TypeVar

from fragidx.catalog.crawl import CrawledPage, CrawlResponse, Revisit
from fragidx.catalog.spans import CaptureRow
from fragidx.sources.entries import Entry, EntryRow
from fragidx.values import Problem

_Parsed = TypeVar("_Parsed")


class Entries(NamedTuple):
    """Many entries in one item, which is quicker than an item for each."""

    rows: list[EntryRow]
    size: int  # in bytes, roughly


class Skipped(NamedTuple):
    """A record or a file that is sound, and is not indexed. The report counts these by reason."""

    reason: str
    name: str  # the path, URL or id by which the user knows it


LEFT_OUT = "left out by --include or --exclude"
REREAD = "read more fully than by the release that first added it; its text is replaced, with no new version"
CUT_SHORT = "capture that is cut short (truncated)"
NO_TEXT = "capture with no text of its own (an empty page, or a shell for scripts)"
NEEDS_PST_EXTRA = "reading a PST or OST file needs an extra: pip install 'fragidx[pst]'"
NOT_READY = "reply that says the page is not ready (HTTP status 202)"


class Note(NamedTuple):
    """Something that the user should know about what was added. The report counts these by remark."""

    remark: str
    name: str  # the path, URL or id of what it is about


class Unchanged(NamedTuple):
    """Captures that the index has already, and that were therefore not read again."""

    captures: int


class RepeatedCapture(NamedTuple):
    """A capture at `time` with the text and the details of an earlier one, `of` the same document."""

    id: str
    time: int
    of: CaptureRow


class Reread(NamedTuple):
    """Today's text of a capture, with the digest of the text that format 1 took from the same bytes.

    Captures that have the old text get the new one (see indexing/rereads.py). It adds no capture itself.
    """

    id: str
    time: int
    format_1_digest: bytes
    text: bytes
    details: Mapping[str, str]  # they replace the stored ones of the same names


class Correction(NamedTuple):
    """Takes back captures that an earlier run read wrongly or in part, and adds the right one, if there is one.

    Only the partition that has the captures can make one, so it comes from a DeferredItem.
    """

    id: str
    withdrawn: list[CaptureRow]
    entry: Entry | None


CapturesOf = Callable[[str], list[CaptureRow]]  # all the captures of a document, by its id


class DeferredItem(NamedTuple):
    """An item that depends on the captures that a document has, and so is made by the partition that owns it."""

    id: str
    resolve: Callable[[CapturesOf], "Item"]  # has to be picklable, since that partition may be on another machine
    size: int  # in bytes, roughly


class FolderMember(NamedTuple):
    """The arguments with which `SourceState.set_member` records that a file in a folder has been read."""

    collection: int
    path: str
    stamp: int


class DeferredFile(NamedTuple):
    """A file, or a partition of an index, that is left for another worker of a cluster to read."""

    path: str
    size: int
    explicit: bool = True  # as in SourceFile
    member: FolderMember | None = None
    is_index: bool = False


class ParseJob:
    """A call of a parser, which is made in a worker process so that a crash or a hang costs only one record.

    `parse` has to be picklable, as a `partial` of a module's function is. Back in this process, and in the job's
    turn among the other items, `then` makes items of its result, or `failed` of the cause if there is no result.
    `size` is that of the input in bytes, and sets the time limit.
    """

    __slots__ = ("failed", "parse", "size", "then")

    def __init__(
        self,
        parse: Callable[[], _Parsed],
        then: Callable[[_Parsed], Iterable["Item"]],
        failed: Callable[[str], Iterable["Item"]],
        size: int,
    ) -> None:
        self.parse: Callable[[], object] = parse
        # Jobs with all types of result share one stream. The signature has checked that `then` fits `parse`.
        self.then: Callable[[object], Iterable[Item]] = then  # type: ignore[assignment]
        self.failed = failed
        self.size = size


class Callback(NamedTuple):
    """A function that is called once all earlier items are in the index. It may return more items.

    Reading runs ahead of indexing, so whatever looks at the index or the report, or records progress, needs one.
    """

    action: Callable[[], Iterable["Item"] | None]
    size: int = 0  # of the data that the function holds, which limits how far reading runs ahead


Item = (
    Entry
    | Entries
    | Problem
    | Skipped
    | Note
    | Unchanged
    | RepeatedCapture
    | Reread
    | Correction
    | CrawledPage
    | CrawlResponse
    | Revisit
    | DeferredItem
    | DeferredFile
    | ParseJob
    | Callback
)
Items = Generator[Item, None, None]
