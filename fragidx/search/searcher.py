"""Runs a request on the segments of one partition, and shows the matches to a collector. The GIL is free meanwhile."""

from collections.abc import Iterator
from itertools import chain

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, f64, i64, u32, usize
from cython.cimports.fragidx.native.vectors import U64s, push64, zeroed8
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector
from cython.cimports.fragidx.search.planner import Plan
from cython.cimports.fragidx.search.request import SearchRequest
from cython.cimports.fragidx.search.workspace import ClauseCost, Workspace
from cython.cimports.fragidx.segments.segment import Segment, SegmentTables

from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.expansion import DictionaryExpander
from fragidx.search.explanation import ExplanationRow
from fragidx.search.statistics import IndexStatistics
from fragidx.segments.snapshot import Snapshot

KEPT_SCRATCH = cython.declare(usize, 32 << 20)  # bytes; a search that needed more gives its memory back


@cython.final
@cython.cclass
class _Scratch:
    """The memory of one search at a time."""

    work: Workspace
    plan: Plan
    versions: f64  # in the whole index

    def __init__(self) -> None:
        self.work, self.plan = Workspace(), Plan()


@cython.final
@cython.cclass
class Searcher:
    """Any number of threads may use it at once."""

    segments: list[Segment]
    tables: U64s  # the address of each segment's
    versions: i64
    words: i64
    most_slots: usize
    splits_documents: cython.bint
    warming: list[Iterator[None]]
    idle: list[_Scratch]  # one for each thread that has searched

    def __init__(self, snapshot: Snapshot, segments: list[Segment] | None = None) -> None:
        """`segments` stand in for the snapshot's: they are the same, but have other lists of terms."""
        self.segments = snapshot.segments if segments is None else segments
        self.tables = U64s()
        segment: Segment
        for segment in self.segments:
            push64(self.tables, cython.cast(usize, cython.address(segment.tables)))
            self.most_slots = max(self.most_slots, segment.tables.versions.slots)
        self.versions, self.words = snapshot.versions, snapshot.words
        self.splits_documents = snapshot.splits_documents()
        self.warming = [chain([None], snapshot.warming())]  # a process that searches once need not pay for it
        self.idle = []

    def statistics(self, request: SearchRequest) -> IndexStatistics:
        """This partition's share of what BM25 needs."""
        scratch: _Scratch = self._prepare(request, None)
        with cython.nogil:
            scratch.plan.look_up(scratch.work, scratch.versions)
        doc_freq = scratch.plan.counted_doc_freq()
        self._release(scratch)
        return IndexStatistics(self.versions, self.words, doc_freq)

    def collect(self, request: SearchRequest, collector: Collector[PartT, ResultT]) -> Collected[ResultT]:
        """The collector's result, if this partition is the whole index."""
        collected = self.collect_part(collector.rewrite(request), collector, None)
        collected.value = collector.merge({0: collected.value})
        return collected

    @cython.ccall
    def collect_part(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], statistics: IndexStatistics | None
    ) -> Collected[PartT]:
        """The collector's part for this partition. Given a larger index's `statistics`, it scores as that would."""
        if self.warming and collector.needs_scores:
            self._warm()
        scratch: _Scratch = self._prepare(request, statistics)
        work: Workspace = scratch.work
        work.began, work.explaining = request.began, request.explain
        start: i64 = request.start
        stop: i64 = request.stop
        clauses: usize = len(scratch.plan.nodes)
        costs: cython.pointer[ClauseCost] = cython.NULL
        if work.explaining:
            size: usize = self.tables.size * clauses * cython.sizeof(ClauseCost)
            costs = cython.cast(cython.pointer[ClauseCost], zeroed8(work.lend_buffer(), size))
        receiver: SegmentCollector = collector.for_partition(work)
        segment_ord: u32
        with cython.nogil:
            scratch.plan.look_up(work, scratch.versions)
            for segment_ord in range(work.segment_count):
                if scratch.plan.may_match(segment_ord) and _enter(work, work.segments[segment_ord], start, stop):
                    own_costs = costs + segment_ord * clauses if costs else costs
                    receiver.collect(work, scratch.plan.open_cursors(work, own_costs))
        collected = Collected(receiver.finish(work), (), self._explanation(scratch.plan, costs) if costs else None)
        self._release(scratch)
        return collected

    @cython.cfunc
    def _warm(self) -> cint:
        steps = self.warming.pop()  # so that one thread at a time has them
        if next(steps, False) is None:
            self.warming.append(steps)
        return 0

    @cython.cfunc
    def _prepare(self, request: SearchRequest, statistics: IndexStatistics | None) -> _Scratch:
        scratch: _Scratch = self.idle.pop() if self.idle else _Scratch()
        work: Workspace = scratch.work
        work.stitcher.prepare(self.most_slots)
        work.segments = cython.cast(cython.pointer[cython.pointer[SegmentTables]], self.tables.at)
        work.segment_count, work.splits_documents = self.tables.size, self.splits_documents
        work.explaining, work.buffers_lent = False, 0
        versions: i64 = self.versions if statistics is None else statistics.versions
        words: i64 = self.words if statistics is None else statistics.words
        scratch.versions = versions
        work.mean_length = cython.cast(f64, words) / versions if words and versions else 1
        doc_freq = None if statistics is None else statistics.doc_freq
        scratch.plan.reset(request.query, doc_freq)
        if scratch.plan.has_prefixes:
            expander = DictionaryExpander(request.text, self.segments, statistics)
            scratch.plan.reset(request.query.rewrite(expander), doc_freq)
        return scratch

    @cython.cfunc
    def _release(self, scratch: _Scratch) -> cint:
        """Keeps scratch memory for the next search. Not after an error, which may have left it unclean."""
        if scratch.work.memory() + scratch.plan.infos.room < KEPT_SCRATCH:
            self.idle.append(scratch)
        return 0

    @cython.cfunc
    def _explanation(self, plan: Plan, cost: cython.pointer[ClauseCost]) -> list[ExplanationRow]:
        rows: list[ExplanationRow] = []
        labels = [node.label() for node in plan.nodes]
        segment: Segment
        for segment in self.segments:
            for label in labels:
                if segment.tables.versions.slots and label is not None:
                    rows.append(
                        ExplanationRow(
                            segment=segment.number,
                            clause=label,
                            shards=segment.tables.shards.count,
                            shards_opened=cost.shards,
                            postings_read=cost.postings,
                            postings_wasted=cost.wasted,
                            postings_borrowed=cost.borrowed,
                            positions_probed=cost.probes,
                            runs_read=cost.runs,
                        )
                    )
                cost += 1
        return rows


@cython.cfunc
@cython.nogil
def _enter(work: Workspace, segment: cython.pointer[SegmentTables], start: i64, stop: i64) -> cint:
    """Makes a segment the one that is searched, unless none of its versions is in the time range."""
    times = segment.versions
    after: i64 = start - work.began  # a version that began at the start may also end there
    if not (times.slots and start <= stop and times.first_begin <= stop and after < times.last_end):
        return False
    if stop >= times.last_begin and after < (times.first_begin if work.began else times.first_end):
        work.enter(segment, -FOREVER, FOREVER)
    else:
        work.enter(segment, after, stop)
    return True
