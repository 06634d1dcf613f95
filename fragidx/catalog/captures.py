"""The captures of one commit.

Most captures begin a version and have nothing else to say. The version in its segment stands for such
a capture, and the catalog has a row only for the others. A version implies a capture, of rank 0, unless
a row has its time and digest.
"""

import heapq
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.protocol import CatalogReader
from fragidx.catalog.spans import CaptureRow
from fragidx.errors import damage
from fragidx.segments.snapshot import Snapshot, VersionRef


def capture_key(capture_row: CaptureRow) -> tuple[int, int, bytes]:
    """What identifies a capture among those of its document, and sorts them."""
    return capture_row[:3]


class CaptureHistory(NamedTuple):
    """All captures of one document, in order."""

    id: str
    rows: list[CaptureRow]
    holders: dict[bytes, VersionRef]  # for each digest, a version that has that text


class Captures:
    """The captures of one commit: the catalog's rows, together with those that versions imply."""

    def __init__(self, catalog: CatalogReader, snapshot: Snapshot, generation: int) -> None:
        self._catalog = catalog
        self._snapshot = snapshot
        self._generation = generation

    def rows(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[CaptureRow]:
        """Those of a document's captures from `start` to `stop` that have a row in the catalog."""
        return self._catalog.capture_rows(id, self._generation, start, stop)

    def implied(self, versions: list[VersionRef], rows: list[CaptureRow]) -> list[CaptureRow]:
        """The captures that begin these versions and have no row. `rows` must cover the times of those begins."""
        listed = {(row.time, row.digest) for row in rows}
        begun = ((version.begin, self._snapshot.digest(version)) for version in versions)
        return [CaptureRow(time, 0, digest, None) for time, digest in begun if (time, digest) not in listed]

    def between(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[CaptureRow]:
        """A document's captures from `start` to `stop`, in order."""
        rows = self.rows(id, start, stop)
        versions = [
            version for version in self._snapshot.versions_of(id.encode(), start, stop) if version.begin >= start
        ]
        return sorted(rows + self.implied(versions, rows), key=capture_key)

    def last(self, id: str, time: int) -> CaptureRow | None:
        """The last capture of a document up to a time."""
        row = self._catalog.last_capture(id, self._generation, time)
        versions = self._snapshot.versions_of(id.encode(), time, time)
        if not versions or (row and row.time > versions[-1].begin):
            return row
        begin = versions[-1].begin
        if row is None or row.time < begin:
            return max(self.implied([version for version in versions if version.begin == begin], []), key=capture_key)
        return self.between(id, begin, begin)[-1]

    def ids(self, first: str = "") -> Iterator[str]:
        """The ids of all documents from `first` on, in order."""
        stored = (id.decode() for id, _ in self._snapshot.histories(first.encode()))
        return (id for id, _ in groupby(heapq.merge(stored, self._catalog.ids(first))))

    def histories(self, keep: str) -> Iterator[CaptureHistory]:
        """Every document's captures, by id. `keep` is the index's setting."""
        for id in self.ids():
            holders = {self._snapshot.digest(version): version for version in self._snapshot.versions_of(id.encode())}
            rows = self.between(id)
            if keep == "latest" and len(rows) > 1 and not rows[0].digest:
                del rows[0]  # no real deletion: it stands for what was replaced
            if any(row.digest and row.digest not in holders for row in rows):
                raise damage(self._snapshot.folder, f"a version of {id} has no text")
            yield CaptureHistory(id, rows, holders)
