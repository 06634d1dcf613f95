"""Counts the documents that matched in each of some consecutive periods."""

from array import array
from collections.abc import Mapping, Sequence
from itertools import accumulate

import cython
from cython.cimports.fragidx.native.bits import cint, f64, i64, i64p, usize
from cython.cimports.fragidx.native.vectors import Bytes, memory_of
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector
from cython.cimports.fragidx.search.collectors.intervals import IntervalCollector
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.stitcher import cover

from fragidx.search.collectors.collector import Collector
from fragidx.search.request import SearchRequest


class PeriodCounts:
    """A count for each period. They are kept as runs of equal counts, so fine periods cost nothing until read."""

    __slots__ = ("_runs", "_periods")

    def __init__(self, runs: bytes, periods: int) -> None:
        """A run is three 32-bit numbers: its first period, its end, and its count. Runs that overlap add up."""
        self._runs, self._periods = runs, periods

    def to_list(self) -> list[int]:
        steps = [0] * (self._periods + 1)
        numbers = iter(array("I", self._runs))
        for first, end, count in zip(numbers, numbers, numbers, strict=True):
            steps[first] += count
            steps[end] -= count
        return list(accumulate(steps[: self._periods]))


class TimelineCollector(Collector[bytes, PeriodCounts]):
    __slots__ = ("edges",)

    def __init__(self, edges: Sequence[int]) -> None:
        """`edges` has the start of each period, and the end of the last. Periods are of like length."""
        self.edges = array("q", edges)

    def rewrite(self, request: SearchRequest) -> SearchRequest:
        return request.during(self.edges[0], self.edges[len(self.edges) - 1] - 1)

    def for_partition(self, work: Workspace) -> SegmentCollector:
        return _PeriodCounter(work, self)

    def merge(self, parts: Mapping[int, bytes]) -> PeriodCounts:
        return PeriodCounts(b"".join(parts.values()), len(self.edges) - 1)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _period_of(edges: cython.pointer[cython.const[i64]], periods: usize, per_time: f64, time: i64) -> usize:
    """The period that has a time. Periods are of nearly one length, so a guess is at most a step or two off."""
    period: usize = min(cython.cast(usize, cython.cast(i64, (time - edges[0]) * per_time)), periods - 1)
    while edges[period] > time:
        period -= 1
    while edges[period + 1] <= time:
        period += 1
    return period


@cython.final
@cython.cclass
class _PeriodCounter(IntervalCollector):
    edges: i64p  # the collector keeps them alive
    periods: usize

    def __init__(self, work: Workspace, collector: TimelineCollector) -> None:
        IntervalCollector.__init__(self, work)
        self.edges, self.periods = cython.cast(i64p, memory_of(collector.edges, 8)), len(collector.edges) - 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _cover_periods(self, work: Workspace) -> cint:
        """Tells the stitcher of each document once for every period in which it matches."""
        found = self.joined(work)
        edges: i64p = self.edges
        periods: usize = self.periods
        per_time: f64 = periods / cython.cast(f64, edges[periods] - edges[0])
        counted: usize = 0  # the current document is counted in the periods before this one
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
                cover(work.stitcher, first, end, 1)
                counted = end
        return 0

    @cython.cfunc
    def finish(self, work: Workspace) -> object:
        if not self.periods:
            return b""
        runs: Bytes = work.lend_buffer()
        work.stitcher.prepare(self.periods)
        with cython.nogil:
            self._cover_periods(work)
            work.stitcher.drain(cython.NULL, runs)
        return runs.at[: runs.size] if runs.size else b""
