"""When each document matched. Runs of versions make this about as cheap as counting the matches."""

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, f64, i64, u32, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, room8
from cython.cimports.fragidx.search.collectors.intervals import Stretch
from cython.cimports.fragidx.search.collectors.top_k import ScoredSlot, TopK
from cython.cimports.fragidx.search.matchers.cursors import Cursor, advance
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.runs import read_runs
from cython.cimports.fragidx.segments.segment import SegmentTables
from cython.cimports.fragidx.segments.stitcher import Stitcher, cover
from cython.cimports.fragidx.segments.versions import load_slots
from cython.cimports.libc.stdlib import qsort


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(left: cython.p_const_void, right: cython.p_const_void) -> cint:
    a = cython.cast(cython.pointer[Stretch], left)
    b = cython.cast(cython.pointer[Stretch], right)
    if a.document != b.document:
        return 1 if a.document > b.document else -1
    if a.begin != b.begin:
        return 1 if a.begin > b.begin else -1
    return 1 if a.end > b.end else -1 if a.end < b.end else 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _period_of(edges: cython.pointer[cython.const[i64]], periods: usize, per_time: f64, time: i64) -> usize:
    """Periods are of nearly one length, so a guess is at most a step or two off. The time lies in one of them."""
    period: usize = min(cython.cast(usize, cython.cast(i64, (time - edges[0]) * per_time)), periods - 1)
    while edges[period] > time:
        period -= 1
    while edges[period + 1] <= time:
        period += 1
    return period


class Stretches:
    count: usize

    def __init__(self) -> None:
        self.found = Bytes()

    def reset(self, splits_documents: cython.bint) -> cint:
        self.count = 0
        self.is_scattered = splits_documents
        return 0

    def collect(self, segment: cython.pointer[SegmentTables], root: cython.pointer[Cursor]) -> cint:
        block: u32
        i: usize
        if root.stitched:
            for block in range(root.list.blocks):
                count: usize = read_runs(cython.address(root.list), block, root.buffer)
                first: u32 = root.buffer[0].first
                for i in range(count):  # a change of frequency alone is no change
                    if i + 1 == count or root.buffer[i + 1].first != root.buffer[i].end:
                        self._add(segment, first, root.buffer[i].end)
                        first = root.buffer[i + 1].first if i + 1 < count else 0
            return 0
        slot: u32 = 0
        while slot < root.slots:
            advance(root, slot)
            if root.first == NONE:
                break
            self._add(segment, max(root.first, slot), root.end)
            slot = root.end
        return 0

    def _add(self, segment: cython.pointer[SegmentTables], first: u32, end: u32) -> cint:
        versions = segment.versions
        load_slots(versions, first, end)
        while first < end:
            last: u32 = first
            document: u64 = versions.document_of[first]
            while last + 1 < end and versions.ends[last] == versions.begins[last + 1]:
                if versions.document_of[last + 1] != document:
                    break
                last += 1
            if self.is_scattered:
                document = value_at(cython.address(versions.numbers), document)
            else:
                document |= cython.cast(u64, segment.segment_ord) << 32
            room8(self.found, (self.count + 1) * cython.sizeof(Stretch))
            stretch = cython.cast(cython.pointer[Stretch], self.found.at) + self.count
            if self.count and (stretch - 1).document == document and (stretch - 1).end == versions.begins[first]:
                stretch -= 1
            else:
                self.count += 1
                stretch.document, stretch.begin = document, versions.begins[first]
                stretch.first_segment, stretch.first_slot = segment, first
            stretch.end, stretch.last_segment, stretch.last_slot = versions.ends[last], segment, last
            first = last + 1
        return 0

    def finish(self) -> cint:
        """Join the stretches that meet across segments."""
        if not (self.is_scattered and self.count):
            return 0
        found = cython.cast(cython.pointer[Stretch], self.found.at)
        qsort(found, self.count, cython.sizeof(Stretch), _compare)
        kept: usize = 0
        i: usize
        for i in range(1, self.count):
            if found[i].document != found[kept].document or found[i].begin > found[kept].end:
                kept += 1
                found[kept] = found[i]
            elif found[i].end >= found[kept].end:
                found[kept].end, found[kept].last_slot = found[i].end, found[i].last_slot
                found[kept].last_segment = found[i].last_segment
        self.count = kept + 1
        return 0

    def changes(self, best: TopK, start: i64, stop: i64, added: cython.bint, removed: cython.bint) -> i64:
        """Offer each change as a hit whose begin is minus its time, and whose score is 1 if a match began.

        Returns their number.
        """
        change = cython.declare(ScoredSlot)
        total: i64 = 0
        i: usize
        for i in range(2 * self.count):
            stretch = cython.cast(cython.pointer[Stretch], self.found.at) + i // 2
            time: i64 = stretch.end if i % 2 else stretch.begin
            if stretch.begin == stretch.end or not start <= time <= stop or not (removed if i % 2 else added):
                continue
            total += 1
            if -time >= best.oldest:
                change.begin, change.score = -time, 1 - i % 2
                change.segment = stretch.last_segment if i % 2 else stretch.first_segment
                change.slot = stretch.last_slot if i % 2 else stretch.first_slot
                change.document = change.segment.versions.document_of[change.slot]
                best.offer(cython.address(change))
        best.finish()
        return total

    def cover_periods(self, edges: cython.pointer[cython.const[i64]], periods: usize, stitcher: Stitcher) -> cint:
        """Count each document once in every period between two edges in which it matches."""
        found = cython.cast(cython.pointer[Stretch], self.found.at)
        per_time: f64 = periods / cython.cast(f64, edges[periods] - edges[0])
        counted: usize = 0  # the document at hand is counted in the periods before this one
        i: usize
        for i in range(self.count):
            if i and found[i].document != found[i - 1].document:
                counted = 0
            if found[i].begin >= edges[periods] or found[i].end <= edges[0]:
                continue
            first: usize = max(_period_of(edges, periods, per_time, max(found[i].begin, edges[0])), counted)
            end: usize = periods
            if found[i].end < edges[periods]:
                end = _period_of(edges, periods, per_time, found[i].end - 1) + 1
            if first < end:
                cover(stitcher, first, end, 1)
                counted = end
        return 0
