"""An ordinary index."""

from collections.abc import Sequence
from typing import Any

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.reader import WritableReader, WriterState
from fragidx.catalog.commit import IndexCommit, latest_commit
from fragidx.catalog.database import Catalog
from fragidx.catalog.folder import open_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.history.changes import Change, Changes
from fragidx.segments.snapshot import Snapshot
from fragidx.values import Problem, Stats


class LocalReader(WritableReader):
    def __init__(self, view: LocalPartition) -> None:
        super().__init__(view.snapshot.folder, view.manifest.settings)
        self.view = view
        self.search = view.searcher.search

    def partitions(self) -> Sequence[LocalPartition]:
        return [self.view]

    def owner(self, id: str) -> LocalPartition:
        return self.view

    def sources(self) -> Catalog:
        return self.view.catalog

    def changes(self, query: str, start: Any, end: Any, kind: str | None, limit: int | None, offset: int) -> Changes:
        tree, total, found = self.view.searcher.changes(query, start, end, kind, limit, offset)
        origin = self.view.searcher, self.view.captures, tree, None
        return Changes(total, [Change(origin, each) for each in found], [])

    def count_by_period(self, query: str, tree: Any, edges: bytes) -> tuple[bytes, Sequence[Problem]]:
        return self.view.searcher.count_by_period(query, tree, edges), ()

    def ids_like(self, pattern: bytes, most: int) -> list[str]:
        return self.view.searcher.ids_like(pattern, most)

    def extent(self) -> tuple[int, int]:
        return self.view.extent()

    def stats(self) -> Stats:
        return self.view.stats()

    def moved_to(self, state: WriterState) -> "LocalReader":
        assert isinstance(state, IndexCommit)
        return self if state == self.view.commit else LocalReader(LocalPartition(state))

    def refreshed(self) -> "LocalReader":
        if self.view.catalog.manifest() == self.view.manifest:
            return self
        return self.moved_to(latest_commit(self.view.catalog, self.view.snapshot))

    def close(self) -> None:
        self.view.catalog.close()


def open_local(folder: str, create_with: Manifest | None = None, patience: float = 0) -> LocalReader:
    catalog = open_catalog(folder, create_with, patience)
    try:
        return LocalReader(LocalPartition(latest_commit(catalog, Snapshot(folder, ()))))
    except BaseException:
        catalog.close()
        raise
