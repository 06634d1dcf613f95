"""Keeps the best of the versions that it is offered, in a heap, and then puts them in order."""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, NONE, cint, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, U32s, filled32, room8
from cython.cimports.fragidx.search.collectors.top_k import ScoredSlot
from cython.cimports.fragidx.segments.ids import IdWalk, walk_to
from cython.cimports.fragidx.segments.terms import compare_bytes

# Documents that turn up twice are sought in a heap of up to this size; beyond it, all are kept until the end.
SEARCHED_HEAP = cython.declare(usize, 128)


@cython.cfunc
@cython.nogil
def _precedes_by_id(a: cython.pointer[ScoredSlot], b: cython.pointer[ScoredSlot]) -> cint:
    ours, theirs = cython.declare(IdWalk), cython.declare(IdWalk)
    walk_to(cython.address(ours), cython.address(a.segment.versions.ids), a.document)
    walk_to(cython.address(theirs), cython.address(b.segment.versions.ids), b.document)
    order: cint = compare_bytes(ours.id, ours.length, theirs.id, theirs.length)
    return order < 0 if order else a.segment.versions.ends[a.slot] > b.segment.versions.ends[b.slot]


@cython.cfunc
@cython.inline
@cython.nogil
def _precedes(a: cython.pointer[ScoredSlot], b: cython.pointer[ScoredSlot], by_date: cython.bint) -> cint:
    """The order of hits: by score and then the newest, or the other way round, and then by id."""
    if a.score != b.score and not (by_date and a.begin != b.begin):
        return a.score > b.score
    if a.begin != b.begin:
        return a.begin > b.begin
    if a.segment == b.segment:
        return a.document < b.document if a.document != b.document else a.slot > b.slot
    return _precedes_by_id(a, b)


@cython.cfunc
@cython.nogil
def _sink(heap: cython.pointer[ScoredSlot], size: usize, at: usize, by_date: cython.bint) -> cint:
    moved: ScoredSlot = heap[at]
    child: usize = 2 * at + 1
    while child < size:
        if child + 1 < size and _precedes(heap + child, heap + child + 1, by_date):
            child += 1
        if not _precedes(cython.address(moved), heap + child, by_date):
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = moved
    return 0


@cython.cfunc
@cython.nogil
def _make_heap(heap: cython.pointer[ScoredSlot], size: usize, by_date: cython.bint) -> cint:
    at: usize
    for at in range(size // 2, 0, -1):
        _sink(heap, size, at - 1, by_date)
    return 0


class TopK:
    size: usize

    def __init__(self, memory: Bytes, wanted: usize, by_date: cython.bint, has_repeats: cython.bint) -> None:
        self.hits = memory
        self.best_of = U32s() if has_repeats else None
        self.wanted = self.room = wanted
        self.by_date = by_date
        self.has_repeats = has_repeats
        if has_repeats and wanted and (by_date or wanted > SEARCHED_HEAP):
            self.room = cython.cast(usize, 1) << 48
        self.threshold = 0 if wanted else 1e300
        self.oldest = -FOREVER

    def offer(self, found: cython.pointer[ScoredSlot]) -> cint:
        heap = cython.cast(cython.pointer[ScoredSlot], self.hits.at)
        if self.size == self.room and not (self.size and _precedes(found, heap, self.by_date)):
            return 0
        at: usize = self.size
        if self.has_repeats and self.room <= SEARCHED_HEAP:
            at = 0
            while at < self.size and heap[at].number != found.number:
                at += 1
            if at < self.size and not _precedes(found, heap + at, self.by_date):
                return 0
        if at == self.size < self.room:
            self.size += 1
            heap = cython.cast(cython.pointer[ScoredSlot], room8(self.hits, self.size * cython.sizeof(ScoredSlot)))
            heap[at] = found[0]
            if self.size == self.room:
                _make_heap(heap, self.size, self.by_date)
        else:
            at %= self.size
            heap[at] = found[0]
            if self.size == self.room:
                _sink(heap, self.size, at, self.by_date)
        if self.size == self.room and self.by_date:
            self.oldest = heap.begin
        elif self.size == self.room:
            self.threshold = heap.score
        return 0

    def finish(self) -> cint:
        """Leaves the first `size` of `hits` in order, the best first."""
        hits = cython.cast(cython.pointer[ScoredSlot], self.hits.at)
        i: usize
        if self.has_repeats and self.room > SEARCHED_HEAP:
            highest: u32 = 0
            for i in range(self.size):
                highest = max(highest, hits[i].number)
            best_of = filled32(self.best_of, cython.cast(usize, highest) + 1, NONE)
            kept: usize = 0
            for i in range(self.size):
                known: u32 = best_of[hits[i].number]
                if known == NONE:
                    best_of[hits[i].number] = kept
                    hits[kept] = hits[i]
                    kept += 1
                elif _precedes(hits + i, hits + known, False):
                    hits[known] = hits[i]
            self.size = kept
        _make_heap(hits, self.size, self.by_date)
        for i in range(self.size, 1, -1):
            hits[0], hits[i - 1] = hits[i - 1], hits[0]
            _sink(hits, i - 1, 0, self.by_date)
        self.size = min(self.size, self.wanted)
        return 0
