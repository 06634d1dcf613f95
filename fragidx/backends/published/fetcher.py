"""Reads many ranges of volumes in one round trip: from the cache, or else from the store, a spare or a mirror."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from xxhash import xxh3_64_hexdigest

from fragidx.backends.published.cache import PageCache
from fragidx.backends.published.store import HttpStatusError, Store
from fragidx.backends.published.volumes import (
    CHECKSUM_SIZE,
    PAGE,
    STORED_PAGE,
    Volume,
    is_sound_page,
    paths_of,
    stored_size,
)
from fragidx.errors import Error, LostObjectError, NetworkError, NotFoundError, StorageError, lost_object

_log = logging.getLogger(__name__)
_REQUESTS_AT_ONCE = 32
_LARGEST_GAP = 4  # pages that are fetched though nobody wants them, to save a request
_DEMOTED_FOR = 60  # seconds


class VolumeRange(NamedTuple):
    """The bytes of a volume from `start` to before `end`."""

    volume: Volume
    start: int
    end: int


class _Object(NamedTuple):
    name: str
    size: int  # without the checksums
    has_spare: bool


class _PageRequest(NamedTuple):
    """Pages of one object that are near enough to each other to be fetched as one range."""

    owner: _Object
    numbers: list[int]


_PageId = tuple[_Object, int]  # a plain tuple, since one is made for every page of every read
_Pages = dict[_PageId, bytes | LostObjectError]  # the bytes are as they are stored, with their checksum


def _pages_of(volume: Volume, start: int, end: int) -> Iterator[_PageId]:
    if start >= end:
        return
    for at in range(start // volume.step, -(-end // volume.step)):
        base = at * volume.step
        owner = _Object(volume.names[at], min(volume.step, volume.size - base), volume.has_spares)
        for number in range(max(start - base, 0) // PAGE, -(-min(end - base, owner.size) // PAGE)):
            yield owner, number


def _coalesce(wanted: Sequence[_PageId]) -> list[_PageRequest]:
    by_object = defaultdict(list)
    for owner, number in wanted:
        by_object[owner].append(number)
    requests: list[_PageRequest] = []
    for owner, numbers in by_object.items():
        numbers.sort()
        for at, number in enumerate(numbers):
            if not at or number - numbers[at - 1] > _LARGEST_GAP + 1:
                requests.append(_PageRequest(owner, []))
            requests[-1].numbers.append(number)
    return requests


def _fetch_sound_pages(store: Store, path: str, request: _PageRequest) -> _Pages:
    """Those pages of the answer that pass their checksums, also the ones that came along unrequested."""
    owner, size = request.owner, stored_size(request.owner.size)
    end = min((request.numbers[-1] + 1) * STORED_PAGE, size)
    start, data = store.read_range(path, request.numbers[0] * STORED_PAGE, end, size)
    pages: _Pages = {}
    for offset in range(0, len(data), STORED_PAGE):
        number, page = (start + offset) // STORED_PAGE, data[offset : offset + STORED_PAGE]
        if is_sound_page(owner.name, number, page):
            pages[owner, number] = page
    return pages


def _is_fault_of_host(error: Error) -> bool:
    """Whether a store's other objects are likely to fail too. A 4xx status is about the one object."""
    return isinstance(error, NetworkError) and not (isinstance(error, HttpStatusError) and 400 <= error.status < 500)


