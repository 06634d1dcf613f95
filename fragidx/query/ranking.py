"""Counts the matches in the time range exactly, and keeps the best.

A run has one frequency for each term, so its shortest version scores highest. Single versions are
scored only where that bound can reach the top.
"""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, NONE, cint, f64, i64, u32, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, U32s, append, filled32, zeroed8
from cython.cimports.fragidx.query.cursors import Cursor, advance, score
from cython.cimports.fragidx.query.ranking import Found, Request
from cython.cimports.fragidx.segments.runs import block_damping, least, length_norm, read_runs
from cython.cimports.fragidx.segments.segment import Tables
from cython.cimports.fragidx.segments.terms import TermInfo, compare_bytes
from cython.cimports.fragidx.segments.versions import document_at, id_at

# Documents that turn up twice are sought in a heap of up to this size; beyond it, all are kept until the end.
SEARCHED_HEAP = cython.declare(usize, 128)


class Ranking:
    best: Found

    def __init__(self) -> None:
        self.hits, self.seen, self.best_of = Bytes(), Bytes(), U32s()

    def reset(self, request: cython.pointer[Request], mean_length: f64, several_segments: cython.bint) -> cint:
        self.request = request[0]
        self.mean_length = mean_length
        self.scattered = request.grouped and several_segments
        self.room = request.wanted
        if self.scattered and request.wanted and (request.by_date or request.wanted > SEARCHED_HEAP):
            self.room = cython.cast(usize, 1) << 48
        self.threshold = 0 if request.wanted else 1e300
        self.total = self.hits.size = self.seen.size = 0
        return 0

    def collect(
        self, segment: cython.pointer[Tables], root: cython.pointer[Cursor], only_word: cython.pointer[TermInfo]
    ) -> cint:
        self.here = self.best.segment = segment
        self.best.document = NONE
        if root.stitched:
            return _collect_word(self, root, only_word)
        versions = segment.versions
        slot: u32 = 0
        while slot < versions.slots:
            advance(root, slot)
            if root.first == NONE:
                break
            first: u32 = max(root.first, slot)
            document_end: u32 = versions.first_slots[document_at(versions, first) + 1]
            if versions.begins[first] > self.request.stop:
                slot = document_end
            else:
                slot = min(root.end, document_end)
                _take_in_range(self, root, first, slot, True)
        return _close_document(self)

    def finish(self) -> cint:
        """Leave the hits in order, at most one for each document."""
        hits = cython.cast(cython.pointer[Found], self.hits.at)
        size: usize = self.hits.size // cython.sizeof(Found)
        i: usize
        if self.scattered and self.room > SEARCHED_HEAP:
            best_of = filled32(self.best_of, 8 * self.seen.size, NONE)
            kept: usize = 0
            for i in range(size):
                known: u32 = best_of[_number(hits + i)]
                if known == NONE:
                    best_of[_number(hits + i)] = kept
                    hits[kept] = hits[i]
                    kept += 1
                elif _precedes(hits + i, hits + known, False):
                    hits[known] = hits[i]
            size = kept
        _make_heap(hits, size, self.request.by_date)
        for i in range(size, 1, -1):
            hits[0], hits[i - 1] = hits[i - 1], hits[0]
            _sink(hits, i - 1, 0, self.request.by_date)
        self.hits.size = min(size, self.request.wanted) * cython.sizeof(Found)
        return 0


@cython.cfunc
@cython.nogil
def _precedes(a: cython.pointer[Found], b: cython.pointer[Found], by_date: cython.bint) -> cint:
    """The order of hits: by score and then the newest, or the other way round, and then by id."""
    if a.score != b.score and not (by_date and a.begin != b.begin):
        return a.score > b.score
    if a.begin != b.begin:
        return a.begin > b.begin
    if a.segment == b.segment:
        return a.document < b.document if a.document != b.document else a.slot > b.slot
    a_size: usize = 0
    b_size: usize = 0
    a_id = id_at(a.segment.versions, a.document, cython.address(a_size))
    b_id = id_at(b.segment.versions, b.document, cython.address(b_size))
    order: cint = compare_bytes(a_id, a_size, b_id, b_size)
    return order < 0 if order else a.segment.versions.ends[a.slot] > b.segment.versions.ends[b.slot]


