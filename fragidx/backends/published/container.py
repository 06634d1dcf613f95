"""A container that fetches a published segment's pages when the engine first reads them."""

import json
import mmap
import threading
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate

from fragidx.backends.published.fetcher import VolumeRange, VolumeReader
from fragidx.backends.published.manifest import SegmentEntry, decompressed
from fragidx.backends.published.volumes import PAGE, PAGE_BITS
from fragidx.errors import LostObjectError
from fragidx.segments.columns import values_at
from fragidx.segments.container import Container

_MAPPED = ("front", "tables")
_ROUND_TRIP = 128 << 10  # bytes that could have come in the time of one
_MOST_AHEAD = 512  # pages


class RemoteContainer(Container):
    """Pages stay in memory once they are fetched, so its owner drops it when it has `filled` too many bytes."""

    page_bits = PAGE_BITS
    is_remote = True

    def __init__(self, entry: SegmentEntry, reader: VolumeReader, front: bytes) -> None:
        self.entry, self.metadata, self._reader = entry, entry.metadata, reader
        self.path = f"segment {entry.number} of {reader.fetcher.url}"
        self.checksum = "".join(entry.volumes["text"].names[:1]) + entry.origin
        ends = accumulate((-(-entry.volumes[kind].size // PAGE) * PAGE for kind in _MAPPED), initial=0)
        *bases, size = ends
        self._bases = dict(zip(_MAPPED, bases, strict=True))
        self.sections = {
            name: (self._bases.get(kind, 0) + at, length) for name, (kind, at, length) in entry.sections.items()
        }
        self._starts = sorted(
            (*self.sections[name], name) for name, (kind, *_) in entry.sections.items() if kind in _MAPPED
        )
        if len(self._starts) != len(self.sections) - 1 or entry.sections["text"][0] != "text":
            raise self.damage("a section is in the wrong volume")
        self.data = memoryview(mmap.mmap(-1, size + PAGE))
        self.size = size
        self.checked = bytearray(size // PAGE + 1)
        self.filled = 0
        self._waited: Counter[str] = Counter()  # by section, the bytes that its round trips could have brought
        self._locks: dict[str | int, threading.Lock] = defaultdict(threading.Lock)
        self._fill(0, front)
        firsts, offsets = json.loads(decompressed(bytes(self.read("chunks"))))
        self.chunk_firsts, self.chunk_offsets = list(map(bytes.fromhex, firsts)), list(map(int, offsets))
        if len(offsets) != len(firsts) + 1:
            raise self.damage("its vocabulary has a wrong directory")

    def _fill(self, first: int, data: bytes) -> None:
        self.data[first * PAGE : first * PAGE + len(data)] = data
        pages = -(-len(data) // PAGE)
        self.filled += PAGE * self.checked.count(0, first, first + pages)
        self.checked[first : first + pages] = b"\1" * pages

    def _fetch(self, spans: Iterable[tuple[int, int]]) -> list[LostObjectError]:
        """Fetches what is lacking in some ranges of pages, in one round trip. Returns the errors for what is lost."""
        gaps: list[int] = []
        ranges: list[VolumeRange] = []
        for first, end in spans:
            while 0 <= (first := self.checked.find(0, first, end)):
                kind = _MAPPED[first * PAGE >= self._bases["tables"]]
                volume, start = self.entry.volumes[kind], first * PAGE - self._bases[kind]
                stop = known if (known := self.checked.find(1, first, end)) >= 0 else end
                stop = min(stop, first + (volume.step - start % volume.step) // PAGE)  # a loss then costs one object
                gaps.append(first)
                ranges.append(VolumeRange(volume, start, min(start + (stop - first) * PAGE, volume.size)))
                first = stop
        found = self._reader.read_ranges(ranges) if ranges else []
        for first, data in zip(gaps, found, strict=True):
            if isinstance(data, bytes):
                self._fill(first, data)
        return [lost for lost in found if isinstance(lost, LostObjectError)]

    def prefetch(self, name: str, spans: Iterable[tuple[int, int]]) -> None:
        start, size = self.sections[name]
        self._fetch(((start + first) // PAGE, -(-(start + min(end, size)) // PAGE)) for first, end in spans)

    def prefetch_blocks(self, name: str, starts: str, numbers: Iterable[int]) -> None:
        """Fetches some blocks of a section. `starts` names the column that says where each block starts."""
        offsets = values_at(self, starts, [number + side for number in numbers for side in (0, 1)])
        self.prefetch(name, zip(offsets[::2], offsets[1::2], strict=True))

    def prefetch_sections(self, names: Sequence[str]) -> None:
        """For sections that are about to be read here and there. It fetches those that cost a few round trips."""
        self._fetch(
            (start // PAGE, -(-(start + size) // PAGE))
            for start, size in map(self.sections.__getitem__, names)
            if size <= 4 * _ROUND_TRIP
        )

    def check(self, start: int, size: int) -> None:
        """Fetches the pages of these bytes, and some that may be read next.

        It fetches further ahead the more has been read in a row. Once the round trips for a section have taken
        as long as fetching the rest of it would, it fetches the rest.
        """
        first, end = start // PAGE, -(-(start + size) // PAGE)
        if not size or self.checked.find(0, first, end) < 0:
            return
        at, length, name = self._starts[bisect_right(self._starts, (start, 1 << 62, "")) - 1]
        low, high = at // PAGE, -(-(at + length) // PAGE)
        with self._locks[name]:
            if (gap := self.checked.find(0, first, end)) < 0:
                return
            self._waited[name] += _ROUND_TRIP
            behind = gap - max(self.checked.rfind(0, low, gap) + 1, low)
            takes_all = self._waited[name] >= PAGE * self.checked.count(0, low, high)
            span = (low, high) if takes_all else (first, min(end + min(1 + 2 * behind, _MOST_AHEAD), high))
            if self._fetch([span]) or self.checked.find(0, first, end) >= 0:
                for lost in self._fetch([(first, end)]):
                    raise lost

    def first_bytes(self, name: str) -> bytes:
        known = self.entry.openings.get(name)
        return bytes(self.read(name, 0, 8)) if known is None else bytes.fromhex(known)

    def _read_checked(self, name: str, start: int, size: int) -> memoryview:
        if name != "text":
            return super()._read_checked(name, start, size)
        with self._locks[start % 61]:  # text is not kept here, since its blocks are cached once they are unpacked
            return memoryview(self._reader.read(self.entry.volumes["text"], start, start + size))
