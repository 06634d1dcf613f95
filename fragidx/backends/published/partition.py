"""Reads one partition of a published copy."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import islice

from fragidx.analysis.times import TimeRange
from fragidx.backends.partition import PartitionReader
from fragidx.backends.published.catalog import RemoteCatalog
from fragidx.backends.published.container import RemoteContainer
from fragidx.backends.published.fetcher import VolumeReader
from fragidx.backends.published.manifest import PublishedPartitionEntry
from fragidx.backends.published.parallel import MOST_THREADS, in_parallel
from fragidx.backends.published.prefetch import QueryFetcher
from fragidx.backends.published.segments import front_of
from fragidx.errors import Error, LostObjectError
from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.expansion import DictionaryExpander
from fragidx.search.query import Query
from fragidx.search.request import SearchRequest
from fragidx.search.searcher import Searcher
from fragidx.search.statistics import IndexStatistics
from fragidx.segments.ids import BLOCK
from fragidx.segments.snapshot import ListedSegment, Snapshot, VersionRef
from fragidx.values import Stats

_ROWS_AT_ONCE = 256 << 10  # version tables up to this size in all come with the opening, which saves a round trip
_READ_WITH_TEXTS = (
    "borrowed_pieces",
    *(f"weave_{column}" for column in "first extent piece chapter_slots chapter_starts".split()),
)


def _open_containers(entry: PublishedPartitionEntry, partitions: int, reader: VolumeReader) -> list[RemoteContainer]:
    fronts = [front_of(segment, with_rows=True) for segment in entry.segments]
    if sum(front.end for front in fronts) * partitions > _ROWS_AT_ONCE:
        fronts = [front_of(segment, with_rows=False) for segment in entry.segments]
    containers = []
    for segment, front in zip(entry.segments, reader.read_ranges(fronts), strict=True):
        if isinstance(front, LostObjectError):
            raise front
        containers.append(RemoteContainer(segment, reader, front))
    return containers


def _try_all(steps: Iterable[Callable[[], object]]) -> None:
    """For fetching ahead. What cannot be read is reported when it is really needed."""

    def attempt(step: Callable[[], object]) -> None:
        with suppress(Error):
            step()

    in_parallel([partial(attempt, step) for step in steps])


class _RemoteSnapshot(Snapshot):
    def __init__(self, url: str, containers: list[RemoteContainer]) -> None:
        listed = [ListedSegment(container.entry.number, container.entry.origin) for container in containers]
        super().__init__(url, listed, containers={container.entry.number: container for container in containers})
        self._remote = containers

    def prefetch_ids(self, documents: Iterable[tuple[int, int]]) -> None:
        blocks = defaultdict[RemoteContainer, set[int]](set)
        for segment_ord, document in documents:
            blocks[self._remote[segment_ord]].add(document // BLOCK)
        sections = "document_ids", "document_id_starts"
        in_parallel([partial(container.prefetch_blocks, *sections, own) for container, own in blocks.items()])


class PublishedPartition(PartitionReader):
    """Its segments have no terms. Each search fetches those that it needs."""

    def __init__(self, entry: PublishedPartitionEntry, partitions: int, reader: VolumeReader) -> None:
        """`partitions` is how many the copy has."""
        self._entry, self._reader = entry, reader
        self._containers = _open_containers(entry, partitions, reader)
        snapshot = _RemoteSnapshot(reader.fetcher.url, self._containers)
        super().__init__(RemoteCatalog(entry.catalog, reader), snapshot, generation=0)
        self.memory_at_first = self.memory()

    def memory(self) -> int:
        """The bytes of tables that have been fetched so far."""
        return sum(container.filled for container in self._containers)

    def fetcher_for(self, query: Query) -> QueryFetcher:
        return QueryFetcher(query, self.snapshot, self._containers, self._reader)

    def statistics(self, request: SearchRequest) -> Collected[IndexStatistics]:
        fetcher = self.fetcher_for(request.query)
        return Collected(fetcher.statistics(), fetcher.missing, None)

    def collect_part(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], statistics: IndexStatistics | None
    ) -> Collected[PartT]:
        fetcher = self.fetcher_for(request.query)
        statistics = statistics or fetcher.statistics()  # the lists that are fetched are too short to count
        request = request.with_query(request.query.rewrite(DictionaryExpander(request.text, (), statistics)))
        part = Searcher(self.snapshot, fetcher.fetch_segments(request)).collect_part(request, collector, statistics)
        return Collected(part.value, fetcher.missing, part.explanation)

    def extent(self) -> TimeRange:
        return self._entry.extent

    def stats(self) -> Stats:
        return self._entry.stats

    def prefetch_texts(self, versions: Iterable[VersionRef]) -> None:
        first = list(islice(versions, MOST_THREADS))
        containers = {self._containers[version.segment_ord] for version in first}
        _try_all(partial(container.prefetch_sections, _READ_WITH_TEXTS) for container in containers)
        _try_all(partial(self.snapshot.text, version) for version in first)

    def prefetch_captures(self, versions: Iterable[VersionRef]) -> None:
        def describe(version: VersionRef) -> None:
            id = self.snapshot.id_of(version.segment_ord, version.slot).decode(errors="replace")
            self.documents.describe(id, version)

        _try_all(partial(describe, version) for version in islice(versions, MOST_THREADS))