@cython.cfunc
@cython.nogil
def _sink(heap: cython.pointer[Found], size: usize, at: usize, by_date: cython.bint) -> cint:
    moved: Found = heap[at]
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
def _make_heap(heap: cython.pointer[Found], size: usize, by_date: cython.bint) -> cint:
    at: usize
    for at in range(size // 2, 0, -1):
        _sink(heap, size, at - 1, by_date)
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _number(found: cython.pointer[Found]) -> u32:
    return found.segment.versions.numbers[found.document]


@cython.cfunc
@cython.nogil
def _offer(ranking: Ranking, found: cython.pointer[Found], seen_before: cython.bint) -> cint:
    heap = cython.cast(cython.pointer[Found], ranking.hits.at)
    size: usize = ranking.hits.size // cython.sizeof(Found)
    by_date: cython.bint = ranking.request.by_date
    if size == ranking.room and not (size and _precedes(found, heap, by_date)):
        return 0
    at: usize = size
    if seen_before and ranking.room <= SEARCHED_HEAP:
        at = 0
        while at < size and _number(heap + at) != _number(found):
            at += 1
    if at < size:
        if not _precedes(found, heap + at, by_date):
            return 0
        heap[at] = found[0]
        if size == ranking.room:
            _sink(heap, size, at, by_date)
    elif size == ranking.room:
        heap[0] = found[0]
        _sink(heap, size, 0, by_date)
    else:
        append(ranking.hits, found, cython.sizeof(Found))
        heap = cython.cast(cython.pointer[Found], ranking.hits.at)
        size += 1
        if size == ranking.room:
            _make_heap(heap, size, by_date)
    if size == ranking.room and not by_date:
        ranking.threshold = heap.score
    return 0


@cython.cfunc
@cython.nogil
def _close_document(ranking: Ranking) -> cint:
    if ranking.best.document == NONE:
        return 0
    seen_before: cython.bint = False
    if ranking.scattered:
        number: u32 = _number(cython.address(ranking.best))
        if number >> 3 >= ranking.seen.size:
            zeroed8(ranking.seen, (number >> 3) + 1024 - ranking.seen.size)
        seen = ranking.seen.at + (number >> 3)
        seen_before = seen[0] >> (number & 7) & 1
        seen[0] |= 1 << (number & 7)
    ranking.total += not seen_before
    if ranking.best.score >= ranking.threshold:
        _offer(ranking, cython.address(ranking.best), seen_before)
    ranking.best.document = NONE
    return 0


@cython.cfunc
@cython.nogil
def _offer_versions(ranking: Ranking, root: cython.pointer[Cursor], first: u32, end: u32, document: u32) -> cint:
    versions = ranking.here.versions
    found = cython.declare(Found)
    found.segment = ranking.here
    found.document = document
    slot: u32
    for slot in range(end, first, -1):
        found.slot = slot - 1
        found.begin = versions.begins[slot - 1]
        if ranking.request.by_date and ranking.hits.size == ranking.room * cython.sizeof(Found):
            if found.begin < cython.cast(cython.pointer[Found], ranking.hits.at).begin:
                break
        found.score = score(root, slot - 1, length_norm(versions.lengths[slot - 1], ranking.mean_length))
        if found.score >= ranking.threshold:
            _offer(ranking, cython.address(found), False)
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
def _take(ranking: Ranking, root: cython.pointer[Cursor], first: u32, end: u32, hopeful: cython.bint) -> cint:
    """Count matching versions of one document that are all in range, and rank them if they may be among the best."""
    versions = ranking.here.versions
    document: u32 = 0
    if not ranking.request.grouped:
        ranking.total += end - first
    elif versions.document_of[first] != ranking.best.document:
        _close_document(ranking)
        ranking.best.document = document_at(versions, first)
        ranking.best.score = -1
    if not hopeful:
        return 0
    shortest: u32 = least(versions.lengths, first, end)
    bound: f64 = score(root, first, length_norm(shortest, ranking.mean_length))
    if bound < ranking.threshold:
        return 0
    if not ranking.request.grouped:
        document = document_at(versions, first)
        return _offer_versions(ranking, root, first, end, document)
    if bound >= ranking.best.score:
        end -= 1
        while bound and versions.lengths[end] != shortest:
            end -= 1
        ranking.best.score = bound
        ranking.best.slot = end
        ranking.best.begin = versions.begins[end]
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _first_after(times: cython.pointer[cython.const[i64]], first: u32, end: u32, time: i64) -> u32:
    while first < end:
        middle: u32 = first + (end - first) // 2
        if times[middle] > time:
            end = middle
        else:
            first = middle + 1
    return first


@cython.cfunc
@cython.inline
@cython.nogil
def _take_in_range(ranking: Ranking, root: cython.pointer[Cursor], first: u32, end: u32, hopeful: cython.bint) -> cint:
    """A document's versions follow one another in time, so those in range are one stretch of slots."""
    begins = ranking.here.versions.begins
    lasts = begins if ranking.request.began else ranking.here.versions.ends
    start: i64 = ranking.request.start - ranking.request.began
    if (begins[first] > ranking.request.stop) | (lasts[end - 1] <= start):
        return 0
    if lasts[first] <= start:
        first = _first_after(lasts, first + 1, end - 1, start)
    if begins[end - 1] > ranking.request.stop:
        end = _first_after(begins, first, end - 1, ranking.request.stop)
    return _take(ranking, root, first, end, hopeful) if first < end else 0


@cython.cfunc
@cython.nogil
def _collect_word(ranking: Ranking, root: cython.pointer[Cursor], info: cython.pointer[TermInfo]) -> cint:
    """A lone stitched word: blocks that cannot reach the top are only counted, or not even read."""
    timeless: cython.bint = ranking.request.start <= -FOREVER + 1 and ranking.request.stop >= FOREVER - 1
    counted: cython.bint = timeless and not ranking.scattered
    total: u64 = ranking.total
    drift: f64 = min(1.0, ranking.here.mean_length / ranking.mean_length)
    block: u32
    i: usize
    for block in range(root.list.blocks):
        bound: f64 = root.weight / (1 + drift * block_damping(cython.address(root.list), block))
        hopeful: cython.bint = bound * 1.000000001 >= ranking.threshold
        if counted and not hopeful:
            continue
        count: usize = read_runs(cython.address(root.list), block, root.buffer)
        root.tally.runs += count
        for i in range(count):
            root.frequency = root.buffer[i].frequency
            if timeless:
                _take(ranking, root, root.buffer[i].first, root.buffer[i].end, hopeful)
            else:
                _take_in_range(ranking, root, root.buffer[i].first, root.buffer[i].end, hopeful)
    _close_document(ranking)
    if counted:
        ranking.total = total + (info.documents if ranking.request.grouped else info.versions)
    return 0
