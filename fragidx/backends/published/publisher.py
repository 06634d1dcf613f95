"""Publishes a commit: the objects that the store lacks, then the manifest, and then the removal of what is unused."""

import logging
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.published.catalog import publish_catalog
from fragidx.backends.published.manifest import (
    NAME,
    PublishedManifest,
    PublishedPartitionEntry,
    SegmentEntry,
    read_bytes,
)
from fragidx.backends.published.segments import publish_segment
from fragidx.backends.published.store import Store
from fragidx.backends.published.time_partitioner import STRATEGIES
from fragidx.backends.published.uploader import Uploader
from fragidx.backends.published.volumes import Volume, VolumeData, stored_size
from fragidx.backends.writable import WritableReader
from fragidx.errors import DamagedError, NotFoundError, UsageError
from fragidx.indexing.merges import merged_batches
from fragidx.indexing.segment_writer import write_segment
from fragidx.segments.container import segment_path
from fragidx.segments.segment import Segment
from fragidx.segments.snapshot import ListedSegment, Snapshot
from fragidx.segments.texts import BlockCache
from fragidx.values import Progress, Publication

_log = logging.getLogger(__name__)
MOST_BLOWUP = 100
# What `Stats.parts` calls the kinds of volume that it does not show under their own names.
_STATS_LABELS = {"front": "versions", "tables": "layouts", "lists": "time-partitioned lists"}


def _without_dead_versions(partition: LocalPartition, scratch: str, budget: int) -> Snapshot:
    """The partition's segments, without the versions that were forgotten or replaced.

    Such versions stay in a segment until it is merged. This merges into `scratch`, and leaves the index as it is.
    """
    source = partition.snapshot
    dead = (at for at, s in enumerate(source.segments) if s.versions.live_versions < s.container.metadata["versions"])
    if (first := next(dead, None)) is None:
        return source
    clean = Snapshot(scratch, source.listed[:first], source)
    batches = merged_batches(source, first, partition.manifest.settings, budget, lambda _: None)
    for number, batch in enumerate(batches, source.listed[first][0]):
        checksum = write_segment(segment_path(scratch, number), batch, clean.segments)
        clean = Snapshot(scratch, [*clean.listed, ListedSegment(number, checksum)], clean)
    return clean


class _Publisher:
    """Publishes partitions one by one. A segment that the former manifest has, and the store still holds, is kept."""

    def __init__(
        self, uploader: Uploader, former: PublishedManifest | None, strategy: str, blowup: float, budget: int
    ) -> None:
        self._uploader, self._strategy, self._blowup, self._budget = uploader, strategy, blowup, budget
        partitions = former.partitions if former else []
        self._former = {entry.origin: entry for partition in partitions for entry in partition.segments}

    def _publish_segment(self, snapshot: Snapshot, segment_ord: int) -> SegmentEntry:
        number, container = snapshot.segments[segment_ord].number, snapshot.segments[segment_ord].container
        origin = f"{container.checksum} {self._strategy} {self._blowup}"
        if (entry := self._former.get(origin)) and self._uploader.keep(entry.volumes.values()):
            _log.info("the store already has %r", container.path)
            return entry._replace(number=number)
        _log.info("publishing %r", container.path)
        unamended = Segment(number, container, snapshot.segments[:segment_ord], BlockCache(0))
        return publish_segment(unamended, origin, self._strategy, self._blowup, self._uploader.put)

    def publish_partition(self, partition: LocalPartition, advance: Callable[[int], None]) -> PublishedPartitionEntry:
        """`advance` is called after each segment, with the bytes of its text."""
        segments, sizes = [], Counter[str]()

        def count(kind: str, volume: Volume) -> None:
            kind = kind.partition(" ")[0]
            sizes[_STATS_LABELS.get(kind, kind)] += sum(map(stored_size, volume.stored().values()))

        def put_and_count(kind: str, data: VolumeData, has_spares: bool) -> Volume:
            volume = self._uploader.put(kind, data, has_spares)
            count(kind, volume)
            return volume

        with tempfile.TemporaryDirectory(prefix="fragidx-") as scratch:
            snapshot = _without_dead_versions(partition, scratch, self._budget)
            for segment_ord in range(len(snapshot.segments)):
                entry = self._publish_segment(snapshot, segment_ord)
                segments.append(entry)
                for kind, volume in entry.volumes.items():
                    count(kind, volume)
                advance(entry.metadata["text_bytes"])
            stats = LocalPartition(partition.commit._replace(snapshot=snapshot)).stats()
        catalog = publish_catalog(partition, put_and_count)
        stats = stats._replace(index_bytes=sizes.total(), parts=dict(sorted(sizes.items())))
        return PublishedPartitionEntry(segments, catalog, partition.extent(), stats)


def publish(
    reader: WritableReader, url: str, blowup: float, strategy: str, check: bool, budget: int, progress: Progress
) -> Publication:
    """Makes a store hold the reader's commit. `budget` is the memory for merging; `Index.publish` explains the rest."""
    if not isinstance(blowup, int | float) or not 1 <= blowup <= MOST_BLOWUP:
        raise UsageError(f"the blowup must be a number from 1 to {MOST_BLOWUP}, not {blowup!r}")
    if strategy not in STRATEGIES:
        raise UsageError(f"the strategy must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    partitions, store = reader.partitions(), Store(url, is_written=True)
    segments = [segment for partition in partitions for segment in partition.snapshot.segments]
    total, done = sum(segment.container.metadata["text_bytes"] for segment in segments), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(done, total, "byte")

    with closing(Uploader(store, check)) as uploader:
        former_data, former = b"", None
        with suppress(NotFoundError, DamagedError):
            former_data = read_bytes(store)
            former = PublishedManifest.from_bytes(former_data, f"{store.url}/{NAME}")
        publisher = _Publisher(uploader, former, strategy, float(blowup), budget)
        entries = [publisher.publish_partition(partition, advance) for partition in partitions]
        uploader.finish()
        data = PublishedManifest(reader.settings, reader.is_partitioned, entries).to_bytes()
        uploaded_bytes = sum(uploader.needed[path] for path in uploader.uploaded)
        if data != former_data:
            store.write(NAME, data, "no-cache")
            uploaded_bytes += len(data)
        removed = uploader.sweep()
    _log.info("uploaded %d objects to %r, and removed %d", len(uploader.uploaded), store.url, removed)
    counts = [segment.metadata["entries"] for entry in entries for segment in entry.segments]
    distinct, stored, replicated = map(sum, zip((0, 0, 0), *counts, strict=True))
    return Publication(
        objects=len(uploader.needed),
        bytes=sum(uploader.needed.values()) + len(data),
        uploaded=len(uploader.uploaded),
        uploaded_bytes=uploaded_bytes,
        removed=removed,
        blowup=stored / distinct if distinct else 1.0,
        replication=replicated / distinct if distinct else 0.0,
    )
