"""One transaction on an index, from taking the lock to the commit.

Segments are written and synced as memory fills, but nobody else sees them until the catalog lists
them. Files that the catalog does not list are garbage, and only the holder of the lock removes them.
"""

import json
import os
import re
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from fragidx import files
from fragidx.catalog import partitions
from fragidx.catalog.captures import Captures, capture_key
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.database import Catalog
from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import CaptureRow
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import Error, OutdatedError
from fragidx.indexing.batch import Batch
from fragidx.indexing.failures import marks_broken
from fragidx.indexing.merges import first_to_expunge, first_to_merge, merged_batches
from fragidx.indexing.pending import PendingCaptures
from fragidx.indexing.revisits import RevisitResolver
from fragidx.indexing.segment_writer import write_segment
from fragidx.segments.container import SEGMENT_NAME, segment_path
from fragidx.segments.segment import Segment
from fragidx.segments.snapshot import ListedSegment, Snapshot
from fragidx.sources.entries import Entry, EntryRow
from fragidx.sources.items import RepeatedCapture
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.values import Progress

REPAIR_FOLDER = "repair.unfinished"  # where a repair builds the new index


def _deleted_share(segment: Segment) -> float:
    """The share of a segment's words that are in versions which newer segments have deleted."""
    words = segment.container.metadata["words"]
    return 1 - segment.versions.live_words / words if words else 0


def _address(entry: EntryRow) -> str | None:
    """The URL from which a capture was fetched, if that is not its id."""
    _, _, _, details, _, _ = entry
    address: str | None = json.loads(details).get("url") if details and '"url"' in details else None
    return address


