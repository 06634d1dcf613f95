"""One transaction on an index, from taking the lock to the commit.

Segments are written and synced as memory fills, but nobody else sees them until the catalog lists
them. Files that the catalog does not list are rubbish, and only the holder of the lock removes them.
"""

import os
import re
import shutil
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from fragidx import files
from fragidx.catalog import partitions
from fragidx.catalog.captures import Captures, in_order
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.database import Catalog
from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import CaptureRow
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import Error, OutdatedError
from fragidx.indexing.batch import Batch
from fragidx.indexing.merges import first_to_clear, first_to_merge, merged_batches
from fragidx.indexing.pending import Pending
from fragidx.indexing.revisits import RevisitResolver
from fragidx.indexing.segment_writer import write_segment
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import Entry
from fragidx.sources.items import RepeatedCapture
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.values import Progress

SCAFFOLD = "repair.unfinished"

P = ParamSpec("P")
R = TypeVar("R")


def breaks_on_error(method: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Any, P], R]:
    def guarded(writer: Any, /, *arguments: P.args, **named: P.kwargs) -> R:
        try:
            return method(writer, *arguments, **named)
        except BaseException:
            writer.broken = True
            raise

    return guarded


class PartitionWriter:
    """If an error leaves it `broken`, call `close`: the transaction is lost, and the last commit stands."""

    def __init__(self, catalog: Catalog, snapshot: Snapshot, budget: int, patience: float) -> None:
        self._folder = snapshot.folder
        self.catalog = catalog
        self._budget = budget
        self._pending: Pending | None = None
        self._compacted = False
        self.broken = False
        self.settles_revisits = True
        self.source_state = catalog.source_state
        self._lock = files.WriteLock(self._folder, patience)
        try:
            if partitions.is_partitioned(self._folder):
                raise OutdatedError(f"{self._folder} has been partitioned; open it again")
            committed = catalog.manifest()
            self.manifest = self._unchanged = committed._replace(generation=committed.generation + 1)
            self.snapshot = snapshot.moved_to(committed.segments)
            self.reload_takedowns()
            self._sweep()
        except BaseException:
            self._lock.close()
            raise

    def reload_takedowns(self) -> None:
        self.takedowns = Takedowns(self.catalog.connection)

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    @property
    def state(self) -> IndexCommit:
        return IndexCommit(self.catalog, self.manifest, self.snapshot)

    @property
    def memory(self) -> int:
        return self._pending.memory() if self._pending else 0

    def owner(self, id: str) -> "PartitionWriter":
        return self

    def partition(self, number: int) -> "PartitionWriter":
        return self

    @property
    def may_choose_sharing(self) -> bool:
        return not (self.manifest.sharing_is_chosen or self.manifest.captures or self._pending)

    def prefer_sharing(self, sharing: str) -> None:
        if self.may_choose_sharing:
            settings = self.manifest.settings._replace(sharing=sharing)
            self.manifest = self.manifest._replace(settings=settings, sharing_is_chosen=True)

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        """The last capture of a document up to a time, with those that are pending."""
        found = [seen for seen in self._pending.capture_rows(id) if seen.time <= time] if self._pending else []
        if seen := self.captures.last(id, time):
            found.append(seen)
        return max(found, key=in_order, default=None)

    def captures_of(self, id: str) -> list[CaptureRow]:
        """In order, with those that are pending."""
        return sorted(
            (self._pending.capture_rows(id) if self._pending else []) + self.captures.between(id), key=in_order
        )

    @property
    def captures(self) -> Captures:
        return Captures(self.catalog, self.snapshot, self.manifest.generation)

    @breaks_on_error
    def add(
        self, entries: list[Any], ties: Tiebreaker | None = None, is_vetted: bool = False, in_one: bool = False
    ) -> int:
        """Take captures, each an Entry or a tuple like one. Returns how many were new.

        With `in_one`, nothing is written, and the caller sees to that when the writer `is_full`.
        """
        entries = entries if is_vetted else self.vet(entries)
        done = added = 0
        while done < len(entries):
            done, new = self._open_pending().take(entries, done, ties)
            added += new
            if not in_one and self.is_full():
                self._write_pending()
        return added

    def vet(self, entries: list[Any]) -> list[Any]:
        """Those that have not been forgotten."""
        return [entry for entry in entries if not self.takedowns.covers(*entry[:2])] if self.takedowns else entries

    def is_full(self) -> bool:
        return bool(self._pending and self._pending.is_full())

    @breaks_on_error
    def retract(self, id: str, capture_rows: list[CaptureRow], gone_at: int | None) -> None:
        for capture_row in capture_rows:
            self.remove_capture(id, capture_row)
        self.add([] if gone_at is None else [Entry(id, gone_at, None, None, 0)], is_vetted=True)
        if self.is_full():
            self._write_pending()

    def remove_capture(self, id: str, capture_row: CaptureRow) -> None:
        self._open_pending().retract(id, capture_row)

    def repeat(self, repeat: RepeatedCapture) -> None:
        id, time, of = repeat
        if self._pending and of in self._pending.capture_rows(id):
            self._write_pending()
        fetch = partial(self.snapshot.text_with, id, of.digest, of.time) if of.digest else None
        self.add([(id, time, fetch, of.details, 0, of.digest)])

    def _open_pending(self) -> Pending:
        if self._pending is None:
            self._pending = Pending(self.catalog, self.manifest, self.snapshot, self._budget)
        return self._pending

    @breaks_on_error
    def flush(self) -> None:
        """Write what is pending, so that `snapshot` and `manifest` have it."""
        self._write_pending()
        if self.settles_revisits and self.catalog.connection.has_changes:
            RevisitResolver(self.owner, lambda: [self]).resolve(self)
            self._write_pending()

    @breaks_on_error
    def _write_pending(self) -> None:
        if self._pending is None:
            return
        self._write(self._pending)
        self._pending = None  # frees its memory before a merge needs as much
        weights = [segment.container.metadata["weight"] for segment in self.snapshot.segments]
        dead = [
            1 - s.versions.live_words / s.container.metadata["words"] if s.container.metadata["words"] else 0
            for s in self.snapshot.segments
        ]
        first = first_to_clear(weights, dead)
        first = first_to_merge(weights, self._budget) if first is None else first
        if first is not None:
            self._merge(first, lambda _: None)

    def _write(self, pending: Pending) -> None:
        with closing(pending.batch) as batch:
            pending.settle()
            if len(batch.rows) or batch.rows.amendments:
                self._append(batch)
        self.manifest = self.manifest._replace(
            next_document=self.catalog.insert(pending.rows, pending.next_number, self.manifest.generation),
            captures=self.manifest.captures + pending.capture_count,
        )

    @breaks_on_error
    def compact(self, settings: Settings, progress: Progress) -> None:
        self.flush()
        total = sum(segment.container.metadata["text_bytes"] for segment in self.snapshot.segments)
        self.manifest = self.manifest._replace(settings=settings)
        self._merge(0, lambda done: progress(done, total, "byte"))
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

    @breaks_on_error
    def commit(self) -> None:
        self.flush()
        if self.manifest != self._unchanged or self.catalog.connection.has_changes:
            self.catalog.store_directories(self.snapshot)
            self.manifest = self.catalog.commit(self.manifest)
        else:
            self.catalog.connection.end(commit=False)
            self.manifest = self.catalog.manifest()
        if self._compacted:
            self._sweep()
            self.catalog.connection.vacuum()

    def checkpoint(self) -> None:
        """Commit, and go on."""
        self.commit()
        self.manifest = self._unchanged = self.manifest._replace(generation=self.manifest.generation + 1)
        self._sweep()

    def close(self) -> None:
        """Drop whatever was not committed, and let the next writer in."""
        try:
            if self._pending:
                self._pending.batch.close()
                self._pending = None
            self.catalog.connection.end(commit=False)
            with suppress(Error):  # the next writer sweeps again
                self._sweep()
        finally:
            self._lock.close()

    def _sweep(self) -> None:
        live = {segment_path(self._folder, number) for number, _ in self.catalog.manifest().segments}
        with files.reporting("read", self._folder):
            names = os.listdir(self._folder)
        for name in names:
            path = os.path.join(self._folder, name)
            if re.fullmatch(r"\d{6,}\.seg", name) and path not in live:
                files.remove(path)
            elif name == SCAFFOLD or re.fullmatch(partitions.FOLDER, name):  # of a repair or a partitioning that failed
                shutil.rmtree(path, ignore_errors=True)