class RangeFetcher:
    """Fetches from a store and its mirrors, for any number of threads."""

    def __init__(self, stores: Sequence[Store], cache_size: int) -> None:
        """The first of `stores` is the published copy itself, and the others are its mirrors."""
        self.store, self.url = stores[0], stores[0].url
        self._stores = stores
        self._demoted_at = dict.fromkeys(stores, -math.inf)
        self._cache = None if all(store.is_local for store in stores) else PageCache(cache_size)
        self._key_prefix = xxh3_64_hexdigest(self.url.encode(errors="replace"))[:8]
        self._pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE, "fragidx-fetch")
        self._is_closed = False

    def stores(self) -> list[Store]:
        """The stores, in the order in which to try them."""
        return sorted(self._stores, key=lambda store: time.monotonic() - self._demoted_at[store] < _DEMOTED_FOR)

    def demote(self, store: Store) -> None:
        """Makes a store that has failed the last to be tried, for a while."""
        self._demoted_at[store] = time.monotonic()

    def _cache_key(self, owner: _Object, number: int) -> str:
        return f"{self._key_prefix}{owner.name}{number}"

    def _fetch(self, request: _PageRequest) -> _Pages:
        """Tries each copy of the object until it has all the pages. Those that none has get the first copy's error."""
        owner, lacking = request
        pages: _Pages = {}
        losses = []
        for store in self.stores():
            for path in paths_of(owner.name, owner.has_spare):
                cause, is_host_down = "it is cut short, or fails its checksum", False
                try:
                    pages |= _fetch_sound_pages(store, path, _PageRequest(owner, lacking))
                except (NotFoundError, NetworkError, StorageError) as error:
                    cause, is_host_down = error.cause, _is_fault_of_host(error)
                lacking = [number for number in lacking if (owner, number) not in pages]
                if not lacking:
                    return pages
                _log.info("cannot read %s of %r: %r", path, store.url, cause)
                losses.append(lost_object(f"{store.url}/{path}", cause))
                if is_host_down:
                    self.demote(store)
                    break
        return pages | {(owner, number): losses[0] for number in lacking}

    def _gather(self, wanted: list[_PageId]) -> _Pages:
        """The wanted pages: from the cache if it has them, and the rest with requests that run side by side."""
        cached = self._cache.get(self._cache_key(*page) for page in wanted) if self._cache else {}
        pages: _Pages = {}
        for owner, number in wanted:
            if is_sound_page(owner.name, number, data := cached.get(self._cache_key(owner, number), b"")):
                pages[owner, number] = data
        requests = _coalesce([page for page in wanted if page not in pages])
        fetched: _Pages = {}
        for answer in self._pool.map(self._fetch, requests) if len(requests) > 1 else map(self._fetch, requests):
            for page, outcome in answer.items():
                if not isinstance(fetched.get(page), bytes):
                    fetched[page] = outcome
        if self._cache:
            self._cache.put({self._cache_key(*page): data for page, data in fetched.items() if isinstance(data, bytes)})
        return pages | fetched

    def read(self, ranges: Sequence[VolumeRange], on_loss: Callable[[], None]) -> list[bytes | LostObjectError]:
        """For each range its bytes, or the error that says why they are lost. If any are, it calls `on_loss` first."""
        if self._is_closed:
            raise Error(f"the index at {self.url} is closed", source=self.url, cause="it is closed")
        if any(not 0 <= start <= end <= volume.size for volume, start, end in ranges):
            raise lost_object(self.url, "it points past the end of its own objects")
        pages = self._gather(list(dict.fromkeys(page for each in ranges for page in _pages_of(*each))))
        found: list[bytes | LostObjectError] = []
        for volume, start, end in ranges:
            own = [pages[page] for page in _pages_of(volume, start, end)]
            data = b"".join(page[:-CHECKSUM_SIZE] for page in own if isinstance(page, bytes))
            lost = (page for page in own if isinstance(page, LostObjectError))
            found.append(next(lost, None) or data[start % PAGE : start % PAGE + end - start])
        if any(isinstance(outcome, LostObjectError) for outcome in found):
            on_loss()
        return found

    def close(self) -> None:
        self._is_closed = True
        self._pool.shutdown(wait=False, cancel_futures=True)
        if self._cache:
            self._cache.close()


class VolumeReader(NamedTuple):
    """Reads the volumes of one manifest.

    An object may be gone only because a later manifest has no use for it. So after a loss it calls
    `check_is_current`, which raises if there is such a manifest.
    """

    fetcher: RangeFetcher
    check_is_current: Callable[[], None]

    def read_ranges(self, ranges: Sequence[VolumeRange]) -> list[bytes | LostObjectError]:
        """For each range its bytes, or the error that says why they are lost."""
        return self.fetcher.read(ranges, self.check_is_current)

    def read(self, volume: Volume, start: int = 0, end: int | None = None) -> bytes:
        """One range, by default the whole volume. Raises LostObjectError if it is lost."""
        (found,) = self.read_ranges([VolumeRange(volume, start, volume.size if end is None else end)])
        if isinstance(found, LostObjectError):
            raise found
        return found
