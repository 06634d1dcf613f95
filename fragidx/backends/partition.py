"""What one partition of an index can answer, wherever it is stored. An ordinary index is one partition."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from fragidx.analysis.times import TimeRange
from fragidx.catalog.captures import Captures
from fragidx.catalog.protocol import CatalogReader
from fragidx.history.documents import DocumentReader
from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.request import SearchRequest
from fragidx.search.statistics import IndexStatistics
from fragidx.segments.snapshot import Snapshot, VersionRef
from fragidx.values import Stats


class PartitionReader(ABC):
    """One commit of a partition. It never changes, and any thread may use it."""

    def __init__(self, catalog: CatalogReader, snapshot: Snapshot, generation: int) -> None:
        self.catalog = catalog
        self.snapshot = snapshot
        self.captures = Captures(catalog, snapshot, generation)
        self.documents = DocumentReader(snapshot, self.captures, catalog.crawl)

    @abstractmethod
    def statistics(self, request: SearchRequest) -> Collected[IndexStatistics]:
        """This partition's share of what BM25 needs for a request."""

    @abstractmethod
    def collect_part(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], statistics: IndexStatistics | None
    ) -> Collected[PartT]:
        """The collector's part for this partition. It scores by the `statistics`, or else by its own."""

    def collect(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], may_be_partial: bool = True
    ) -> Collected[ResultT]:
        """The collector's result, as if this partition were the whole index."""
        part = self.collect_part(collector.rewrite(request), collector, None)
        return Collected(collector.merge({0: part.value}), part.missing, part.explanation)

    @abstractmethod
    def extent(self) -> TimeRange:
        """The first and the last time at which a version began or ended. With no version, the first is the later."""

    @abstractmethod
    def stats(self) -> Stats: ...

    def prefetch_texts(self, versions: Iterable[VersionRef]) -> None:  # noqa: B027
        """A hint that the texts of these versions are about to be read."""

    def prefetch_captures(self, versions: Iterable[VersionRef]) -> None:  # noqa: B027
        """A hint that the captures of these versions' documents are about to be read."""
