"""A segment as volumes, and a container that fetches its pages when the engine first reads them."""

import json
import mmap
import threading
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import Any

from fragidx.errors import DamagedError, LostError
from fragidx.published.fetching import Range, Reader
from fragidx.published.lists import Lists
from fragidx.published.manifest import SegmentEntry, decompressed, packed
from fragidx.published.volumes import PAGE, PAGE_BITS, Volume
from fragidx.segments.columns import pack_column
from fragidx.segments.segment import Segment

# The front starts with what opening a segment reads, and goes on with what ranking does.
_HEAD = ("amendments", "shard_starts", "text_firsts", "text_offsets", "version_chunks", "document_id_starts")
_ROWS = ("version_rows", "document_slots", "document_numbers", "document_ids", "document_filter")
_OF_PHRASES_AND_TEXTS = ("weave_", "borrowed_", "impacts")
_LEFT_EMPTY = ("term_heads", "terms", "runs", "postings", "key_buckets", "key_prints", "key_placements")
_UNPUBLISHED_FACTS = ("sections", "checksums", "weight")
_MAPPED = ("front", "tables")
_ROUND_TRIP = 128 << 10  # bytes that could have come in its time
_MOST_AHEAD = 512  # pages


def publish_segment(
    segment: Segment, origin: str, strategy: str, blowup: float, put: Callable[[str, Any, bool], Volume]
) -> SegmentEntry:
    """`put` takes a kind, the bytes, and whether to keep them twice."""
    container, lists = segment.container, Lists(segment, strategy, blowup)
    sizes = (len(chunk) for _, chunk in lists.chunks)
    directory = packed([[first.hex() for first, _ in lists.chunks], list(accumulate(sizes, initial=0))])
    tables = [name for name in container.sections if name.startswith(_OF_PHRASES_AND_TEXTS)]
    parts: dict[str, Any] = {name: container.read(name) for name in (*_HEAD, *_ROWS, "version_digests", *tables)}
    parts |= {"chunks": directory} | {
        name: pack_column(memoryview(b"").cast("I")) * ("key" in name) for name in _LEFT_EMPTY
    }
    sections, volumes = {"text": ("text", 0, container.sections["text"][1])}, {}
    for kind, names in (("front", ("chunks", *_LEFT_EMPTY, *_HEAD, *_ROWS, "version_digests")), ("tables", tables)):
        data = bytearray()
        for name in names:
            sections[name] = kind, len(data), len(parts[name])
            data += parts[name]
            data += bytes(-len(data) % 8)
        volumes[kind] = put(kind, data, kind == "front")
    volumes["vocabulary"] = put("vocabulary", b"".join(chunk for _, chunk in lists.chunks), True)
    volumes |= {kind: put(kind, container.read(kind), False) for kind in ("text", "postings")}
    volumes |= {f"lists {at}": put(f"lists {at}", lane.tobytes(), False) for at, lane in enumerate(lists.lanes)}
    container.let_go()
    facts = {name: value for name, value in container.facts.items() if name not in _UNPUBLISHED_FACTS}
    facts["entries"] = [lists.entries, lists.stored, lists.replicated]
    openings = {name: bytes(parts[name][:8]).hex() for name in (*_ROWS, *tables)}
    return SegmentEntry(segment.number, origin, facts, sections, openings, volumes)


