"""The captures of one commit.

Most captures begin a version and have nothing else to say. The version in its segment stands for such
a capture, and the catalog has a row only for the others. A version implies a capture, of rank 0, unless
a row has its time and digest.
"""

import heapq
from collections.abc import Iterator
from itertools import groupby

from fragidx.catalog.database import Catalog
from fragidx.catalog.timeline import Sighting
from fragidx.segments.snapshot import Snapshot, Stored
from fragidx.text.times import EARLIEST, LATEST


def in_order(sighting: Sighting) -> tuple[int, int, bytes]:
    return sighting[:3]


class Captures:
    def __init__(self, catalog: Catalog, snapshot: Snapshot, generation: int) -> None:
        self._catalog = catalog
        self._snapshot = snapshot
        self._generation = generation

    def rows(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[Sighting]:
        return self._catalog.sightings(id, self._generation, start, stop)

    def implied(self, versions: list[Stored], rows: list[Sighting]) -> list[Sighting]:
        """`rows` must cover the times at which the versions begin."""
        listed = {(row.time, row.digest) for row in rows}
        begun = ((version.begin, self._snapshot.digest(version)) for version in versions)
        return [Sighting(time, 0, digest, None) for time, digest in begun if (time, digest) not in listed]

    def between(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[Sighting]:
        """A document's captures from `start` to `stop`, in order."""
        rows = self.rows(id, start, stop)
        versions = [
            version for version in self._snapshot.versions_of(id.encode(), start, stop) if version.begin >= start
        ]
        return sorted(rows + self.implied(versions, rows), key=in_order)

    def last(self, id: str, time: int) -> Sighting | None:
        """The last capture of a document up to a time."""
        row = self._catalog.last_sighting(id, self._generation, time)
        versions = self._snapshot.versions_of(id.encode(), time, time)
        if not versions or (row and row.time > versions[-1].begin):
            return row
        begin = versions[-1].begin
        if row is None or row.time < begin:
            return max(self.implied([version for version in versions if version.begin == begin], []), key=in_order)
        return self.between(id, begin, begin)[-1]

    def ids(self, first: str = "") -> Iterator[str]:
        stored = (id.decode() for id, _ in self._snapshot.histories(first.encode()))
        return (id for id, _ in groupby(heapq.merge(stored, self._catalog.ids(first))))
