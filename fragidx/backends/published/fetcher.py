"""Reads many ranges of volumes in one round trip: from the cache, or else from the store, a spare or a mirror."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from xxhash import xxh3_64_hexdigest

from fragidx.backends.published.cache import PageCache
from fragidx.backends.published.store import Store
from fragidx.backends.published.volumes import PAGE, STORED_PAGE, Volume, is_sound_page, paths_of, stored_size
from fragidx.errors import Error, LostObjectError, NetworkError, NotFoundError, StorageError, lost_object

AT_ONCE = 32  # requests
_GAP = 4  # pages that are fetched in vain to save a request
_SHUNNED = 60  # seconds for which a store that failed is asked last


class VolumeRange(NamedTuple):
    """The bytes of a volume from `start` to before `end`."""

    volume: Volume
    start: int
    end: int


class _Object(NamedTuple):
    name: str
    size: int
    twice: bool


Pages = dict[tuple[_Object, int], bytes | LostObjectError]


def _pages(volume: Volume, start: int, end: int) -> Iterator[tuple[_Object, int]]:
    for at in range(start // volume.step, -(-end // volume.step) if start < end else 0):
        base = at * volume.step
        held = _Object(volume.names[at], min(volume.step, volume.size - base), volume.twice)
        for number in range(max(start - base, 0) // PAGE, -(-min(end - base, held.size) // PAGE)):
            yield held, number


def _requests(wanted: Sequence[tuple[_Object, int]]) -> list[tuple[_Object, list[int]]]:
    by_object = defaultdict(list)
    for held, number in wanted:
        by_object[held].append(number)
    requests: list[tuple[_Object, list[int]]] = []
    for held, numbers in by_object.items():
        for at, number in enumerate(numbers := sorted(numbers)):
            if not at or number - numbers[at - 1] > _GAP + 1:
                requests.append((held, []))
            requests[-1][1].append(number)
    return requests


class RangeFetcher:
    def __init__(self, stores: Sequence[Store], cache_size: int) -> None:
        """The first is the store itself, and the others are its mirrors."""
        self.store, self.url = stores[0], stores[0].url
        self._stores = stores
        self._failed_at = dict.fromkeys(stores, -float(_SHUNNED))
        self._cache = None if all(store.is_local for store in stores) else PageCache(cache_size)
        self._tag = xxh3_64_hexdigest(self.url.encode(errors="replace"))[:8]
        self._pool = ThreadPoolExecutor(AT_ONCE, "fragidx-fetch")
        self._is_closed = False

    def stores(self) -> list[Store]:
        return sorted(self._stores, key=lambda store: time.monotonic() - self._failed_at[store] < _SHUNNED)

    def shun(self, store: Store) -> None:
        self._failed_at[store] = time.monotonic()

    def _key(self, held: _Object, number: int) -> str:
        return f"{self._tag}{held.name}{number}"

    def _fetch(self, request: tuple[_Object, list[int]]) -> Pages:
        """It has the pages that came along unasked too."""
        held, numbers = request
        pages: Pages = {}
        lost = None
        for store in self.stores():
            for path in paths_of(held.name, held.twice):
                try:
                    size = stored_size(held.size)
                    at, data = store.read_range(
                        path, numbers[0] * STORED_PAGE, min((numbers[-1] + 1) * STORED_PAGE, size), size
                    )
                    cause = "it is cut short, or fails its checksum"
                except (NotFoundError, NetworkError, StorageError) as error:
                    at, data, cause = 0, b"", store.cause_of(error, path)
                    if isinstance(error, NetworkError) and not cause.startswith("HTTP 4"):  # the host, not the object
                        self.shun(store)
                        lost = lost or lost_object(f"{store.url}/{path}", cause)
                        break
                for offset in range(0, len(data), STORED_PAGE):
                    number, page = (at + offset) // STORED_PAGE, data[offset : offset + STORED_PAGE]
                    if is_sound_page(held.name, number, page):
                        pages[held, number] = page
                if not (numbers := [number for number in numbers if (held, number) not in pages]):
                    return pages
                lost = lost or lost_object(f"{store.url}/{path}", cause)
        assert lost
        return pages | dict.fromkeys([(held, number) for number in numbers], lost)

    def _gather(self, wanted: list[tuple[_Object, int]]) -> Pages:
        cached = self._cache.get(self._key(*page) for page in wanted) if self._cache else {}
        pages: Pages = {}
        for held, number in wanted:
            if is_sound_page(held.name, number, data := cached.get(self._key(held, number), b"")):
                pages[held, number] = data
        requests = _requests([page for page in wanted if page not in pages])
        fetched: Pages = {}
        for more in self._pool.map(self._fetch, requests) if len(requests) > 1 else map(self._fetch, requests):
            for page, outcome in more.items():
                if not isinstance(fetched.get(page), bytes):
                    fetched[page] = outcome
        if self._cache:
            self._cache.put({self._key(*page): data for page, data in fetched.items() if isinstance(data, bytes)})
        return pages | fetched

    def read(self, ranges: Sequence[VolumeRange], on_loss: Callable[[], None]) -> list[bytes | LostObjectError]:
        if self._is_closed:
            raise Error(f"the index at {self.url} is closed")
        if any(not 0 <= start <= end <= volume.size for volume, start, end in ranges):
            raise lost_object(self.url, "it points past the end of its own objects")
        pages = self._gather(list(dict.fromkeys(page for each in ranges for page in _pages(*each))))
        found: list[bytes | LostObjectError] = []
        for volume, start, end in ranges:
            own = [pages[page] for page in _pages(volume, start, end)]
            data = b"".join(page[:-8] for page in own if isinstance(page, bytes))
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
    """A fetcher, for one manifest."""

    fetcher: RangeFetcher
    check_is_current: Callable[[], None]  # an object may be gone only because a later manifest has no use for it

    def some(self, ranges: Sequence[VolumeRange]) -> list[bytes | LostObjectError]:
        return self.fetcher.read(ranges, self.check_is_current)

    def one(self, volume: Volume, start: int = 0, end: int | None = None) -> bytes:
        (found,) = self.some([VolumeRange(volume, start, volume.size if end is None else end)])
        if isinstance(found, LostObjectError):
            raise found
        return found