class PartitionWriter:
    """Changes an ordinary index, or one partition. It holds the lock until `close`.

    If an error leaves it `broken`, call `close`: the transaction is lost, and the last commit stands.
    """

    def __init__(self, catalog: Catalog, snapshot: Snapshot, budget: int, patience: float) -> None:
        """`budget` is the memory for pending captures in bytes, and `patience` the seconds to wait for the lock."""
        self._folder = snapshot.folder
        self.catalog = catalog
        self._budget = budget
        self._pending: PendingCaptures | None = None
        self._removed: dict[str, set[tuple[int, int, bytes]]] = {}  # captures that the snapshot still has, by id
        self._compacted = False
        self.broken = False
        self.resolves_revisits = True
        self.source_state = catalog.source_state
        self._lock = files.WriteLock(self._folder, patience)
        try:
            if partitions.is_partitioned(self._folder):
                fault = "has been partitioned; open it again"
                raise OutdatedError(f"{self._folder} {fault}", source=self._folder, cause=f"it {fault}")
            committed = catalog.manifest()
            self.manifest = self._unchanged = committed._replace(generation=committed.generation + 1)
            self.snapshot = snapshot.moved_to(committed.segments)
            self.reload_takedowns()
            self._remove_unlisted()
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
        """Whether the index is still empty, and was created with no sharing policy."""
        return not (self.manifest.sharing_is_chosen or self.manifest.captures or self._pending)

    def note_format_1_text(self) -> None:
        """Records that some of the text that is added came from the extractors of format 1."""
        self.manifest = self.manifest._replace(settings=self.settings._replace(has_format_1_text=True))

    def prefer_sharing(self, sharing: str) -> None:
        """Sets the sharing policy that suits a source, unless it is fixed already."""
        if self.may_choose_sharing:
            settings = self.manifest.settings._replace(sharing=sharing)
            self.manifest = self.manifest._replace(settings=settings, sharing_is_chosen=True)

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        """The last capture of a document up to a time, with those that are pending."""
        if id in self._removed:
            return next((row for row in reversed(self.captures_of(id)) if row.time <= time), None)
        found = [row for row in self._pending.capture_rows(id) if row.time <= time] if self._pending else []
        if row := self.captures.last(id, time):
            found.append(row)
        return max(found, key=capture_key, default=None)

    def captures_of(self, id: str) -> list[CaptureRow]:
        """All captures of a document in order, with those that are pending."""
        stored = self.captures.between(id)
        if removed := self._removed.get(id):
            # Until the next segment is written, a version that a removed capture began still implies one.
            implied = {CaptureRow(time, 0, digest, None) for time, _, digest in removed}
            stored = [row for row in stored if row not in implied]
        return sorted((self._pending.capture_rows(id) if self._pending else []) + stored, key=capture_key)

    @property
    def captures(self) -> Captures:
        return Captures(self.catalog, self.snapshot, self.manifest.generation)

    @marks_broken
    def add(
        self,
        entries: list[EntryRow],
        tiebreaker: Tiebreaker | None = None,
        is_filtered: bool = False,
        defer_flush: bool = False,
    ) -> int:
        """Adds captures, and returns how many were new. Those that were forgotten are left out, unless `is_filtered`.

        With `defer_flush` no segment is written, and the caller must flush or commit once the writer `is_full`.
        """
        entries = entries if is_filtered else self.without_forgotten(entries)
        done = added = 0
        while done < len(entries):
            done, new = self._open_pending().take(entries, done, tiebreaker)
            added += new
            if not defer_flush and self.is_full():
                self._write_pending()
        return added

    def without_forgotten(self, entries: list[EntryRow]) -> list[EntryRow]:
        """The entries that no takedown covers."""
        if not self.takedowns:
            return entries
        return [entry for entry in entries if not self.takedowns.covers(*entry[:2], _address(entry))]

    def is_full(self) -> bool:
        return bool(self._pending and self._pending.is_full())

    @marks_broken
    def retract(self, id: str, capture_rows: list[CaptureRow], gone_at: int | None) -> None:
        """Removes captures of a document, and records it as gone at `gone_at`, if that is given."""
        for capture_row in capture_rows:
            self.remove_capture(id, capture_row)
        self.add([] if gone_at is None else [Entry(id, gone_at, None, None, 0)], is_filtered=True)
        if self.is_full():
            self._write_pending()

    def remove_capture(self, id: str, capture_row: CaptureRow) -> None:
        """Removes one capture, whether it is pending or stored."""
        self._open_pending().retract(id, capture_row)
        self._removed.setdefault(id, set()).add(capture_key(capture_row))

    def repeat(self, repeat: RepeatedCapture) -> None:
        """Adds a capture with the text and the details of an earlier one."""
        id, time, of = repeat
        self.add([(id, time, self.text_of(id, of) if of.digest else None, of.details, 0, of.digest)])

    def text_of(self, id: str, capture_row: CaptureRow) -> Callable[[], bytes]:
        """A function that reads the text of a capture. If that is pending, a segment is written first."""
        if self._pending and capture_row in self._pending.capture_rows(id):
            self._write_pending()
        return partial(self.snapshot.text_with, id, capture_row.digest, capture_row.time)

    def _open_pending(self) -> PendingCaptures:
        if self._pending is None:
            self._pending = PendingCaptures(self.catalog, self.manifest, self.snapshot, self._budget)
        return self._pending

    @marks_broken
    def flush(self) -> None:
        """Write what is pending, so that `snapshot` and `manifest` have it."""
        self._write_pending()
        if self.resolves_revisits and self.catalog.connection.has_changes:
            RevisitResolver(self.owner, lambda: [self]).resolve(self)
            self._write_pending()

    @marks_broken
    def _write_pending(self) -> None:
        """Writes the pending captures as a segment, and then merges if the merge policy says so."""
        if self._pending is None:
            return
        self._write(self._pending)
        self._removed.clear()
        self._pending = None  # frees its memory before a merge needs as much
        weights = [segment.container.metadata["weight"] for segment in self.snapshot.segments]
        first = first_to_expunge(weights, list(map(_deleted_share, self.snapshot.segments)))
        first = first_to_merge(weights, self._budget) if first is None else first
        if first is not None:
            self._merge(first, lambda _: None)

    def _write(self, pending: PendingCaptures) -> None:
        with closing(pending.batch) as batch:
            pending.finish()
            if len(batch.rows) or batch.rows.amendments:
                self._append(batch)
        self.manifest = self.manifest._replace(
            next_document=self.catalog.insert(pending.rows, pending.next_number, self.manifest.generation),
            captures=self.manifest.captures + pending.capture_count,
        )

    @marks_broken
    def compact(self, settings: Settings, progress: Progress) -> None:
        """Rewrites all segments under these settings. The commit then vacuums the catalog."""
        self.flush()
        total = sum(segment.container.metadata["text_bytes"] for segment in self.snapshot.segments)
        self.manifest = self.manifest._replace(settings=settings)
        self._merge(0, lambda done: progress(done, total, "byte"))
        self._compacted = True

    def _merge(self, first: int, advance: Callable[[int], None]) -> None:
        """Replaces the segments from the ordinal `first` on."""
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
        segments = (*self.manifest.segments, ListedSegment(number, checksum))
        self.manifest = self.manifest._replace(segments=segments, next_segment=number + 1)
        self.snapshot = self.snapshot.moved_to(segments)

    @marks_broken
    def commit(self) -> None:
        """Makes the changes live, atomically and durably. Only `close` may follow."""
        self.flush()
        if self.manifest != self._unchanged or self.catalog.connection.has_changes:
            self.catalog.store_directories(self.snapshot)
            self.manifest = self.catalog.commit(self.manifest)
        else:
            self.catalog.connection.end(commit=False)
            self.manifest = self.catalog.manifest()
        if self._compacted:
            self._remove_unlisted()
            self.catalog.connection.vacuum()

    def checkpoint(self) -> None:
        """Commits, and begins the next transaction without giving up the lock."""
        self.commit()
        self.manifest = self._unchanged = self.manifest._replace(generation=self.manifest.generation + 1)
        self._remove_unlisted()

    def close(self) -> None:
        """Drop whatever was not committed, and let the next writer in."""
        try:
            if self._pending:
                self._pending.batch.close()
                self._pending = None
            self.catalog.connection.end(commit=False)
            with suppress(Error):  # the next writer tries again
                self._remove_unlisted()
        finally:
            self._lock.close()

    def _remove_unlisted(self) -> None:
        """Removes the segments that the last commit does not list, and what failed operations have left."""
        live = {segment_path(self._folder, number) for number, _ in self.catalog.manifest().segments}
        with files.reporting("read", self._folder):
            names = os.listdir(self._folder)
        for name in names:
            path = os.path.join(self._folder, name)
            if re.fullmatch(SEGMENT_NAME, name) and path not in live:
                files.remove(path)
            elif name == REPAIR_FOLDER or re.fullmatch(partitions.FOLDER, name):
                files.remove_tree(path)
