"""Runs queries on a snapshot. The GIL is free while they run."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, f64, i64, i64p, u32, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, U64s, push64, zeroed8
from cython.cimports.fragidx.search.collectors.intervals import Stretches
from cython.cimports.fragidx.search.collectors.ranking import Ranking, Request
from cython.cimports.fragidx.search.collectors.top_k import ScoredSlot
from cython.cimports.fragidx.search.matchers.cursors import open_cursors
from cython.cimports.fragidx.search.planner import Plan
from cython.cimports.fragidx.search.query import ID, PHRASE, PREFIX, WORD, Node, leaf
from cython.cimports.fragidx.search.results import Context, Hit, Results
from cython.cimports.fragidx.search.workspace import Tally, Workspace
from cython.cimports.fragidx.segments.segment import Segment, SegmentTables
from cython.cimports.fragidx.segments.terms import TermInfo

from fragidx.analysis.times import bounds
from fragidx.errors import UsageError
from fragidx.search.parser import parse
from fragidx.search.statistics import Statistics
from fragidx.segments.snapshot import Snapshot

ALL = cython.declare(usize, 1 << 48)
KEPT_SCRATCH = cython.declare(usize, 32 << 20)


@cython.cfunc
def _count(name: str, value: object) -> usize:
    if not isinstance(value, int) or value < 0:
        raise UsageError(f"{name} must be a whole number from 0 up, not {value!r}")
    return min(value, ALL)


@cython.ccall
def page_of(limit: object, offset: object) -> tuple[usize, usize]:
    """How many hits are skipped, and how many are wanted with those."""
    skipped: usize = _count("offset", offset)
    return skipped, ALL if limit is None else min(skipped + _count("limit", limit), ALL)


@cython.cfunc
def _mean_length(counts: Any) -> f64:
    return counts.words / counts.versions if counts.words else 1


@cython.ccall
def read_query(query: object, start: i64, stop: i64) -> tuple:
    """A query's tree, and the range as the query narrows it."""
    if not isinstance(query, str):
        raise UsageError(f"a query is a string, not {query!r}")
    tree, period = parse(str(query))
    return (tree, start, stop) if period is None else (tree, max(start, period[0]), min(stop, period[1]))


@cython.final
@cython.cclass
class Scratch:
    """The memory of one query at a time."""

    work: Workspace
    plan: Plan
    ranking: Ranking
    stretches: Stretches
    versions: f64
    mean_length: f64

    def __init__(self, segments: list) -> None:
        self.work, self.plan, self.ranking, self.stretches = Workspace(), Plan(segments), Ranking(), Stretches()


