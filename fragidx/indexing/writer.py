"""One transaction on an index, from taking the lock to the commit.

Segments are written and synced as memory fills, but nobody else sees them until the catalog lists
them. Files that the catalog does not list are rubbish, and only the holder of the lock removes them.
"""

import os
import re
from collections.abc import Callable
from contextlib import closing, suppress

from fragidx import files
from fragidx.catalog.database import Catalog
from fragidx.catalog.settings import Settings
from fragidx.catalog.timeline import GONE, Sighting
from fragidx.errors import Error
from fragidx.indexing.assembling import write_segment
from fragidx.indexing.batch import Batch
from fragidx.indexing.merging import first_to_merge, merged_batches
from fragidx.indexing.pending import Pending
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot, digest_of
from fragidx.sources.entries import Entry


class Writer:
    """After any error, call `close`: the transaction is lost, and the last commit stands."""

    def __init__(self, catalog: Catalog, snapshot: Snapshot, budget: int, patience: float) -> None:
        self._folder = snapshot.folder
        self._catalog = catalog
        self._budget = budget
        self._pending: Pending | None = None
        self._compacted = False
        self._lock = files.WriteLock(self._folder, patience)
        try:
            committed = catalog.manifest()
            self.manifest = self._unchanged = committed._replace(generation=committed.generation + 1)
            self.snapshot = snapshot.moved_to(committed.segments)
            self._sweep()
        except BaseException:
            self._lock.close()
            raise

    def add(self, entry: Entry, rank: Callable[[str, int, bytes], int] | None) -> bool:
        """Take a capture, which `rank` may order among those at its instant. Returns False if it was known."""
        id, time, text, details = entry
        digest = GONE if text is None else digest_of(text)
        sighting = Sighting(time, rank(id, time, digest) if rank else 0, digest, details)
        if self._pending is None:
            self._pending = Pending(self._catalog, self.manifest, self.snapshot, self._budget)
        is_new = self._pending.add(id, sighting, text)
        if self._pending.is_full():
            self.flush()
        return is_new

    def flush(self) -> None:
        """Write what is pending, so that `snapshot` and `manifest` have it."""
        if self._pending is None:
            return
        self._write_pending(self._pending)
        self._pending = None  # frees its memory before a merge needs as much
        weights = [segment.container.facts["weight"] for segment in self.snapshot.segments]
        first = first_to_merge(weights, self._budget)
        if first is not None:
            self._merge(first, lambda _: None)

    def _write_pending(self, pending: Pending) -> None:
        with closing(pending.batch) as batch:
            pending.settle()
            if batch.layout_of or batch.rows.amendments:
                self._append(batch)
        if pending.capture_count:
            self._catalog.stage(pending.new_documents, pending.captures(), self.manifest.generation)
            self.manifest = self.manifest._replace(
                documents=self.manifest.documents + len(pending.new_documents),
                captures=self.manifest.captures + pending.capture_count,
            )

    def compact(self, settings: Settings, progress: Callable[[int, int | None], None]) -> None:
        self.flush()
        total = sum(segment.container.facts["text_bytes"] for segment in self.snapshot.segments)
        self.manifest = self.manifest._replace(settings=settings)
        self._merge(0, lambda done: progress(done, total))
        self._compacted = True

    def _merge(self, first: int, advance: Callable[[int], None]) -> None:
        source = self.snapshot
        self.manifest = self.manifest._replace(segments=self.manifest.segments[:first])
        self.snapshot = source.moved_to(self.manifest.segments)
        for batch in merged_batches(source, first, self.manifest.settings, self._budget, advance):
            self._append(batch)
            del batch  # or two would be in memory at once
        for number, _ in source.listed[first:]:
            if number >= self._unchanged.next_segment:  # never committed, so nobody else has it
                files.remove(segment_path(self._folder, number))

    def _append(self, batch: Batch) -> None:
        number = self.manifest.next_segment
        checksum = write_segment(segment_path(self._folder, number), batch, self.snapshot.segments)
        segments = (*self.manifest.segments, (number, checksum))
        self.manifest = self.manifest._replace(segments=segments, next_segment=number + 1)
        self.snapshot = self.snapshot.moved_to(segments)

    def commit(self) -> None:
        self.flush()
        if self.manifest != self._unchanged:
            self._catalog.commit(self.manifest)
        else:
            self.manifest = self._catalog.manifest()
        if self._compacted:
            self._catalog.vacuum()

    def close(self) -> None:
        """Drop whatever was not committed, and let the next writer in."""
        try:
            if self._pending:
                self._pending.batch.close()
                self._pending = None
            self._catalog.unstage()
            with suppress(Error):  # the next writer sweeps again
                self._sweep()
        finally:
            self._lock.close()

    def _sweep(self) -> None:
        live = {segment_path(self._folder, number) for number, _ in self._catalog.manifest().segments}
        with files.reporting("read", self._folder):
            names = os.listdir(self._folder)
        for name in names:
            path = os.path.join(self._folder, name)
            if re.fullmatch(r"\d{6,}\.seg", name) and path not in live:
                files.remove(path)
