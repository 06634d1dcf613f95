"""Counts the matches in the time range exactly, and finds the best.

A run has one frequency for each term, so its shortest version scores highest. Single versions are
scored only where that bound can reach the top.
"""

import cython
from cython.cimports.fragidx.native.bits import (
    NONE,
    ONE,
    cint,
    f64,
    i64,
    popcount,
    trailing_zeros,
    u32,
    u64,
    u64p,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, zeroed8
from cython.cimports.fragidx.search.collectors.ranking import Request
from cython.cimports.fragidx.search.collectors.top_k import ScoredSlot, TopK
from cython.cimports.fragidx.search.matchers.cursors import Cursor, advance, score
from cython.cimports.fragidx.search.query import OR, PHRASE, WORD
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.runs import Run, block_damping, least, length_norm, read_runs
from cython.cimports.fragidx.segments.segment import SegmentTables
from cython.cimports.fragidx.segments.terms import TermInfo
from cython.cimports.fragidx.segments.versions import document_end, load_slots

SLACK = cython.declare(f64, 1.000000001)  # so that rounding never makes a bound too low


class Ranking:
    found: ScoredSlot

    def __init__(self) -> None:
        self.best, self.seen, self.matched = TopK(), Bytes(), Bytes()

    def reset(self, request: cython.pointer[Request], mean_length: f64, splits_documents: cython.bint) -> cint:
        self.request = request[0]
        self.mean_length = mean_length
        self.scattered = request.grouped and splits_documents
        self.total = self.seen.size = 0
        return self.best.reset(request.wanted, request.by_date, self.scattered)

    def collect(
        self,
        segment: cython.pointer[SegmentTables],
        root: cython.pointer[Cursor],
        is_timeless: cython.bint,
        only_word: cython.pointer[TermInfo],
    ) -> cint:
        self.found.segment = segment
        self.found.document = self.counted = NONE
        self.versions = segment.versions
        self.is_timeless = is_timeless
        self.grouping = self.scattered or (self.request.grouped and self.versions.slots != self.versions.ids.count)
        self.counting = True
        if root.stitched:
            _collect_word(self, root, only_word)
        elif _is_long_union(root) and not self.request.by_date:
            _count_union(self, root)
            self.counting = False
            _rank_union(self, root)
        else:
            slot: u32 = 0
            while slot < self.versions.slots:
                advance(root, slot)
                if root.first == NONE:
                    break
                slot = _take_from(self, root, max(root.first, slot), root.end)
        return _close_document(self)


@cython.cfunc
@cython.inline
@cython.nogil
def _close_document(ranking: Ranking) -> cint:
    if ranking.found.document != NONE:
        if ranking.scattered:
            ranking.found.number = value_at(cython.address(ranking.versions.numbers), ranking.found.document)
        ranking.best.offer(cython.address(ranking.found))
        ranking.found.document = NONE
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
def _count(ranking: Ranking, first: u32, end: u32) -> cint:
    document: u32 = ranking.versions.document_of[first]
    if not ranking.grouping:
        ranking.total += end - first
    elif not ranking.scattered:
        ranking.total += document != ranking.counted
    elif document != ranking.counted:
        number: u32 = value_at(cython.address(ranking.versions.numbers), document)
        if number >> 3 >= ranking.seen.size:
            zeroed8(ranking.seen, (number >> 3) + 1024 - ranking.seen.size)
        seen = ranking.seen.at + (number >> 3)
        ranking.total += 1 - (seen[0] >> (number & 7) & 1)
        seen[0] |= 1 << (number & 7)
    ranking.counted = document
    return 0


@cython.cfunc
@cython.nogil
def _offer(ranking: Ranking, root: cython.pointer[Cursor], first: u32, end: u32, shortest: u32, bound: f64) -> cint:
    versions = ranking.versions
    found = cython.address(ranking.found)
    if ranking.grouping:
        if found.document != versions.document_of[first]:
            _close_document(ranking)
        elif bound < found.score:
            return 0
        end -= 1
        while bound and versions.lengths[end] != shortest:
            end -= 1
        found.document, found.score, found.slot, found.begin = (
            versions.document_of[end],
            bound,
            end,
            versions.begins[end],
        )
        return 0
    found.document = versions.document_of[first]
    while end > first and versions.begins[end - 1] >= ranking.best.oldest:
        end -= 1
        length: u32 = versions.lengths[end]
        found.score = bound if length == shortest else score(root, end, length_norm(length, ranking.mean_length))
        if found.score >= ranking.best.threshold:
            found.slot, found.begin = end, versions.begins[end]
            ranking.best.offer(found)
    found.document = NONE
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
def _take(ranking: Ranking, root: cython.pointer[Cursor], first: u32, end: u32) -> cint:
    """Count loaded matches in one document, and rank them unless `root` is NULL.

    A document's versions follow one another in time, so those in range are one stretch of slots.
    """
    versions = ranking.versions
    if not ranking.is_timeless:
        lasts = versions.begins if ranking.request.began else versions.ends
        start: i64 = ranking.request.start - ranking.request.began
        if (versions.begins[first] > ranking.request.stop) | (lasts[end - 1] <= start):
            return 0
        if lasts[first] <= start:
            first = _first_after(lasts, first + 1, end - 1, start)
        if versions.begins[end - 1] > ranking.request.stop:
            end = _first_after(versions.begins, first, end - 1, ranking.request.stop)
        if first >= end:
            return 0
    if ranking.counting:
        _count(ranking, first, end)
    if root:
        shortest: u32 = least(versions.lengths, first, end)
        norm: f64 = length_norm(shortest, ranking.mean_length)
        bound: f64 = (
            root.weight * root.frequency / (root.frequency + norm) if root.kind == WORD else score(root, first, norm)
        )
        if bound >= ranking.best.threshold:
            _offer(ranking, root, first, end, shortest, bound)
    return 0


@cython.cfunc
@cython.nogil
def _take_from(ranking: Ranking, root: cython.pointer[Cursor], first: u32, end: u32) -> i64:
    """Take a stretch of matches as far as its first document goes. Returns the slot to go on from."""
    versions = ranking.versions
    load_slots(versions, first, first + 1)
    if end > first + 1:
        load_slots(versions, end - 1, end)
        if versions.document_of[end - 1] != versions.document_of[first]:
            end = min(end, cython.cast(u32, document_end(versions, first)))
        load_slots(versions, first, end)
    if not ranking.is_timeless and versions.begins[first] > ranking.request.stop:
        return document_end(versions, first)
    _take(ranking, root, first, end)
    return end


@cython.cfunc
@cython.nogil
def _collect_word(ranking: Ranking, root: cython.pointer[Cursor], info: cython.pointer[TermInfo]) -> cint:
    """A lone stitched word: blocks that cannot reach the top are only counted, or not even read."""
    if ranking.is_timeless and not ranking.scattered and (info.documents or not ranking.grouping):
        ranking.total += info.documents if ranking.grouping else info.versions
        ranking.counting = False
    drift: f64 = min(1.0, ranking.found.segment.mean_length / ranking.mean_length)
    block: u32
    i: usize
    for block in range(root.list.blocks):
        bound: f64 = root.weight / (1 + drift * block_damping(cython.address(root.list), block))
        scorer = root if bound * SLACK >= ranking.best.threshold else cython.cast(cython.pointer[Cursor], cython.NULL)
        if not scorer and not ranking.counting:
            continue
        count: usize = read_runs(cython.address(root.list), block, root.buffer)
        root.tally.runs += count
        for i in range(count):
            root.frequency = root.buffer[i].frequency
            load_slots(ranking.versions, root.buffer[i].first, root.buffer[i].end)
            _take(ranking, scorer, root.buffer[i].first, root.buffer[i].end)
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _is_long_union(root: cython.pointer[Cursor]) -> cython.bint:
    """Whether the query is an OR of words and phrases, with enough runs to make two passes worth while."""
    runs: usize = 0
    i: usize
    for i in range(1, root.size if root.kind == OR else 0):
        if root[i].kind != WORD and root[i].kind != PHRASE:
            return False
        runs += root[i].list.count if root[i].stitched else root[i].count
    return runs > 64 + root.slots // 256


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _mark(bits: u64p, runs: cython.pointer[cython.const[Run]], count: usize) -> cython.void:
    i: usize
    for i in range(count):
        word: usize = runs[i].first >> 6
        last: usize = (runs[i].end - 1) >> 6
        mask: u64 = ~cython.cast(u64, 0) << (runs[i].first & 63)
        while word < last:
            bits[word] |= mask
            word, mask = word + 1, ~cython.cast(u64, 0)
        bits[word] |= mask & (~cython.cast(u64, 0) >> (63 - ((runs[i].end - 1) & 63)))


@cython.cfunc
@cython.nogil
def _count_union(ranking: Ranking, root: cython.pointer[Cursor]) -> cint:
    words: usize = root.slots // 64 + 1
    ranking.matched.size = 0
    bits: u64p = cython.cast(u64p, zeroed8(ranking.matched, 8 * words))
    block: u32
    i: usize
    for i in range(1, root.size):
        child = root + i
        _mark(bits, child.runs, child.count)
        for block in range(child.list.blocks if child.stitched else 0):
            _mark(bits, child.buffer, read_runs(cython.address(child.list), block, child.buffer))
        child.tally.runs += child.list.count if child.stitched else 0
    for i in range(words):
        word: u64 = bits[i]
        if ranking.is_timeless and not ranking.grouping:
            ranking.total += popcount(word)
            continue
        while word:
            slot: u32 = 64 * i + trailing_zeros(word)
            carried: u64 = word + (ONE << (slot & 63))  # clears the lowest stretch of ones, and sets the bit after it
            end: u32 = 64 * i + (trailing_zeros(carried) if carried else 64)
            word &= carried
            while slot < end:
                slot = _take_from(ranking, cython.NULL, slot, end)
    return 0


@cython.cfunc
@cython.nogil
def _rank_union(ranking: Ranking, root: cython.pointer[Cursor]) -> cint:
    """MaxScore: terms whose weights add up to less than the threshold are read only where another one matches."""
    lightest: f64 = 0  # the least weight of a term that leads the way
    trailing: f64 = 0  # the sum of the others' weights
    threshold: f64 = -1
    slot: u32 = 0
    i: usize
    while slot < root.slots:
        while threshold != ranking.best.threshold:
            least_weight: f64 = 1e300
            for i in range(1, root.size):
                least_weight = min(least_weight, root[i].weight if root[i].weight >= lightest else 1e300)
            added: f64 = 0
            for i in range(1, root.size):
                added += root[i].weight if root[i].weight == least_weight else 0
            if added and (trailing + added) * SLACK < ranking.best.threshold:
                lightest, trailing = least_weight * (1 + 1e-15), trailing + added
            else:
                threshold = ranking.best.threshold
        first: u32 = NONE
        end: u32 = NONE
        for i in range(1, root.size):
            if root[i].weight >= lightest:
                advance(root + i, slot)
                start: u32 = max(root[i].first, slot)
                end = min(first, root[i].end) if start < first else min(end, root[i].end if start == first else start)
                first = min(first, start)
        if first == NONE:
            break
        load_slots(ranking.versions, first, end)
        norm: f64 = length_norm(least(ranking.versions.lengths, first, end), ranking.mean_length)
        bound: f64 = trailing
        for i in range(1, root.size):
            if root[i].weight >= lightest and root[i].first <= first:
                bound += root[i].weight * root[i].frequency / (root[i].frequency + norm)
        slot = first if bound * SLACK >= threshold else end
        while slot < end:
            advance(root, slot)
            slot = _take_from(ranking, root, slot, min(end, root.end))
    return 0
