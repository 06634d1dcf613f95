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
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector, clip_to_range, end_in_document
from cython.cimports.fragidx.search.collectors.pagination import FoundVersion, found_version
from cython.cimports.fragidx.search.collectors.top_k import ScoredSlot, TopK
from cython.cimports.fragidx.search.matchers.cursor import TERM_LEAF, UNION, Cursor, advance, score
from cython.cimports.fragidx.search.scoring import block_bound, length_norm, term_score, with_slack
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.runs import Run, block_damping, least, read_runs
from cython.cimports.fragidx.segments.versions import Versions, document_end, load_slots

from fragidx.search.collectors.pagination import HitPage, PageCollector


class TopHitsCollector(PageCollector):
    """A page of hits, by score or newest first: one for each document if they are `grouped`, or else each version."""

    __slots__ = ("grouped", "by_date")
    needs_scores = True

    def __init__(self, limit: object, offset: object = 0, grouped: bool = True, by_date: bool = False) -> None:
        PageCollector.__init__(self, limit, offset)
        self.grouped, self.by_date = grouped, by_date

    def for_partition(self, work: Workspace) -> SegmentCollector:
        return _Ranking(work, self.wanted, self.grouped, self.by_date)

    def sort_key(self, hit: FoundVersion) -> tuple[float, float, bytes]:
        return (-hit.begin, -hit.score, hit.id) if self.by_date else (-hit.score, -hit.begin, hit.id)


@cython.final
@cython.cclass
class _Ranking(SegmentCollector):
    work: Workspace
    grouped: cython.bint
    by_date: cython.bint
    scattered: cython.bint  # hits are documents, and one may turn up in several segments
    total: u64
    best: TopK
    seen: Bytes  # a bit for each document number
    matched: Bytes  # a bit for each slot
    # The segment being searched.
    versions: cython.pointer[Versions]
    grouping: cython.bint  # false where each document has one version anyway
    counting: cython.bint
    counted: u32  # the last document that was counted
    found: ScoredSlot  # the best version so far of the document being ranked

    def __init__(self, work: Workspace, wanted: usize, grouped: cython.bint, by_date: cython.bint) -> None:
        self.work, self.grouped, self.by_date = work, grouped, by_date
        self.scattered = grouped and work.splits_documents
        self.best = TopK(work.lend_buffer(), wanted, by_date, self.scattered)
        self.seen, self.matched = work.lend_buffer(), work.lend_buffer()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def collect(self, work: Workspace, root: cython.pointer[Cursor]) -> cint:
        self.found.segment = work.here
        self.found.document = self.counted = NONE
        self.versions = work.here.versions
        self.grouping = self.scattered or (self.grouped and self.versions.slots != self.versions.ids.count)
        self.counting = True
        if root.stitched:
            _collect_word(self, root)
        elif _is_long_union(root) and not self.by_date:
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
    def finish(self, work: Workspace) -> HitPage:
        with cython.nogil:
            self.best.finish()
        best = cython.cast(cython.pointer[ScoredSlot], self.best.hits.at)
        hits: list[FoundVersion] = []
        i: usize
        for i in range(self.best.size):
            hit: FoundVersion = found_version(best[i].segment, best[i].slot)
            hit.score = best[i].score
            hits.append(hit)
        return tuple.__new__(HitPage, (self.total, hits))


@cython.cfunc
@cython.inline
@cython.nogil
def _close_document(ranking: _Ranking) -> cint:
    """Offers the best version of the document that was being ranked, if there is one."""
    if ranking.found.document != NONE:
        if ranking.scattered:
            ranking.found.number = value_at(cython.address(ranking.versions.numbers), ranking.found.document)
        ranking.best.offer(cython.address(ranking.found))
        ranking.found.document = NONE
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
def _count(ranking: _Ranking, first: u32, end: u32) -> cint:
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
def _offer(ranking: _Ranking, root: cython.pointer[Cursor], first: u32, end: u32, shortest: u32, bound: f64) -> cint:
    """Ranks a run of one document. `bound` is the score of its versions that have the `shortest` length."""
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
        found.score = bound if length == shortest else score(root, end, length_norm(length, ranking.work.mean_length))
        if found.score >= ranking.best.threshold:
            found.slot, found.begin = end, versions.begins[end]
            ranking.best.offer(found)
    found.document = NONE
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
def _take(ranking: _Ranking, root: cython.pointer[Cursor], first: u32, end: u32) -> cint:
    """Counts loaded matches in one document, and ranks them unless `root` is NULL."""
    versions = ranking.versions
    if not clip_to_range(ranking.work, cython.address(first), cython.address(end)):
        return 0
    if ranking.counting:
        _count(ranking, first, end)
    if root:
        shortest: u32 = least(versions.lengths, first, end)
        norm: f64 = length_norm(shortest, ranking.work.mean_length)
        bound: f64 = (
            term_score(root.weight, root.frequency, norm) if root.kind == TERM_LEAF else score(root, first, norm)
        )
        if bound >= ranking.best.threshold:
            _offer(ranking, root, first, end, shortest, bound)
    return 0


@cython.cfunc
@cython.nogil
def _take_from(ranking: _Ranking, root: cython.pointer[Cursor], first: u32, end: u32) -> i64:
    """Takes a run of matches as far as its first document goes. Returns the slot to go on from."""
    versions = ranking.versions
    end = end_in_document(versions, first, end)
    if not ranking.work.is_timeless and versions.begins[first] > ranking.work.stop:
        return document_end(versions, first)
    _take(ranking, root, first, end)
    return end


@cython.cfunc
@cython.nogil
def _collect_word(ranking: _Ranking, root: cython.pointer[Cursor]) -> cint:
    """A lone stitched word: blocks that cannot reach the top are only counted, or not even read."""
    if ranking.work.is_timeless and not ranking.scattered and (root.list_documents or not ranking.grouping):
        ranking.total += root.list_documents if ranking.grouping else root.list_versions
        ranking.counting = False
    stored_mean: f64 = ranking.work.here.mean_length
    block: u32
    i: usize
    for block in range(root.list.blocks):
        bound: f64 = block_bound(
            root.weight, block_damping(cython.address(root.list), block), stored_mean, ranking.work.mean_length
        )
        scorer = root if bound >= ranking.best.threshold else cython.cast(cython.pointer[Cursor], cython.NULL)
        if not scorer and not ranking.counting:
            continue
        count: usize = read_runs(cython.address(root.list), block, root.buffer)
        root.cost.runs += count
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
    for i in range(1, root.size if root.kind == UNION else 0):
        if root[i].kind != TERM_LEAF:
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
def _count_union(ranking: _Ranking, root: cython.pointer[Cursor]) -> cint:
    """Counts through a bitmap, so that ranking is then free to skip."""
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
        child.cost.runs += child.list.count if child.stitched else 0
    for i in range(words):
        word: u64 = bits[i]
        if ranking.work.is_timeless and not ranking.grouping:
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
def _rank_union(ranking: _Ranking, root: cython.pointer[Cursor]) -> cint:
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
            if added and with_slack(trailing + added) < ranking.best.threshold:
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
        norm: f64 = length_norm(least(ranking.versions.lengths, first, end), ranking.work.mean_length)
        bound: f64 = trailing
        for i in range(1, root.size):
            if root[i].weight >= lightest and root[i].first <= first:
                bound += term_score(root[i].weight, root[i].frequency, norm)
        slot = first if with_slack(bound) >= threshold else end
        while slot < end:
            advance(root, slot)
            slot = _take_from(ranking, root, slot, min(end, root.end))
    return 0
