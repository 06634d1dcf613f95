"""A published index, as the library reads it."""

import copy
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from fragidx.backends.multi import Answer, MultiReader, Question, answer
from fragidx.backends.partition import PartitionReader
from fragidx.backends.published.cache import DEFAULT_SIZE
from fragidx.backends.published.catalog import RemoteCatalog
from fragidx.backends.published.container import RemoteContainer
from fragidx.backends.published.fetcher import RangeFetcher, VolumeReader
from fragidx.backends.published.manifest import NAME, PartEntry, PublishedManifest, as_corruption, read_bytes
from fragidx.backends.published.prefetch import FetchingSearcher
from fragidx.backends.published.segments import front_of
from fragidx.backends.published.store import Store
from fragidx.catalog import manifest as commits
from fragidx.errors import (
    DamagedError,
    Error,
    LostObjectError,
    NetworkError,
    NotFoundError,
    OutdatedError,
    StorageError,
    UsageError,
)
from fragidx.segments.snapshot import Snapshot
from fragidx.values import Problem, Stats

MOST_FILLED = 256 << 20  # bytes of tables in memory
_ROWS_AT_ONCE = 256 << 10  # version tables up to this size come with the opening, which saves a round trip
_PARTS_AT_ONCE = 16
_UNREACHABLE = (NotFoundError, NetworkError, StorageError, DamagedError)


class _Part(PartitionReader):
    def __init__(self, entry: PartEntry, manifest: PublishedManifest, reader: VolumeReader) -> None:
        fronts = [front_of(segment, with_rows=True) for segment in entry.segments]
        if sum(end for *_, end in fronts) * len(manifest.parts) > _ROWS_AT_ONCE:
            fronts = [front_of(segment, with_rows=False) for segment in entry.segments]
        containers: dict[int, Any] = {}
        for segment, front in zip(entry.segments, reader.some(fronts), strict=True):
            if isinstance(front, LostObjectError):
                raise front
            containers[segment.number] = RemoteContainer(segment, reader, front)
        listed = [(segment.number, segment.origin) for segment in entry.segments]
        snapshot = Snapshot(reader.fetcher.url, listed, containers=containers)
        records: Any = RemoteCatalog(entry.catalog, reader)
        super().__init__(records, commits.Manifest(manifest.settings), snapshot)
        self._entry, self._reader, self._containers = entry, reader, list(containers.values())
        self.filled_at_first = self.filled()

    def filled(self) -> int:
        return sum(container.filled for container in self._containers)

    def noting(self, missing: list[Problem]) -> PartitionReader:
        view: Any = copy.copy(self)
        view.searcher = FetchingSearcher(self.searcher, self._reader, missing)
        return view

    def extent(self) -> tuple[int, int]:
        return self._entry.extent

    def stats(self) -> Stats:
        return self._entry.stats


def _first_manifest(fetcher: RangeFetcher, stores: Sequence[Store]) -> tuple[Store, bytes, PublishedManifest]:
    failure: Error | None = None
    for store in stores:
        try:
            return store, (data := read_bytes(store)), PublishedManifest.from_bytes(data, f"{store.url}/{NAME}")
        except _UNREACHABLE as error:
            failure = failure or error
            if isinstance(error, NetworkError):
                fetcher.shun(store)
    assert failure
    raise failure


def _check_is_current(fetcher: RangeFetcher, origin: Store, known: bytes) -> None:
    with suppress(*_UNREACHABLE):
        if _first_manifest(fetcher, [origin])[1] != known:
            raise OutdatedError(f"{fetcher.url} has been published again; ask again")


class PublishedReader(MultiReader[PartitionReader]):
    refresh_every = 10.0

    def __init__(self, fetcher: RangeFetcher, origin: Store, data: bytes, manifest: PublishedManifest) -> None:
        super().__init__(fetcher.url, manifest.settings, len(manifest.parts), may_be_partial=True)
        self.is_partitioned = manifest.is_partitioned
        self._origin, self._data, self._manifest = origin, data, manifest
        self._reader = VolumeReader(fetcher, partial(_check_is_current, fetcher, origin, data))
        self._opened: dict[int, _Part] = {}
        self._locks: dict[int, threading.Lock] = defaultdict(threading.Lock)

    def open_partition(self, number: int) -> PartitionReader:
        """One that has filled its share of memory is left to those who still use it."""
        with self._locks[number]:
            part = self._opened.get(number)
            if part is None or part.filled() > max(MOST_FILLED // self.count, 2 * part.filled_at_first):
                with as_corruption(self.name):
                    part = self._opened[number] = _Part(self._manifest.parts[number], self._manifest, self._reader)
            return part

    def answers(self, numbers: Sequence[int], question: Question, arguments: tuple[Any, ...]) -> Iterable[Answer]:
        def ask(number: int) -> Answer:
            return answer(partial(self.open_partition, number), question, arguments)

        if len(numbers) < 2:
            return list(map(ask, numbers))
        with ThreadPoolExecutor(_PARTS_AT_ONCE) as pool:
            return list(pool.map(ask, numbers))

    def check_is_current(self) -> None:
        """The reader has seen to it."""

    def writable(self) -> NoReturn:
        raise UsageError(f"{self.name} is a published copy, which can only be read")

    def stats(self) -> Stats:
        stats = super().stats()
        return stats if self._manifest.is_partitioned else stats._replace(partitions=())

    def refreshed(self) -> "PublishedReader":
        """A mirror may be behind, so a reader never turns to one that its manifest did not come from."""
        fetcher = self._reader.fetcher
        origin, data, manifest = _first_manifest(fetcher, list(dict.fromkeys((fetcher.store, self._origin))))
        return self if data == self._data else PublishedReader(fetcher, origin, data, manifest)

    def close(self) -> None:
        self._reader.fetcher.close()


def open_published(url: str, mirrors: Sequence[str], cache: int | None) -> PublishedReader:
    fetcher = RangeFetcher([Store(each) for each in (url, *mirrors)], DEFAULT_SIZE if cache is None else cache)
    try:
        origin, data, manifest = _first_manifest(fetcher, fetcher.stores())
        if origin is not fetcher.store:
            notice = f"the manifest of {fetcher.url} cannot be read; this is the archive as {origin.url} has it"
            warnings.warn(notice, RuntimeWarning, stacklevel=4)
        return PublishedReader(fetcher, origin, data, manifest)
    except BaseException:
        fetcher.close()
        raise
