"""One transaction on an index, from taking the lock to the commit.

Segments are written and synced as memory fills, but nobody else sees them until the catalog lists
them. Files that the catalog does not list are rubbish, and only the holder of the lock removes them.
"""

import json
import os
import re
import shutil
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from fragidx import files
from fragidx.catalog.captures import Captures, in_order
from fragidx.catalog.database import Catalog
from fragidx.catalog.settings import Settings
from fragidx.catalog.takedowns import Takedowns
from fragidx.catalog.timeline import GONE, Sighting
from fragidx.catalog.web import Response, Settled
from fragidx.errors import Error
from fragidx.indexing.assembling import write_segment
from fragidx.indexing.batch import Batch
from fragidx.indexing.merging import first_to_clear, first_to_merge, merged_batches
from fragidx.indexing.pending import Pending
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import Entry, pack_details
from fragidx.sources.items import Repeat
from fragidx.sources.ties import Ties

SCAFFOLD = "repair.unfinished"

P = ParamSpec("P")
R = TypeVar("R")


def _breaks_on_error(method: Callable[Concatenate["Writer", P], R]) -> Callable[Concatenate["Writer", P], R]:
    def guarded(writer: "Writer", /, *arguments: P.args, **named: P.kwargs) -> R:
        try:
            return method(writer, *arguments, **named)
        except BaseException:
            writer.broken = True
            raise

    return guarded


class Writer:
    """If an error leaves it `broken`, call `close`: the transaction is lost, and the last commit stands."""

    def __init__(self, catalog: Catalog, snapshot: Snapshot, budget: int, patience: float) -> None:
        self._folder = snapshot.folder
        self.catalog = catalog
        self._budget = budget
        self._pending: Pending | None = None
        self._compacted = False
        self.broken = False
        self._lock = files.WriteLock(self._folder, patience)
        try:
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
    def may_choose_sharing(self) -> bool:
        return not (self.manifest.sharing_is_chosen or self.manifest.captures or self._pending)

    def prefer_sharing(self, sharing: str) -> None:
        if self.may_choose_sharing:
            settings = self.manifest.settings._replace(sharing=sharing)
            self.manifest = self.manifest._replace(settings=settings, sharing_is_chosen=True)

    def last_sighting(self, id: str, time: int) -> Sighting | None:
        """The last capture of a document up to a time, with those that are pending."""
        found = [seen for seen in self._pending.sightings(id) if seen.time <= time] if self._pending else []
        if seen := self._stored().last(id, time):
            found.append(seen)
        return max(found, key=in_order, default=None)

    def _stored(self) -> Captures:
        return Captures(self.catalog, self.snapshot, self.manifest.generation)

    @_breaks_on_error
    def add(self, entries: list[Any], ties: Ties | None = None, is_vetted: bool = False, in_one: bool = False) -> int:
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

    @_breaks_on_error
    def retract(self, id: str, sightings: list[Sighting], gone_at: int | None) -> None:
        for sighting in sightings:
            self._open_pending().retract(id, sighting)
        self.add([] if gone_at is None else [Entry(id, gone_at, None, None, 0)], is_vetted=True)
        if self.is_full():
            self._write_pending()

    def repeat(self, repeat: Repeat) -> None:
        id, time, of = repeat
        if self._pending and of in self._pending.sightings(id):
            self._write_pending()
        fetch = partial(self.snapshot.text_with, id, of.digest, of.time) if of.digest else None
        self._take(id, of._replace(time=time, rank=0), fetch)

    def _open_pending(self) -> Pending:
        if self._pending is None:
            self._pending = Pending(self.catalog, self.manifest, self.snapshot, self._budget)
        return self._pending

    def _take(self, id: str, sighting: Sighting, text: Callable[[], bytes] | None) -> None:
        self.add([(id, sighting.time, text, sighting.details, sighting.rank, sighting.digest)])

    @_breaks_on_error
    def flush(self) -> None:
        """Write what is pending, so that `snapshot` and `manifest` have it."""
        self._write_pending()
        if self.catalog.connection.has_changes:
            for settled in self.catalog.web.settle(self.is_kept):
                self._take_revisit(settled)
            self._write_pending()

    def is_kept(self, response: Response) -> bool:
        versions = self.snapshot.versions_of(response.id.encode(), response.time, response.time)
        return any(self.snapshot.digest(version) == response.found for version in versions)

    def _take_revisit(self, settled: Settled) -> None:
        revisit, original, formerly = settled
        if formerly is not None and formerly != revisit.found:
            self._open_pending().retract(revisit.id, Sighting(revisit.time, 0, formerly, None))
        if revisit.found == GONE:
            self._take(revisit.id, Sighting(revisit.time, 0, GONE, None), None)
        elif revisit.found:
            same = (
                seen
                for seen in self._stored().between(original.id, original.time, original.time)
                if seen.digest == revisit.found
            )
            title = next((json.loads(seen.details or "{}").get("title") for seen in same), None)
            details = pack_details({"title": title, "url": revisit.address if revisit.address != revisit.id else None})
            fetch = partial(self.snapshot.text_with, original.id, revisit.found, original.time)
            self._take(revisit.id, Sighting(revisit.time, 0, revisit.found, details), fetch)

    @_breaks_on_error
    def _write_pending(self) -> None:
        if self._pending is None:
            return
        self._write(self._pending)
        self._pending = None  # frees its memory before a merge needs as much
        weights = [segment.container.facts["weight"] for segment in self.snapshot.segments]
        dead = [
            1 - s.versions.live_words / s.container.facts["words"] if s.container.facts["words"] else 0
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

    @_breaks_on_error
    def compact(self, settings: Settings, progress: Callable[[int, int | None, str], None]) -> None:
        self.flush()
        total = sum(segment.container.facts["text_bytes"] for segment in self.snapshot.segments)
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

    @_breaks_on_error
    def commit(self) -> None:
        self.flush()
        if self.manifest != self._unchanged or self.catalog.connection.has_changes:
            self.catalog.keep_directories(self.snapshot)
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
            elif name == SCAFFOLD:
                shutil.rmtree(path, ignore_errors=True)
