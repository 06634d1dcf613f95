"""Finds the intervals of time in which each document matched. Changes, timelines and periods are made of those.

Runs of versions make this about as cheap as counting the matches.
"""

import cython
from cython.cimports.fragidx.native.bits import cint, u32, u64, usize
from cython.cimports.fragidx.native.vectors import room8
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector
from cython.cimports.fragidx.search.collectors.intervals import MatchInterval
from cython.cimports.fragidx.search.matchers.cursor import Cursor
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.runs import read_runs
from cython.cimports.fragidx.segments.versions import load_slots
from cython.cimports.libc.stdlib import qsort


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(left: cython.p_const_void, right: cython.p_const_void) -> cint:
    a = cython.cast(cython.pointer[MatchInterval], left)
    b = cython.cast(cython.pointer[MatchInterval], right)
    if a.document != b.document:
        return 1 if a.document > b.document else -1
    if a.begin != b.begin:
        return 1 if a.begin > b.begin else -1
    return 1 if a.end > b.end else -1 if a.end < b.end else 0


class IntervalCollector(SegmentCollector):
    """A subclass calls `joined` in its `finish`. Intervals are right within the time range, and not outside it."""

    count: usize

    def __init__(self, work: Workspace) -> None:
        self.found = work.lend_buffer()

    def collect(self, work: Workspace, root: cython.pointer[Cursor]) -> cint:
        if not root.stitched:
            return SegmentCollector.collect(self, work, root)
        block: u32
        i: usize
        for block in range(root.list.blocks):
            count: usize = read_runs(cython.address(root.list), block, root.buffer)
            first: u32 = root.buffer[0].first
            for i in range(count):  # a change of frequency alone does not end an interval
                if i + 1 == count or root.buffer[i + 1].first != root.buffer[i].end:
                    IntervalCollector.collect_run(self, work, first, root.buffer[i].end)
                    first = root.buffer[i + 1].first if i + 1 < count else 0
        return 0

    def collect_run(self, work: Workspace, first: u32, end: u32) -> cint:
        segment = work.here
        versions = segment.versions
        load_slots(versions, first, end)
        while first < end:
            last: u32 = first
            document: u64 = versions.document_of[first]
            while last + 1 < end and versions.ends[last] == versions.begins[last + 1]:
                if versions.document_of[last + 1] != document:
                    break
                last += 1
            if work.splits_documents:
                document = value_at(cython.address(versions.numbers), document)
            else:
                document |= cython.cast(u64, segment.segment_ord) << 32
            room8(self.found, (self.count + 1) * cython.sizeof(MatchInterval))
            interval = cython.cast(cython.pointer[MatchInterval], self.found.at) + self.count
            if self.count and (interval - 1).document == document and (interval - 1).end == versions.begins[first]:
                interval -= 1
            else:
                self.count += 1
                interval.document, interval.begin = document, versions.begins[first]
                interval.first_segment, interval.first_slot = segment, first
            interval.end, interval.last_segment, interval.last_slot = versions.ends[last], segment, last
            first = last + 1
        return 0

    def joined(self, work: Workspace) -> cython.pointer[MatchInterval]:
        """All `count` intervals, with those that meet across segments joined. A document's are together, in order."""
        found = cython.cast(cython.pointer[MatchInterval], self.found.at)
        if not (work.splits_documents and self.count):
            return found
        qsort(found, self.count, cython.sizeof(MatchInterval), _compare)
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
        return found
