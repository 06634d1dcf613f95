"""The scratch memory of one query, and the step from a term's postings to the versions that have them."""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, i64, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, U32s, push32
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.postings import Postings, open_postings, read_between
from cython.cimports.fragidx.segments.segment import SegmentTables
from cython.cimports.fragidx.segments.shards import fragments_during
from cython.cimports.fragidx.segments.stitcher import Stitcher, cover
from cython.cimports.fragidx.segments.terms import TermInfo
from cython.cimports.fragidx.segments.versions import load_slots
from cython.cimports.fragidx.segments.weave import Placement, read_placement


class Workspace:
    explaining: bool
    unheard: object

    def __init__(self) -> None:
        self.ranges, self.addresses, self.sizes = U32s(), U32s(), U32s()
        self.runs, self.scores, self.readers, self.trails, self.cursors = Bytes(), Bytes(), Bytes(), Bytes(), Bytes()
        self.stitcher = Stitcher()

    def memory(self) -> usize:
        return 8 * self.addresses.room + self.runs.room + self.scores.room + self.readers.room + self.trails.room

    def enter(self, segment: cython.pointer[SegmentTables], start: i64, stop: i64) -> cint:
        self.here = segment
        self.start = start
        self.stop = stop
        self.is_timeless = start <= -FOREVER + 1 and stop >= FOREVER - 1
        self.ranges_known = False
        self.runs.size = self.scores.size = 0
        self.tally = cython.address(self.unheard)
        return 0

    def _find_ranges(self) -> cint:
        versions = self.here.versions
        self.ranges.size = 0
        self.ranges_known = True
        outdated: cython.bint = self.start <= versions.widened_to and self.stop >= versions.widened_from
        if not outdated and not self.is_timeless:
            return fragments_during(cython.address(self.here.shards), self.start, self.stop, self.ranges)
        push32(self.ranges, 0)
        push32(self.ranges, self.here.fragments.own)
        return 0

    def gather(self, info: cython.pointer[TermInfo], postings: cython.pointer[Postings]) -> cint:
        """Open a term's own postings, and make `addresses` those that the shards place in the time range."""
        self.addresses.size = 0
        if not info.postings:
            return 0
        if not self.ranges_known:
            self._find_ranges()
        open_postings(
            postings, cython.address(self.here.postings), info.postings_offset, info.postings_size, info.postings
        )
        shift: u32 = self.here.shift
        i: usize
        for i in range(0, self.ranges.size, 2):
            read_between(postings, self.ranges.at[i] << shift, self.ranges.at[i + 1] << shift, self.addresses)
        if self.explaining:
            self._count_waste()
        return 0

    def _count_waste(self) -> cint:
        whole: cython.bint = self.ranges.size == 2 and self.ranges.at[1] - self.ranges.at[0] == self.here.fragments.own
        self.tally.shards = self.here.shards.count if whole else self.ranges.size // 2
        weave = cython.address(self.here.weave)
        placement = cython.declare(Placement)
        i: usize
        use: usize
        for i in range(self.addresses.size):
            fragment: u32 = self.addresses.at[i] >> self.here.shift
            if i and fragment == self.addresses.at[i - 1] >> self.here.shift:
                continue
            begin: i64 = FOREVER
            end: i64 = -FOREVER
            first: usize = value_at(cython.address(weave.use_starts), fragment)
            last: usize = value_at(cython.address(weave.use_starts), fragment + 1)
            for use in range(first, last):
                read_placement(weave, value_at(cython.address(weave.uses), use), cython.address(placement))
                load_slots(self.here.versions, placement.first, placement.end)
                begin = min(begin, self.here.versions.begins[placement.first])
                end = max(end, self.here.versions.ends[placement.end - 1])
            self.tally.postings += 1
            self.tally.wasted += begin > self.stop or end <= self.start
        return 0

    def cover_fragment(self, fragment: u32, frequency: u32) -> cint:
        """Tell the stitcher of each place where a fragment stands."""
        weave = cython.address(self.here.weave)
        placement = cython.declare(Placement)
        first: usize = value_at(cython.address(weave.use_starts), fragment)
        last: usize = value_at(cython.address(weave.use_starts), fragment + 1)
        use: usize
        for use in range(first, last):
            read_placement(weave, value_at(cython.address(weave.uses), use), cython.address(placement))
            cover(self.stitcher, placement.first, placement.end, frequency)
        return 0

    def cover_addresses(self) -> cint:
        """Count each of `addresses` once in every version that has its fragment."""
        at: usize = 0
        while at < self.addresses.size:
            first: usize = at
            fragment: u32 = self.addresses.at[at] >> self.here.shift
            while at < self.addresses.size and self.addresses.at[at] >> self.here.shift == fragment:
                at += 1
            self.cover_fragment(fragment, at - first)
        return 0