def front_of(entry: SegmentEntry, with_rows: bool) -> Range:
    """What to fetch before the segment is opened."""
    volume = entry.volumes["front"]
    end = entry.sections["version_digests" if with_rows else _ROWS[0]][1]
    return volume, 0, min(-(-end // PAGE) * PAGE, volume.size)


class FetchedContainer:
    """It stands in for a `Container`. Pages stay once they are there, so it is dropped when it has `filled` too far."""

    page_bits = PAGE_BITS

    def __init__(self, entry: SegmentEntry, reader: Reader, front: bytes) -> None:
        self.entry, self.facts, self._reader = entry, entry.facts, reader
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
        self.checked = bytearray(size // PAGE + 1)
        self.filled = 0
        self._rent: Counter[str] = Counter()
        self._locks: dict[Any, threading.Lock] = defaultdict(threading.Lock)
        self._fill(0, front)
        firsts, offsets = json.loads(decompressed(bytes(self.read("chunks"))))
        self.chunk_firsts, self.chunk_offsets = list(map(bytes.fromhex, firsts)), list(map(int, offsets))
        if len(offsets) != len(firsts) + 1:
            raise self.damage("its vocabulary has a wrong directory")

    def damage(self, cause: str) -> DamagedError:
        return DamagedError(f"{self.path} is damaged: {cause}")

    def _fill(self, first: int, data: bytes) -> None:
        self.data[first * PAGE : first * PAGE + len(data)] = data
        pages = -(-len(data) // PAGE)
        self.filled += PAGE * self.checked.count(0, first, first + pages)
        self.checked[first : first + pages] = b"\1" * pages

    def _fetch(self, spans: Iterable[tuple[int, int]]) -> list[LostError]:
        """The pages that these ranges of them lack, in one round trip."""
        gaps: list[int] = []
        ranges: list[Range] = []
        for first, end in spans:
            while 0 <= (first := self.checked.find(0, first, end)):
                kind = _MAPPED[first * PAGE >= self._bases["tables"]]
                volume, start = self.entry.volumes[kind], first * PAGE - self._bases[kind]
                stop = known if (known := self.checked.find(1, first, end)) >= 0 else end
                stop = min(stop, first + (volume.step - start % volume.step) // PAGE)  # so that a loss costs no more
                gaps.append(first)
                ranges.append((volume, start, min(start + (stop - first) * PAGE, volume.size)))
                first = stop
        found = self._reader.some(ranges) if ranges else []
        for first, data in zip(gaps, found, strict=True):
            if isinstance(data, bytes):
                self._fill(first, data)
        return [lost for lost in found if isinstance(lost, LostError)]

    def foresee(self, name: str, spans: Iterable[tuple[int, int]]) -> None:
        """These ranges of a section's bytes are about to be read."""
        start, size = self.sections[name]
        self._fetch(((start + first) // PAGE, -(-(start + min(end, size)) // PAGE)) for first, end in spans)

    def foresee_walks(self, names: Sequence[str]) -> None:
        """These sections are about to be read here and there. Those that a few round trips would buy come now."""
        self._fetch(
            (start // PAGE, -(-(start + size) // PAGE))
            for start, size in map(self.sections.__getitem__, names)
            if size <= 4 * _ROUND_TRIP
        )

    def check(self, start: int, size: int) -> None:
        """A reader that moves along gets ever more at once. So does one whose round trips have cost the section."""
        first, end = start // PAGE, -(-(start + size) // PAGE)
        if not size or self.checked.find(0, first, end) < 0:
            return
        at, length, name = self._starts[bisect_right(self._starts, (start, 1 << 62, "")) - 1]
        low, high = at // PAGE, -(-(at + length) // PAGE)
        with self._locks[name]:
            if (gap := self.checked.find(0, first, end)) < 0:
                return
            self._rent[name] += _ROUND_TRIP
            behind = gap - max(self.checked.rfind(0, low, gap) + 1, low)
            is_bought = self._rent[name] >= PAGE * self.checked.count(0, low, high)
            span = (low, high) if is_bought else (first, min(end + min(1 + 2 * behind, _MOST_AHEAD), high))
            if self._fetch([span]) or self.checked.find(0, first, end) >= 0:
                for lost in self._fetch([(first, end)]):
                    raise lost

    def opening(self, name: str) -> bytes:
        known = self.entry.openings.get(name)
        return bytes(self.read(name, 0, 8)) if known is None else bytes.fromhex(known)

    def read(self, name: str, offset: int = 0, size: int | None = None) -> memoryview:
        start, whole = self.sections[name]
        size = whole - offset if size is None else size
        if size < 0 or offset + size > whole:
            raise self.damage(f"a read goes past the end of its section {name}")
        if name == "text":  # its blocks are cached once they are unpacked
            with self._locks[offset % 61]:
                return memoryview(self._reader.one(self.entry.volumes["text"], offset, offset + size))
        self.check(start + offset, size)
        return self.data[start + offset : start + offset + size]
