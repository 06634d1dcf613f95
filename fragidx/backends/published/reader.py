"""Reads a published copy: its manifest, from the store or a mirror, and through that its partitions."""

import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

from fragidx.backends.multi import MultiReader, PartitionReply, PartitionTask, run_task
from fragidx.backends.published.cache import DEFAULT_SIZE
from fragidx.backends.published.fetcher import RangeFetcher, VolumeReader
from fragidx.backends.published.manifest import NAME, PublishedManifest, as_corruption, read_bytes
from fragidx.backends.published.partition import PublishedPartition
from fragidx.backends.published.store import Store
from fragidx.errors import (
    DamagedError,
    Error,
    NetworkError,
    NotFoundError,
    OutdatedError,
    StorageError,
)

T = TypeVar("T")
MOST_MEMORY = 256 << 20  # bytes of fetched tables, for all partitions together
_PARTITIONS_AT_ONCE = 16
_CALLER_OF_OPEN = 6  # how far up the stack the user's program is
_UNREACHABLE = (NotFoundError, NetworkError, StorageError, DamagedError)


class _FetchedManifest(NamedTuple):
    store: Store  # that it came from
    data: bytes
    manifest: PublishedManifest


def _first_manifest(fetcher: RangeFetcher, stores: Sequence[Store]) -> _FetchedManifest:
    """From the first of the stores that has one. If none has, it raises the first one's error."""
    failures: list[Error] = []
    for store in stores:
        try:
            data = read_bytes(store)
            return _FetchedManifest(store, data, PublishedManifest.from_bytes(data, f"{store.url}/{NAME}"))
        except _UNREACHABLE as error:
            failures.append(error)
            if isinstance(error, NetworkError):
                fetcher.demote(store)
    raise failures[0]


def _check_is_current(fetcher: RangeFetcher, known: _FetchedManifest) -> None:
    with suppress(*_UNREACHABLE):
        if _first_manifest(fetcher, [known.store]).data != known.data:
            raise OutdatedError(f"{fetcher.url} has been published again; ask again", source=fetcher.url)


class PublishedReader(MultiReader[PublishedPartition]):
    refresh_every = 10.0

    def __init__(self, fetcher: RangeFetcher, fetched: _FetchedManifest) -> None:
        super().__init__(fetcher.url, fetched.manifest.settings, len(fetched.manifest.partitions), may_be_partial=True)
        self.is_partitioned = fetched.manifest.is_partitioned
        self._fetched = fetched
        self._volumes = VolumeReader(fetcher, partial(_check_is_current, fetcher, fetched))
        self._opened: dict[int, PublishedPartition] = {}
        self._locks: dict[int, threading.Lock] = defaultdict(threading.Lock)

    def open_partition(self, number: int) -> PublishedPartition:
        """A partition that has filled its share of memory is opened afresh. The old one goes with its last user."""
        with self._locks[number]:
            partition = self._opened.get(number)
            if partition is None or partition.memory() > max(MOST_MEMORY // self.count, 2 * partition.memory_at_first):
                with as_corruption(self.name):
                    partition = PublishedPartition(self._fetched.manifest.partitions[number], self.count, self._volumes)
                self._opened[number] = partition
            return partition

    def run_everywhere(self, numbers: Sequence[int], task: PartitionTask[T]) -> Iterable[PartitionReply[T]]:
        def run(number: int) -> PartitionReply[T]:
            return run_task(partial(self.open_partition, number), task)

        if len(numbers) < 2:
            return list(map(run, numbers))
        with ThreadPoolExecutor(_PARTITIONS_AT_ONCE) as pool:
            return list(pool.map(run, numbers))

    def check_is_current(self) -> None:
        """Nothing is left to check: the `VolumeReader` looks for a newer manifest whenever an object is lost."""

    def refreshed(self) -> "PublishedReader":
        """A mirror may be behind, so a reader never turns to one that its manifest did not come from."""
        fetcher = self._volumes.fetcher
        fetched = _first_manifest(fetcher, list(dict.fromkeys((fetcher.store, self._fetched.store))))
        return self if fetched.data == self._fetched.data else PublishedReader(fetcher, fetched)

    def close(self) -> None:
        self._volumes.fetcher.close()


def open_published(url: str, mirrors: Sequence[str], cache: int | None) -> PublishedReader:
    fetcher = RangeFetcher([Store(each) for each in (url, *mirrors)], DEFAULT_SIZE if cache is None else cache)
    try:
        fetched = _first_manifest(fetcher, fetcher.stores())
        if fetched.store is not fetcher.store:
            notice = f"the manifest of {fetcher.url} cannot be read; this is the archive as {fetched.store.url} has it"
            warnings.warn(notice, RuntimeWarning, stacklevel=_CALLER_OF_OPEN)
        return PublishedReader(fetcher, fetched)
    except BaseException:
        fetcher.close()
        raise