@cython.final
@cython.cclass
class Searcher:
    snapshot = cython.declare(object, visibility="readonly")
    describe = cython.declare(object, visibility="readonly")
    segments: list
    tables: U64s
    versions: f64
    mean_length: f64
    most_slots: usize
    splits_documents: cython.bint
    warming: list
    idle: list  # scratch memory, a set for each thread that has searched

    def __init__(self, snapshot: Snapshot, describe: Callable[[str, int, bytes], tuple[str, dict[str, Any]]]) -> None:
        """`describe` gives the title and the details of a capture, by its id, time and digest."""
        self.snapshot = snapshot
        self.describe = describe
        self.segments = snapshot.segments
        self.tables = U64s()
        segment: Segment
        for segment in self.segments:
            push64(self.tables, cython.cast(usize, cython.address(segment.tables)))
            self.most_slots = max(self.most_slots, segment.tables.versions.slots)
        self.versions = snapshot.versions
        self.mean_length = _mean_length(snapshot)
        self.splits_documents = snapshot.splits_documents()
        self.warming = [chain([None], snapshot.warming())]  # a process that asks once need not pay for it
        self.idle = []

    def search(
        self,
        query: object,
        at: Any,
        start: Any,
        end: Any,
        versions: cython.bint,
        sort: object,
        limit: object,
        offset: object,
        began: cython.bint,
        explain: cython.bint,
        statistics: Any = None,
    ) -> Results:
        """Given the `statistics` of a larger index, it scores as that would."""
        if sort != "relevance" and sort != "date":
            raise UsageError(f"sort must be relevance or date, not {sort!r}")
        request = cython.declare(Request)
        request.start, request.stop = -FOREVER + 1, FOREVER - 1
        if at is not None or start is not None or end is not None:
            request.start, request.stop = bounds(at, start, end)
        context: Context = Context.__new__(Context)
        context.tree, request.start, request.stop = read_query(query, request.start, request.stop)
        context.query = str(query)
        request.began = began
        request.grouped = not versions
        request.by_date = sort == "date"
        skipped: usize
        skipped, request.wanted = page_of(limit, offset)
        context.searcher = self
        if self.warming:
            steps = self.warming.pop()  # so that one thread at a time has it
            if next(steps, False) is None:
                self.warming.append(steps)
        context.start, context.stop = request.start - began, request.stop
        return self._run(context, cython.address(request), skipped, explain, statistics)

    def check(self, query: str, tree: Node, statistics: Any) -> None:
        """Refuses prefixes that stand for too many words."""
        self._put_back(self._take(str(query), tree, False, statistics))

    def statistics(self, query: object) -> Statistics:
        scratch: Scratch = self._take(str(query), read_query(query, 0, 0)[0], False, None)
        with cython.nogil:
            scratch.plan.weigh(scratch.work, self.versions)
        doc_freq = scratch.plan.counted()
        self._put_back(scratch)
        return Statistics(self.snapshot.versions, self.snapshot.words, doc_freq)

    def changes(self, query: object, start: Any, end: Any, kind: object, limit: object, offset: object) -> tuple:
        """The query's tree, the number of changes, and a page of them as (time, is added, place, slot)."""
        if kind is not None and kind != "added" and kind != "removed":
            raise UsageError(f"kind must be added or removed, not {kind!r}")
        first: i64 = -FOREVER + 2
        last: i64 = FOREVER - 1
        if start is not None or end is not None:
            first, last = bounds(None, start, end)
        tree, first, last = read_query(query, max(first, -FOREVER + 2), min(last, FOREVER - 1))
        skipped: usize
        wanted: usize
        skipped, wanted = page_of(limit, offset)
        added: cython.bint = kind != "removed"
        removed: cython.bint = kind != "added"
        scratch: Scratch = self._stretches(str(query), tree, first - 1, last)
        with cython.nogil:
            scratch.ranking.best.reset(wanted, True, False)
            total: i64 = scratch.stretches.changes(scratch.ranking.best, first, last, added, removed)
        found = cython.cast(cython.pointer[ScoredSlot], scratch.ranking.best.hits.at)
        page: list = []
        i: usize
        for i in range(skipped, scratch.ranking.best.size):
            page.append((-found[i].begin, found[i].score > 0, found[i].segment.segment_ord, found[i].slot))
        self._put_back(scratch)
        return tree, total, page

    def count_by_period(self, query: str, tree: Node, edges: bytes) -> bytes:
        """How many documents matched between each two of some 64-bit times, as 32-bit (first, end, count) of runs."""
        times: i64p = cython.cast(i64p, cython.cast(cython.p_char, edges))
        periods: usize = len(edges) // 8 - 1
        if not periods:
            return b""
        scratch: Scratch = self._stretches(query, tree, times[0], times[periods] - 1)
        work: Workspace = scratch.work
        work.stitcher.prepare(periods)
        work.runs.size = 0
        with cython.nogil:
            scratch.stretches.cover_periods(times, periods, work.stitcher)
            work.stitcher.drain(cython.NULL, work.runs)
        counts: bytes = work.runs.at[: work.runs.size] if work.runs.size else b""
        self._put_back(scratch)
        return counts

    @cython.cfunc
    def _stretches(self, query: str, tree: Node, start: i64, stop: i64) -> Scratch:
        """They are right from `start` to `stop`, and may end too soon or too late outside that."""
        request = Request(start=start, stop=stop, began=False, grouped=False, by_date=True, wanted=0)
        scratch: Scratch = self._take(query, tree, False, None)
        with cython.nogil:
            self._evaluate(scratch, cython.address(request), True, cython.NULL, 0)
        return scratch

    @cython.cfunc
    def _take(self, query: str, tree: Node, explain: cython.bint, statistics: Any) -> Scratch:
        scratch: Scratch = self.idle.pop() if self.idle else Scratch(self.segments)
        work: Workspace = scratch.work
        work.stitcher.prepare(self.most_slots)
        work.segments = cython.cast(cython.pointer[cython.pointer[SegmentTables]], self.tables.at)
        work.segment_count = self.tables.size
        work.explaining = explain
        scratch.versions, scratch.mean_length = self.versions, self.mean_length
        if statistics is not None:
            scratch.versions, scratch.mean_length = statistics.versions, _mean_length(statistics)
        scratch.plan.reset(query, tree, None if statistics is None else statistics.doc_freq)
        return scratch

    @cython.cfunc
    def _put_back(self, scratch: Scratch) -> cint:
        """Never after an error, which may leave it unclean."""
        held: usize = scratch.ranking.best.hits.room + scratch.plan.infos.room + scratch.stretches.found.room
        if scratch.work.memory() + held < KEPT_SCRATCH:
            self.idle.append(scratch)
        return 0

    def ids_like(self, pattern: bytes, most: int) -> list[str]:
        request = Request(start=-FOREVER + 1, stop=FOREVER - 1, began=False, grouped=True, by_date=False, wanted=most)
        context: Context = Context.__new__(Context)
        context.query = ""
        context.tree = leaf(ID, [pattern], 0)
        return [hit.id for hit in self._run(context, cython.address(request), 0, False, None).hits]

    def periods(self, query: str, tree: Node, ids: list[bytes]) -> dict[bytes, list[tuple[int, int]]]:
        """For each of these documents, the longest stretches of time in which it matched."""
        request = Request(start=-FOREVER + 1, stop=FOREVER - 1, began=False, grouped=False, by_date=True, wanted=ALL)
        context: Context = Context.__new__(Context)
        context.query = query
        context.tree = tree.within(ids)
        found: dict = {id: [] for id in ids}
        hit: Hit
        for hit in reversed(self._run(context, cython.address(request), 0, False, None).hits):
            begin, end = hit.segment.tables.versions.begins[hit.slot], hit.segment.tables.versions.ends[hit.slot]
            periods: list = found[hit.segment.versions.id(hit.document)]
            if periods and periods[len(periods) - 1][1] >= begin:
                begin, earlier_end = periods.pop()
                end = max(end, earlier_end)
            periods.append((begin, end))
        return found

    @cython.cfunc
    def _run(
        self, context: Context, request: cython.pointer[Request], skipped: usize, explain: cython.bint, statistics: Any
    ) -> Results:
        scratch: Scratch = self._take(context.query, context.tree, explain, statistics)
        ranking: Ranking = scratch.ranking
        plan: Plan = scratch.plan
        tallies: Bytes = Bytes() if explain else None
        tally: cython.pointer[Tally] = cython.NULL
        steps: usize = len(plan.nodes)
        if explain:
            tally = cython.cast(
                cython.pointer[Tally], zeroed8(tallies, self.tables.size * steps * cython.sizeof(Tally))
            )
        with cython.nogil:
            self._evaluate(scratch, request, False, tally, steps)
        results: Results = Results.__new__(Results)
        results.total, results.context = ranking.total, context
        results.hits = self._hits(context, ranking, skipped)
        if explain:
            results.explanation = self._explanation(plan, tally)
        self._put_back(scratch)
        return results

    @cython.cfunc
    @cython.nogil
    def _evaluate(
        self,
        scratch: Scratch,
        request: cython.pointer[Request],
        stretching: cython.bint,
        tallies: cython.pointer[Tally],
        steps: usize,
    ) -> cint:
        scratch.plan.weigh(scratch.work, scratch.versions)
        scratch.ranking.reset(request, scratch.mean_length, self.splits_documents)
        scratch.stretches.reset(self.splits_documents)
        segment_ord: u32
        for segment_ord in range(scratch.work.segment_count):
            segment = scratch.work.segments[segment_ord]
            times = segment.versions
            start: i64 = request.start - request.began  # a version that began at the start may also end there
            if (
                times.slots
                and scratch.plan.may_match(segment_ord)
                and request.start <= request.stop >= times.first_begin
                and start < times.last_end
            ):
                if request.stop >= times.last_begin and start < (
                    times.first_begin if request.began else times.first_end
                ):
                    scratch.work.enter(segment, -FOREVER, FOREVER)  # all of the segment is in range
                else:
                    scratch.work.enter(segment, start, request.stop)
                root = open_cursors(
                    scratch.work,
                    scratch.plan,
                    scratch.mean_length,
                    tallies + segment_ord * steps if tallies else tallies,
                )
                if stretching:
                    scratch.stretches.collect(segment, root)
                    continue
                scratch.ranking.collect(
                    segment,
                    root,
                    scratch.work.is_timeless,
                    cython.cast(cython.pointer[TermInfo], scratch.plan.infos.at) + segment_ord,
                )
        return scratch.stretches.finish() if stretching else scratch.ranking.best.finish()

    @cython.cfunc
    def _hits(self, context: Context, ranking: Ranking, skipped: usize) -> list:
        found = cython.cast(cython.pointer[ScoredSlot], ranking.best.hits.at)
        places: U64s = U64s.__new__(U64s)
        context.places = places
        hits: list = []
        i: usize
        for i in range(skipped, ranking.best.size):
            hit: Hit = Hit.__new__(Hit)
            hit.score = found[i].score
            hit.context = context
            hit.segment = self.segments[found[i].segment.segment_ord]
            hit.slot = found[i].slot
            hit.document = found[i].document
            hits.append(hit)
            push64(places, cython.cast(u64, found[i].segment.segment_ord) << 32 | found[i].document)
        return hits

    @cython.cfunc
    def _explanation(self, plan: Plan, tally: cython.pointer[Tally]) -> list:
        rows: list = []
        segment: Segment
        node: Node
        for segment in self.segments:
            for node in plan.nodes:
                if segment.tables.versions.slots and node.kind in (WORD, PHRASE, PREFIX):
                    words = [term.decode(errors="replace") for term in node.terms]
                    clause = f'"{" ".join(words)}"' if node.kind == PHRASE else words[0]
                    rows.append(
                        {
                            "segment": segment.number,
                            "clause": f"{clause} and {len(words) - 1} more" if node.kind == PREFIX else clause,
                            "shards": segment.tables.shards.count,
                            "shards_opened": tally.shards,
                            "postings_read": tally.postings,
                            "postings_wasted": tally.wasted,
                            "postings_borrowed": tally.borrowed,
                            "positions_probed": tally.probes,
                            "runs_read": tally.runs,
                        }
                    )
                tally += 1
        return rows
