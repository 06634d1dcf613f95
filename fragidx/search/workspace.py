"""The state and the scratch memory of one search, and the stitching of a term's postings.

A posting says that a term is in a fragment. *Stitching* follows the weave from those fragments to the versions that
contain them, and adds the counts up into runs of versions.
"""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, i64, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, U32s, push32, room8
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.postings import Postings, open_postings, read_between
from cython.cimports.fragidx.segments.runs import RUNS_BLOCK, Run, RunList, open_runs, read_runs
from cython.cimports.fragidx.segments.segment import SegmentTables
from cython.cimports.fragidx.segments.stitcher import Stitcher, cover
from cython.cimports.fragidx.segments.terms import TermInfo
from cython.cimports.fragidx.segments.time_shards import fragments_during
from cython.cimports.fragidx.segments.versions import load_slots
from cython.cimports.fragidx.segments.weave import Placement, read_placement


class Workspace:
    explaining: bool
    uncounted: object
    buffers: list[Bytes]
    buffers_lent: int

    def __init__(self) -> None:
        self.ranges, self.addresses, self.sizes = U32s(), U32s(), U32s()
        self.runs, self.scores, self.readers = Bytes(), Bytes(), Bytes()
        self.partial_matches, self.cursors = Bytes(), Bytes()
        self.stitcher = Stitcher()
        self.buffers = []

    def lend_buffer(self) -> Bytes:
        """An empty vector that is the caller's until the search ends. Its memory serves later searches too."""
        if self.buffers_lent == len(self.buffers):
            self.buffers.append(Bytes())
        buffer: Bytes = self.buffers[self.buffers_lent]
        buffer.size = 0
        self.buffers_lent += 1
        return buffer

    def memory(self) -> usize:
        held: usize = 8 * self.addresses.room + self.runs.room + self.scores.room + self.readers.room
        buffer: Bytes
        for buffer in self.buffers:
            held += buffer.room
        return held + self.partial_matches.room

    def enter(self, segment: cython.pointer[SegmentTables], start: i64, stop: i64) -> cint:
        """Makes a segment the one that is searched, in a range of time."""
        self.here = segment
        self.start = start
        self.stop = stop
        self.is_timeless = start <= -FOREVER + 1 and stop >= FOREVER - 1
        self.ranges_known = False
        self.runs.size = self.scores.size = 0
        self.cost = cython.address(self.uncounted)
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
        self.cost.shards = self.here.shards.count if whole else self.ranges.size // 2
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
            self.cost.postings += 1
            self.cost.wasted += begin > self.stop or end <= self.start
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


def stitch_word(work: Workspace, info: cython.pointer[TermInfo]) -> i64:
    """Append a word's runs to `work.runs` and return their number. Those outside the time range may be wrong."""
    postings = cython.declare(Postings)
    if not info.runs:
        work.gather(info, cython.address(postings))
        work.cover_addresses()
        return work.stitcher.drain(cython.NULL, work.runs)
    runs = cython.declare(RunList)
    this = cython.address(runs)
    open_runs(
        this, cython.address(work.here.runs), info.runs_offset, info.runs_size, info.runs, work.here.versions.slots
    )
    out = cython.cast(cython.pointer[Run], room8(work.runs, info.runs * cython.sizeof(Run)))
    block: u32
    for block in range(runs.blocks):
        read_runs(this, block, out + block * RUNS_BLOCK)
    work.runs.size += info.runs * cython.sizeof(Run)
    work.cost.runs += info.runs
    return info.runs
