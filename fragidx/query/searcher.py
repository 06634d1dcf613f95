"""Runs queries on a snapshot. The GIL is free while they run."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, f64, i64, u32, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, U64s, push64, zeroed8
from cython.cimports.fragidx.query.best import Found
from cython.cimports.fragidx.query.cursors import open_cursors
from cython.cimports.fragidx.query.plan import Plan
from cython.cimports.fragidx.query.ranking import Ranking, Request
from cython.cimports.fragidx.query.results import Context, Hit, Results
from cython.cimports.fragidx.query.tree import ID, PHRASE, PREFIX, WORD, Node, leaf
from cython.cimports.fragidx.query.workspace import Tally, Workspace
from cython.cimports.fragidx.segments.segment import Segment, Tables
from cython.cimports.fragidx.segments.terms import TermInfo

from fragidx.errors import UsageError
from fragidx.query.parsing import parse
from fragidx.segments.snapshot import Snapshot
from fragidx.text.times import bounds

ALL = cython.declare(usize, 1 << 48)
KEPT_SCRATCH = cython.declare(usize, 32 << 20)


@cython.cfunc
def _count(name: str, value: object) -> usize:
    if not isinstance(value, int) or value < 0:
        raise UsageError(f"{name} must be a whole number from 0 up, not {value!r}")
    return min(value, ALL)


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
        self.mean_length = snapshot.words / snapshot.versions if snapshot.words else 1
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
    ) -> Results:
        if not isinstance(query, str):
            raise UsageError(f"a query is a string, not {query!r}")
        if sort != "relevance" and sort != "date":
            raise UsageError(f"sort must be relevance or date, not {sort!r}")
        request = cython.declare(Request)
        request.start, request.stop = -FOREVER + 1, FOREVER - 1
        if at is not None or start is not None or end is not None:
            request.start, request.stop = bounds(at, start, end)
        context: Context = Context.__new__(Context)
        context.query = str(query)
        context.tree, period = parse(context.query)
        if period is not None:
            request.start, request.stop = max(request.start, period[0]), min(request.stop, period[1])
        request.began = began
        request.grouped = not versions
        request.by_date = sort == "date"
        skipped: usize = _count("offset", offset)
        request.wanted = ALL if limit is None else min(skipped + _count("limit", limit), ALL)
        context.searcher = self
        if self.warming:
            steps = self.warming.pop()  # so that one thread at a time has it
            if next(steps, False) is None:
                self.warming.append(steps)
        context.start, context.stop = request.start - began, request.stop
        return self._run(context, cython.address(request), skipped, explain)

    def ids_like(self, pattern: bytes, most: int) -> list[str]:
        request = Request(start=-FOREVER + 1, stop=FOREVER - 1, began=False, grouped=True, by_date=False, wanted=most)
        context: Context = Context.__new__(Context)
        context.tree = leaf(ID, [pattern], 0)
        return [hit.id for hit in self._run(context, cython.address(request), 0, False).hits]

    def periods(self, query: str, tree: Node, ids: list[bytes]) -> dict[bytes, list[tuple[int, int]]]:
        """For each of these documents, the longest stretches of time in which it matched."""
        request = Request(start=-FOREVER + 1, stop=FOREVER - 1, began=False, grouped=False, by_date=True, wanted=ALL)
        context: Context = Context.__new__(Context)
        context.query = query
        context.tree = tree.within(ids)
        found: dict = {id: [] for id in ids}
        hit: Hit
        for hit in reversed(self._run(context, cython.address(request), 0, False).hits):
            begin, end = hit.segment.tables.versions.begins[hit.slot], hit.segment.tables.versions.ends[hit.slot]
            periods: list = found[hit.segment.versions.id(hit.document)]
            if periods and periods[len(periods) - 1][1] >= begin:
                begin, earlier_end = periods.pop()
                end = max(end, earlier_end)
            periods.append((begin, end))
        return found

    @cython.cfunc
    def _run(self, context: Context, request: cython.pointer[Request], skipped: usize, explain: cython.bint) -> Results:
        work: Workspace
        ranking: Ranking
        plan: Plan
        scratch: tuple = self.idle.pop() if self.idle else (Workspace(), Ranking(), Plan(self.segments))
        work, ranking, plan = scratch
        work.stitcher.prepare(self.most_slots)
        work.segments = cython.cast(cython.pointer[cython.pointer[Tables]], self.tables.at)
        work.segment_count = self.tables.size
        work.explaining = explain
        plan.reset(context.query, context.tree)
        tallies: Bytes = Bytes() if explain else None
        tally: cython.pointer[Tally] = cython.NULL
        steps: usize = len(plan.nodes)
        if explain:
            tally = cython.cast(
                cython.pointer[Tally], zeroed8(tallies, self.tables.size * steps * cython.sizeof(Tally))
            )
        with cython.nogil:
            self._evaluate(work, plan, ranking, request, tally, steps)
        results: Results = Results.__new__(Results)
        results.total = ranking.total
        results.hits = self._hits(context, ranking, skipped)
        if explain:
            results.explanation = self._explanation(plan, tally)
        if work.memory() + ranking.best.hits.room + plan.infos.room < KEPT_SCRATCH:
            self.idle.append(scratch)  # never after an error, which may leave it unclean
        return results

    @cython.cfunc
    @cython.nogil
    def _evaluate(
        self,
        work: Workspace,
        plan: Plan,
        ranking: Ranking,
        request: cython.pointer[Request],
        tallies: cython.pointer[Tally],
        steps: usize,
    ) -> cint:
        plan.weigh(work, self.versions)
        ranking.reset(request, self.mean_length, self.splits_documents)
        place: u32
        for place in range(work.segment_count):
            segment = work.segments[place]
            times = segment.versions
            start: i64 = request.start - request.began  # a version that began at the start may also end there
            if (
                times.slots
                and plan.may_match(place)
                and request.start <= request.stop >= times.first_begin
                and start < times.last_end
            ):
                if request.stop >= times.last_begin and start < (
                    times.first_begin if request.began else times.first_end
                ):
                    work.enter(segment, -FOREVER, FOREVER)  # all of the segment is in range
                else:
                    work.enter(segment, start, request.stop)
                root = open_cursors(work, plan, self.mean_length, tallies + place * steps if tallies else tallies)
                ranking.collect(
                    segment, root, work.is_timeless, cython.cast(cython.pointer[TermInfo], plan.infos.at) + place
                )
        return ranking.best.finish()

    @cython.cfunc
    def _hits(self, context: Context, ranking: Ranking, skipped: usize) -> list:
        found = cython.cast(cython.pointer[Found], ranking.best.hits.at)
        places: U64s = U64s.__new__(U64s)
        context.places = places
        hits: list = []
        i: usize
        for i in range(skipped, ranking.best.size):
            hit: Hit = Hit.__new__(Hit)
            hit.score = found[i].score
            hit.context = context
            hit.segment = self.segments[found[i].segment.place]
            hit.slot = found[i].slot
            hit.document = found[i].document
            hits.append(hit)
            push64(places, cython.cast(u64, found[i].segment.place) << 32 | found[i].document)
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
