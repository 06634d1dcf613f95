"""Makes captures of the revisits whose originals have been found."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol

from fragidx.catalog.captures import Captures
from fragidx.catalog.crawl import NO_MATCH, RENDERINGS, CrawledPage, CrawlResponse, OriginalMatch, Revisit
from fragidx.catalog.database import Catalog
from fragidx.catalog.originals import OriginalFinder
from fragidx.catalog.spans import CaptureRow
from fragidx.indexing.crawled_pages import CrawledPages
from fragidx.indexing.page_choice import stored_candidate, title_of
from fragidx.indexing.page_update import PageStore
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import EntryRow


class CaptureStore(Protocol):
    """An ordinary index or a partition, open for reading or for writing, in which an original may be."""

    @property
    def catalog(self) -> Catalog: ...
    @property
    def snapshot(self) -> Snapshot: ...
    @property
    def captures(self) -> Captures: ...


class CaptureSink(PageStore, Protocol):
    """What resolving needs of the writer that has the revisits. See `PartitionWriter` for each method."""

    def add(self, entries: list[EntryRow]) -> int: ...


def is_kept(store: CaptureStore, response: CrawlResponse) -> bool:
    """Whether the text that a response gave is still in the index. It may have been replaced, or lost."""
    versions = store.snapshot.versions_of(response.id.encode(), response.time, response.time)
    return any(store.snapshot.digest(version) == response.found for version in versions)


class RevisitResolver:
    """Resolves revisits against a whole index. `owner` gives the partition of an id, and `partitions` gives all."""

    def __init__(self, owner: Callable[[str], CaptureStore], partitions: Callable[[], Iterable[CaptureStore]]) -> None:
        self._owner = owner
        self._finder = OriginalFinder(
            lambda id: owner(id).catalog.crawl, lambda: (store.catalog.crawl for store in partitions())
        )

    def find_original(self, revisit: Revisit) -> OriginalMatch:
        """The best original so far, unless its text is no longer in the index."""
        match = self._finder.find(revisit)
        original = match.original
        is_lost = original and original.found and not is_kept(self._owner(original.id), original)
        return NO_MATCH if is_lost else match

    def resolve(self, writer: CaptureSink) -> int:
        """Adds the captures of a writer's ready revisits. Returns how many got an original, or a better one."""
        count, pages = 0, CrawledPages(lambda entry: writer.add([entry]), rank=0)
        for revisit, original, previous_digest in writer.catalog.revisits.resolve(self.find_original):
            count += 1
            if previous_digest is not None and previous_digest != revisit.found:
                pages.remove_guess(writer, revisit, previous_digest)
            pages.add_revisit(writer, self._repeated(original, revisit))
        return count

    def _repeated(self, original: CrawlResponse, revisit: CrawlResponse) -> CrawledPage:
        """What a revisit says of its page. It repeats a response, and never what a browser once made of that."""
        page = CrawledPage(revisit.id, revisit.time, revisit.address, revisit)
        if not revisit.found:
            return page._replace(digest=revisit.found)
        store = self._owner(original.id)
        rows = store.captures.between(original.id, original.time, original.time)
        row = next((row for row in rows if row.digest == revisit.found), CaptureRow(0, 0, revisit.found, None))
        capture = stored_candidate(row)
        if capture.basis in RENDERINGS:
            return page
        fetch = partial(store.snapshot.text_with, original.id, revisit.found, original.time)
        return page._replace(digest=row.digest, text=fetch, title=title_of(row), basis=capture.basis, size=capture.size)
