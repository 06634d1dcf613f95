"""A collector makes a result out of a query's matches, without knowing where the segments are stored.

It has two halves. A `SegmentCollector` is shown the matches of one partition, a segment at a time, and then gives
that partition's *part*. The `Collector` makes one for each partition, wherever that is searched, and merges the parts.
A document is in one partition only, so totals add up.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, Protocol, TypeVar

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, u32
from cython.cimports.fragidx.search.collectors.collector import clip_to_range, end_in_document
from cython.cimports.fragidx.search.matchers.cursor import Cursor, advance
from cython.cimports.fragidx.search.workspace import Workspace

from fragidx.analysis.times import TimeRange
from fragidx.search.explanation import ExplanationRow
from fragidx.search.request import SearchRequest
from fragidx.segments.snapshot import Snapshot
from fragidx.values import Problem

PartT = TypeVar("PartT")
ResultT = TypeVar("ResultT")


class SegmentCollector:
    """The half that sees matches. It runs without the GIL, but for `finish`. Most need only define `collect_run`."""

    def collect(self, work: Workspace, root: cython.pointer[Cursor]) -> cint:
        """Takes the matches in the segment `work.here`. The cursor may also stand on versions out of the range."""
        slot: u32 = 0
        while slot < root.slots:
            advance(root, slot)
            if root.first == NONE:
                break
            first: u32 = max(root.first, slot)
            end: u32 = end_in_document(work.here.versions, first, root.end)
            slot = end
            if clip_to_range(work, cython.address(first), cython.address(end)):
                self.collect_run(work, first, end)
        return 0

    def collect_run(self, work: Workspace, first: u32, end: u32) -> cint:
        """Takes the slots from `first` to before `end`: matching versions of one document, all in the time range."""
        with cython.gil:
            raise NotImplementedError

    def finish(self, work: Workspace) -> object:
        """The partition's part. It must be picklable, since it may come from another machine."""
        raise NotImplementedError


class Collector(ABC, Generic[PartT, ResultT]):
    """The half that says what is wanted. It is picklable, and holds no state of a search."""

    __slots__ = ()
    needs_scores = False  # if so, the statistics of all partitions are added up first, so that they score alike

    def rewrite(self, request: SearchRequest) -> SearchRequest:
        """The request whose matches this collector has to see in order to answer the given one."""
        return request

    @abstractmethod
    def for_partition(self, work: Workspace) -> SegmentCollector: ...

    def prepare_merge(self, part: PartT, snapshot: Snapshot) -> None:
        """Adds to a part what is needed only to merge it with others, while its segments are at hand."""

    @abstractmethod
    def merge(self, parts: Mapping[int, PartT]) -> ResultT:
        """The parts are given by the number of their partition. Those that cannot be read are left out."""


class Collected(Generic[ResultT]):
    """What a collector gave, with what could not be read, and the explanation if the request asked for one."""

    __slots__ = ("value", "missing", "explanation")

    def __init__(self, value: ResultT, missing: Sequence[Problem], explanation: list[ExplanationRow] | None) -> None:
        self.value, self.missing, self.explanation = value, missing, explanation


class Searchable(Protocol):
    """An index of any kind, or one partition of one."""

    def collect(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], may_be_partial: bool = True
    ) -> Collected[ResultT]:
        """Unless it `may_be_partial`, a partition that cannot be read is an error, however the index was opened."""

    def extent(self) -> TimeRange:
        """The first and the last time at which a version began or ended. With no version, the first is the later."""
