"""The versions that will make up one new segment. Their texts are cut on a second thread."""

from concurrent.futures import Future, ThreadPoolExecutor

import mmh3

from fragidx.analysis.sites import site_of
from fragidx.catalog.settings import Settings
from fragidx.indexing.draft import Draft
from fragidx.indexing.fragmenter import Fragmenter, TextQueue
from fragidx.segments.segment import address_shift
from fragidx.segments.versions import VersionRows

_LARGEST_QUEUE = 2 << 20
_BYTES_PER_VERSION = 160


class Batch:
    """A new segment in memory: the `rows` of its version table, and the `draft` with their texts."""

    def __init__(self, settings: Settings, budget: int) -> None:
        self.settings = settings
        self.rows = VersionRows()
        self.draft = Draft(settings.rules)
        self._budget = budget
        self._fragmenter = Fragmenter(self.draft, settings.window)
        self._pool = ThreadPoolExecutor(1, "fragidx-cut")
        self._running: Future[None] | None = None
        self._queue = TextQueue(settings.window, settings.rules)
        self._queue_size = min(_LARGEST_QUEUE, budget // 64)
        self._layouts = 0
        self._draft_memory = 0
        self._addresses = 0

    def scope_of(self, id: bytes) -> int:
        """A document's scope: documents with the same one share fragments. Ids that are no URLs count as one site."""
        if self.settings.sharing == "global":
            return 0
        return mmh3.hash64(id if self.settings.sharing == "local" else site_of(id), signed=False)[0]

    def lay_out(self, text: bytes, scope: int, like: int) -> int:
        """Queues a text for cutting, and returns the number of its layout.

        `like` is the layout of a similar text in the same scope, or -1.
        """
        if self._queue.add(text, scope, like) >= self._queue_size:
            while self._running and not self._running.done() and self._queue.prepare_some():
                pass
            self._wait()
            self._running = self._pool.submit(self._fragmenter.cut, self._take_queue())
        self._layouts += 1
        return self._layouts - 1

    @property
    def memory(self) -> int:
        return self._draft_memory + _BYTES_PER_VERSION * self._layouts

    def is_full(self, held_elsewhere: int = 0) -> bool:
        """Whether the memory budget, or the room for addresses in a segment, is used up."""
        return self.memory + held_elsewhere >= self._budget or self._addresses >= 1 << 30

    def finish(self) -> None:
        """Wait until every text is cut."""
        self._wait()
        self._fragmenter.cut(self._take_queue())
        self._wait()

    def close(self) -> None:
        self._pool.shutdown()

    def _take_queue(self) -> TextQueue:
        full, self._queue = self._queue, TextQueue(self.settings.window, self.settings.rules)
        return full

    def _wait(self) -> None:
        if self._running:
            self._running.result()
            self._running = None
        self._draft_memory = self.draft.memory()
        self._addresses = self.draft.fragment_count() << address_shift(self.settings.window)
