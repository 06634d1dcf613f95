"""Reads an ordinary index, which is one partition."""

from fragidx.analysis.times import TimeRange
from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.writable import WritableReader, WriterState
from fragidx.catalog.commit import IndexCommit, latest_commit
from fragidx.catalog.database import Catalog
from fragidx.catalog.folder import open_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.request import SearchRequest
from fragidx.segments.snapshot import Snapshot
from fragidx.values import Stats


class LocalReader(WritableReader):
    def __init__(self, commit: IndexCommit) -> None:
        super().__init__(commit.snapshot.folder, commit.manifest.settings, 1)
        self._partition = LocalPartition(commit)

    def partition(self, number: int) -> LocalPartition:
        return self._partition

    def collect(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], may_be_partial: bool = True
    ) -> Collected[ResultT]:
        return self._partition.searcher.collect(request, collector)

    def extent(self) -> TimeRange:
        return self._partition.extent()

    def stats(self) -> Stats:
        return self._partition.stats()

    def sources(self) -> Catalog:
        return self._partition.catalog

    def moved_to(self, state: WriterState) -> "LocalReader":
        assert isinstance(state, IndexCommit)
        return self if state == self._partition.commit else LocalReader(state)

    def refreshed(self) -> "LocalReader":
        catalog, manifest, snapshot = self._partition.commit
        return self if catalog.manifest() == manifest else LocalReader(latest_commit(catalog, snapshot))

    def close(self) -> None:
        self._partition.catalog.close()


def open_local(folder: str, create_with: Manifest | None = None, patience: float = 0) -> LocalReader:
    catalog = open_catalog(folder, create_with, patience)
    try:
        return LocalReader(latest_commit(catalog, Snapshot(folder, ())))
    except BaseException:
        catalog.close()
        raise
