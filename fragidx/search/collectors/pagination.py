"""What the collectors have in common that give a total and one page of versions."""

import heapq
from abc import abstractmethod
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import cython
from cython.cimports.fragidx.native.bits import u32
from cython.cimports.fragidx.segments.segment import SegmentTables

from fragidx.errors import UsageError
from fragidx.search.collectors.collector import Collector
from fragidx.segments.snapshot import Snapshot, VersionRef

_ALL = 1 << 48  # more hits than any index has


class FoundVersion:
    """A version on a page, and where it is stored."""

    partition: int
    segment_ord: int
    slot: int
    document: int  # within the segment
    id: bytes | None  # read only for a merge
    begin: int
    end: int
    score: float  # of a hit
    is_last_match: bool  # of a change: the document stopped matching at `end`, rather than started at `begin`

    def __reduce__(self) -> tuple[type, tuple[()], tuple[object, ...]]:
        place = self.partition, self.segment_ord, self.slot, self.document
        return FoundVersion, (), (*place, self.id, self.begin, self.end, self.score, self.is_last_match)

    def __setstate__(self, state: tuple[int, int, int, int, bytes | None, int, int, float, bool]) -> None:
        self.partition, self.segment_ord, self.slot, self.document = state[:4]
        self.id, self.begin, self.end, self.score, self.is_last_match = state[4:]

    def ref(self) -> VersionRef:
        return VersionRef(self.begin, self.end, self.segment_ord, self.slot)

    def read_id(self, snapshot: Snapshot) -> bytes:
        """`snapshot` is its partition's."""
        if self.id is None:
            self.id = snapshot.segments[self.segment_ord].versions.id(self.document)
        return self.id


def found_version(segment: cython.pointer[SegmentTables], slot: u32) -> FoundVersion:
    """The slot must be loaded."""
    found: FoundVersion = FoundVersion.__new__(FoundVersion)
    found.segment_ord, found.slot, found.document = segment.segment_ord, slot, segment.versions.document_of[slot]
    found.begin, found.end = segment.versions.begins[slot], segment.versions.ends[slot]
    return found


class HitPage(NamedTuple):
    total: int
    hits: list[FoundVersion]


@cython.cfunc
def _checked(name: str, value: object) -> object:
    if not isinstance(value, int) or value < 0:
        raise UsageError(f"{name} must be a whole number from 0 up, not {value!r}")
    return value if value < _ALL else _ALL


class PageCollector(Collector[HitPage, HitPage]):
    """Each partition gives its first `wanted` hits, in order. The page is cut from their merge."""

    __slots__ = ("offset", "wanted")

    def __init__(self, limit: object, offset: object) -> None:
        """A `limit` of None asks for all."""
        self.offset = _checked("offset", offset)
        self.wanted = _ALL if limit is None else self.offset + _checked("limit", limit)

    @abstractmethod
    def sort_key(self, hit: FoundVersion) -> tuple[float, float, bytes | None]:
        """Sorts hits as each partition has sorted its own."""

    def prepare_merge(self, part: HitPage, snapshot: Snapshot) -> None:
        snapshot.prefetch_ids((hit.segment_ord, hit.document) for hit in part.hits)
        for hit in part.hits:
            hit.read_id(snapshot)

    def merge(self, parts: Mapping[int, HitPage]) -> HitPage:
        if len(parts) == 1 and 0 in parts:
            return HitPage(parts[0].total, parts[0].hits[self.offset :]) if self.offset else parts[0]
        hit: FoundVersion
        for number, part in parts.items():
            for hit in part.hits:
                hit.partition = number
        merged = heapq.merge(*[part.hits for part in parts.values()], key=self.sort_key)
        return HitPage(sum([part.total for part in parts.values()]), list(islice(merged, self.offset, self.wanted)))
