"""Publishes a commit: the objects that the store lacks, then the manifest, and then the removal of what is unused."""

import tempfile
from collections import Counter
from contextlib import closing, suppress
from typing import Any

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.published.catalog import publish_catalog
from fragidx.backends.published.cuts import STRATEGIES
from fragidx.backends.published.manifest import NAME, PartEntry, PublishedManifest, SegmentEntry, read_bytes
from fragidx.backends.published.segments import publish_segment
from fragidx.backends.published.store import Store
from fragidx.backends.published.uploader import Uploader
from fragidx.backends.published.volumes import Volume, stored_size
from fragidx.backends.writable import WritableReader
from fragidx.errors import DamagedError, NotFoundError, UsageError
from fragidx.indexing.merges import merged_batches
from fragidx.indexing.segment_writer import write_segment
from fragidx.segments.container import segment_path
from fragidx.segments.segment import Segment
from fragidx.segments.snapshot import ListedSegment, Snapshot
from fragidx.segments.texts import BlockCache
from fragidx.values import Progress, Publication

MOST_BLOWUP = 100
_PARTS = {"front": "versions", "tables": "layouts", "lists": "time-partitioned lists"}


def _without_dead_versions(part: LocalPartition, scratch: str, budget: int) -> Snapshot:
    """What was forgotten or replaced stays in a segment until a merge. This one leaves the index as it is."""
    source = part.snapshot
    dead = (at for at, s in enumerate(source.segments) if s.versions.live_versions < s.container.metadata["versions"])
    if (first := next(dead, None)) is None:
        return source
    clean = Snapshot(scratch, source.listed[:first], source)
    batches = merged_batches(source, first, part.manifest.settings, budget, lambda _: None)
    for number, batch in enumerate(batches, source.listed[first][0]):
        checksum = write_segment(segment_path(scratch, number), batch, clean.segments)
        clean = Snapshot(scratch, [*clean.listed, ListedSegment(number, checksum)], clean)
    return clean


class _Publisher:
    def __init__(
        self, uploader: Uploader, former: PublishedManifest | None, strategy: str, blowup: float, budget: int
    ) -> None:
        self._uploader, self._strategy, self._blowup, self._budget = uploader, strategy, blowup, budget
        self._former = {entry.origin: entry for part in (former.parts if former else ()) for entry in part.segments}

    def _segment(self, snapshot: Snapshot, segment_ord: int) -> SegmentEntry:
        number, container = snapshot.segments[segment_ord].number, snapshot.segments[segment_ord].container
        origin = f"{container.checksum} {self._strategy} {self._blowup}"
        if (entry := self._former.get(origin)) and self._uploader.keep(list(entry.volumes.values())):
            return entry._replace(number=number)
        as_written = Segment(number, container, snapshot.segments[:segment_ord], BlockCache(0))
        return publish_segment(as_written, origin, self._strategy, self._blowup, self._uploader.put)

    def part(self, view: LocalPartition, advance: Any) -> PartEntry:
        segments, sizes = [], Counter[str]()

        def count(kind: str, volume: Volume) -> Volume:
            kind = kind.partition(" ")[0]
            sizes[_PARTS.get(kind, kind)] += sum(map(stored_size, volume.stored().values()))
            return volume

        with tempfile.TemporaryDirectory(prefix="fragidx-") as scratch:
            snapshot = _without_dead_versions(view, scratch, self._budget)
            for segment_ord in range(len(snapshot.segments)):
                segments.append(entry := self._segment(snapshot, segment_ord))
                for kind, volume in entry.volumes.items():
                    count(kind, volume)
                advance(entry.metadata["text_bytes"])
            stats = LocalPartition(view.commit._replace(snapshot=snapshot)).stats()
        records = publish_catalog(view, lambda kind, *rest: count(kind, self._uploader.put(kind, *rest)))
        stats = stats._replace(index_bytes=sizes.total(), parts=dict(sorted(sizes.items())))
        return PartEntry(segments, records, view.extent(), stats)


def publish(
    whole: WritableReader, url: str, blowup: float, strategy: str, check: bool, budget: int, progress: Progress
) -> Publication:
    if not isinstance(blowup, int | float) or not 1 <= blowup <= MOST_BLOWUP:
        raise UsageError(f"the blowup must be a number from 1 to {MOST_BLOWUP}, not {blowup!r}")
    if strategy not in STRATEGIES:
        raise UsageError(f"the strategy must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    views, store = whole.partitions(), Store(url, is_written=True)
    total, done = sum(s.container.metadata["text_bytes"] for view in views for s in view.snapshot.segments), 0

    def advance(size: int) -> None:
        nonlocal done
        progress(done := done + size, total, "byte")

    with closing(Uploader(store, check)) as uploader:
        before, former = b"", None
        with suppress(NotFoundError, DamagedError):
            former = PublishedManifest.from_bytes(before := read_bytes(store), f"{store.url}/{NAME}")
        publisher = _Publisher(uploader, former, strategy, float(blowup), budget)
        manifest = PublishedManifest(
            whole.settings, whole.is_partitioned, [publisher.part(view, advance) for view in views]
        )
        uploader.finish()
        if (data := manifest.to_bytes()) != before:
            store.write(NAME, data, "no-cache")
        removed = uploader.sweep()
    counts = [segment.metadata["entries"] for part in manifest.parts for segment in part.segments]
    entries, stored, replicated = map(sum, zip((0, 0, 0), *counts, strict=True))
    return Publication(
        objects=len(uploader.needed),
        bytes=sum(uploader.needed.values()) + len(data),
        uploaded=len(uploader.uploaded),
        uploaded_bytes=sum(uploader.needed[path] for path in uploader.uploaded) + len(data) * (data != before),
        removed=removed,
        blowup=stored / entries if entries else 1.0,
        replication=replicated / entries if entries else 0.0,
    )
