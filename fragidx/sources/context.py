"""What reading a source needs besides the source: the user's options, and what the index remembers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Protocol

from fragidx.catalog.settings import Settings
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.sources.options import Options
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.values import Report


class Remote(Protocol):
    """The server that a push goes to.

    A push reads its source into a temporary index, which starts empty. The server knows what was read before.
    """

    host: str  # the name of the pushing machine, with which ids start

    def recall_folder(self, prefix: str, time: int, source_state: SourceState) -> None:
        """Copies the server's list of a folder's files into `source_state`, with their last captures by `time`."""

    def recall_repository(self, prefix: str, key: str, source_state: SourceState) -> None:
        """Copies the server's list of a repository's files into `source_state`, and its bookmark under `key`."""

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        """The last capture up to a time of a file that has been recalled."""


@dataclass
class SourceContext:
    """The state of reading one source.

    Reading runs ahead of indexing. `report` and `last_capture` reflect only the items that have been taken, so code
    that needs all earlier items to count uses them from a Callback.
    """

    options: Options
    settings: Settings  # of the index; `sharing` may not be chosen yet
    source_state: SourceState
    report: Report
    tiebreaker: Tiebreaker
    last_capture: Callable[[str, int], CaptureRow | None]  # of a document, up to a time
    prefer_sharing: Callable[[str], None]  # suggests a sharing policy, which only a new index takes
    is_new_index: bool  # its sharing policy is still open
    is_forgotten: Callable[[str, int], bool] = lambda *_: False  # if so, the file's path is not stored either
    note_format_1_text: Callable[[], None] = lambda: None  # sets that setting, for text from an older index
    remote: Remote | None = None
    defers_files: bool = False  # a file that depends on no other is not read, but given as a DeferredFile
    # For the progress bar.
    unit: str = "byte"
    total: int | None = None
    done: int = 0
    reading: IO[bytes] | None = None  # the current file, whose position adds to `done`

    def progress(self) -> int:
        """How much has been read, in `unit`."""
        return self.done + (self.reading.tell() if self.reading and not self.reading.closed else 0)
