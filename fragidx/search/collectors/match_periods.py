"""Finds, for a few documents, every unbroken period in which they matched."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import cython
from cython.cimports.fragidx.native.bits import usize
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector
from cython.cimports.fragidx.search.collectors.intervals import IntervalCollector
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.ids import IdWalk, walk_to

from fragidx.search.collectors.collector import Collector
from fragidx.search.matchers.boolean import AndQuery
from fragidx.search.matchers.filters import IdSetQuery
from fragidx.search.request import SearchRequest


class MatchPeriod(NamedTuple):
    begin: int
    end: int


PeriodsById = dict[bytes, list[MatchPeriod]]


class PeriodsCollector(Collector[PeriodsById, PeriodsById]):
    """The periods are whole, and oldest first, whatever the time range of the request."""

    __slots__ = ("ids",)

    def __init__(self, ids: Iterable[bytes]) -> None:
        self.ids = sorted(set(ids))

    def rewrite(self, request: SearchRequest) -> SearchRequest:
        return SearchRequest(request.text, AndQuery(IdSetQuery(*self.ids), request.query))

    def for_partition(self, work: Workspace) -> SegmentCollector:
        return _PeriodFinder(work)

    def merge(self, parts: Mapping[int, PeriodsById]) -> PeriodsById:
        return {id: periods for part in parts.values() for id, periods in part.items()}


@cython.final
@cython.cclass
class _PeriodFinder(IntervalCollector):
    @cython.cfunc
    def finish(self, work: Workspace) -> object:
        intervals = self.joined(work)
        walk = cython.declare(IdWalk)
        found: PeriodsById = {}
        i: usize
        for i in range(self.count):
            versions = intervals[i].first_segment.versions
            walk_to(cython.address(walk), cython.address(versions.ids), versions.document_of[intervals[i].first_slot])
            found.setdefault(walk.id[: walk.length], []).append(MatchPeriod(intervals[i].begin, intervals[i].end))
        return found
