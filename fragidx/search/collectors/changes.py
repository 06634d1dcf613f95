"""Counts the moments at which documents started or stopped matching, and finds the earliest."""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, i64, usize
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector
from cython.cimports.fragidx.search.collectors.intervals import IntervalCollector
from cython.cimports.fragidx.search.collectors.pagination import FoundVersion, found_version
from cython.cimports.fragidx.search.collectors.top_k import ScoredSlot, TopK
from cython.cimports.fragidx.search.workspace import Workspace

from fragidx.errors import UsageError
from fragidx.search.collectors.pagination import HitPage, PageCollector
from fragidx.search.request import SearchRequest


class ChangesCollector(PageCollector):
    """A page of the changes from `start` to `stop`, oldest first. `kind` is "added", "removed" or None for both.

    Each is given by the version that matched: the first of an interval, or the last.
    """

    __slots__ = ("start", "stop", "kind")

    def __init__(self, start: i64, stop: i64, kind: object, limit: object, offset: object) -> None:
        if kind is not None and kind != "added" and kind != "removed":
            raise UsageError(f"kind must be added or removed, not {kind!r}")
        PageCollector.__init__(self, limit, offset)
        self.start, self.stop, self.kind = max(start, -FOREVER + 2), min(stop, FOREVER - 1), kind

    def rewrite(self, request: SearchRequest) -> SearchRequest:
        return request.during(self.start - 1, self.stop)  # a change at the start shows only beside what came before

    def for_partition(self, work: Workspace) -> SegmentCollector:
        return _ChangeFinder(work, self)

    def sort_key(self, hit: FoundVersion) -> tuple[float, float, bytes | None]:
        return hit.end if hit.is_last_match else hit.begin, hit.is_last_match, hit.id


@cython.final
@cython.cclass
class _ChangeFinder(IntervalCollector):
    start: i64
    stop: i64
    wants_added: cython.bint
    wants_removed: cython.bint
    earliest: TopK

    def __init__(self, work: Workspace, collector: ChangesCollector) -> None:
        IntervalCollector.__init__(self, work)
        self.start, self.stop = collector.start, collector.stop
        self.wants_added, self.wants_removed = collector.kind != "removed", collector.kind != "added"
        self.earliest = TopK(work.lend_buffer(), collector.wanted, True, False)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _offer_all(self, work: Workspace) -> i64:
        """Returns their number. TopK keeps the newest, so a change's begin is minus its time. Additions score 1."""
        intervals = self.joined(work)
        change = cython.declare(ScoredSlot)
        total: i64 = 0
        i: usize
        for i in range(2 * self.count):
            interval = intervals + i // 2
            is_end: cython.bint = i % 2
            time: i64 = interval.end if is_end else interval.begin
            if interval.begin == interval.end or not self.start <= time <= self.stop:
                continue
            if not (self.wants_removed if is_end else self.wants_added):
                continue
            total += 1
            if -time >= self.earliest.oldest:
                change.begin, change.score = -time, not is_end
                change.segment = interval.last_segment if is_end else interval.first_segment
                change.slot = interval.last_slot if is_end else interval.first_slot
                change.document = change.segment.versions.document_of[change.slot]
                self.earliest.offer(cython.address(change))
        self.earliest.finish()
        return total

    @cython.cfunc
    def finish(self, work: Workspace) -> HitPage:
        with cython.nogil:
            total: i64 = self._offer_all(work)
        earliest = cython.cast(cython.pointer[ScoredSlot], self.earliest.hits.at)
        hits: list[FoundVersion] = []
        i: usize
        for i in range(self.earliest.size):
            hit: FoundVersion = found_version(earliest[i].segment, earliest[i].slot)
            hit.is_last_match = not earliest[i].score
            hits.append(hit)
        return tuple.__new__(HitPage, (total, hits))
