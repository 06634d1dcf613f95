"""What readers know of the run: the user's options, and what the index remembers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO, Protocol

from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.sources.items import Item, Items
from fragidx.sources.options import Options
from fragidx.sources.streams.stream import Stream
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.values import Report


class Remote(Protocol):
    """The server that a push is for. It has the history that the passing index lacks."""

    host: str  # this machine's name

    def recall_folder(self, prefix: str, time: int, source_state: SourceState) -> None:
        """Put the folder's files into the ledger, and learn their last captures up to a time."""

    def recall_repository(self, prefix: str, key: str, source_state: SourceState) -> None:
        """Put its files into the ledger, and under `key` how far its history has been read."""

    def last_capture(self, id: str, time: int) -> CaptureRow | None: ...


@dataclass
class SourceContext:
    options: Options
    source_state: SourceState
    report: Report  # as far as items have been taken
    tiebreaker: Tiebreaker
    last_capture: Callable[[str, int], CaptureRow | None]  # of a document, up to a time
    prefer_sharing: Callable[[str], None]
    is_new_index: bool
    is_forgotten: Callable[[str, int], bool] = lambda *_: False  # then not even its path may be noted
    remote: Remote | None = None
    defers_files: bool = False  # files that stand by themselves are not read, but given as Handed
    # For the progress bar.
    unit: str = "byte"
    total: int | None = None
    done: int = 0
    reading: IO[bytes] | None = None  # whose position counts too

    def progress(self) -> int:
        return self.done + (self.reading.tell() if self.reading and not self.reading.closed else 0)


@dataclass
class Input:
    """One stream for a reader."""

    stream: Stream
    context: SourceContext
    modified: int  # the file's time
    path: str = ""  # absolute, if it is a file or in one
    member: str = ""  # of an archive
    explicit: bool = True  # the user named it, and did not just name its folder
    count: int = 0  # the lines or messages before the stream's position
    growing: bool = False
    # A reader calls this between records. It may return an item, which notes how far the file has been read.
    checkpoint: Callable[[], Sequence[Item]] = lambda: ()


class Format(Protocol):
    """A module that reads one format. To add one, list it in options.READERS."""

    SHARING: str | None  # for a new index

    def recognises(self, source: Input) -> bool:
        """Looks at `source.stream.head`, and reads nothing."""

    def read(self, source: Input) -> Items:
        """Never raises for bad content: it gives a Problem and goes on."""
