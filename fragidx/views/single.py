"""An ordinary index."""

from collections.abc import Sequence
from typing import Any

from fragidx.catalog.database import Catalog
from fragidx.catalog.layout import is_partitioned
from fragidx.catalog.manifest import Manifest
from fragidx.history.changes import Change, Changes
from fragidx.records import Problem, Stats
from fragidx.segments.snapshot import Snapshot
from fragidx.views.part import View, latest_view
from fragidx.views.whole import Whole


class Single(Whole):
    def __init__(self, view: View) -> None:
        super().__init__(view.snapshot.folder, view.manifest.settings)
        self.view = view
        self.search = view.searcher.search

    def parts(self) -> Sequence[View]:
        return [self.view]

    def owner(self, id: str) -> View:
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

    def moved_to(self, state: tuple[Manifest, Snapshot]) -> "Single":
        manifest, snapshot = state
        is_same = snapshot is self.view.snapshot and manifest == self.view.manifest
        return self if is_same else Single(View(self.view.catalog, manifest, snapshot))

    def refreshed(self) -> Whole:
        if is_partitioned(self.name):  # it has been partitioned in place
            from fragidx.views.partitioned import open_partitioned

            return open_partitioned(self.name)
        if self.view.catalog.manifest() == self.view.manifest:
            return self
        return Single(latest_view(self.view.catalog, self.view.snapshot))

    def close(self) -> None:
        self.view.catalog.close()
