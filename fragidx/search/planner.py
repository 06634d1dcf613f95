"""Lays a query out as C structures, looks its terms up, and opens its cursors in each segment.

It knows no kind of node: what a node needs and how it matches are the node's own to say (see query.py).
"""

from collections.abc import Mapping

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, f64, i64, u8p, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, room8, zeroed8
from cython.cimports.fragidx.search.matchers.cursor import COMPLEMENT, FILTER_LEAF, INTERSECTION, Cursor, estimate
from cython.cimports.fragidx.search.query import Clause, Query, Term
from cython.cimports.fragidx.search.scoring import term_weight
from cython.cimports.fragidx.search.workspace import ClauseCost, Workspace, stitch_word
from cython.cimports.fragidx.segments.runs import Run
from cython.cimports.fragidx.segments.segment import SegmentTables
from cython.cimports.fragidx.segments.terms import TermInfo, find_term

# With more terms, a clause looks each up again in the segment being searched, unless it reads positions.
MOST_KEPT_TERMS = cython.declare(u32, 8)


@cython.cfunc
@cython.nogil
def _dead_versions(work: Workspace, segment: cython.pointer[SegmentTables], info: cython.pointer[TermInfo]) -> i64:
    """How many of the versions with a word have been removed since the segment was written."""
    work.enter(segment, -FOREVER, FOREVER)
    count: usize = stitch_word(work, info)
    runs = cython.cast(cython.pointer[Run], work.runs.at)
    dead = segment.versions.dead
    found: i64 = 0
    at: usize = 0
    i: u32
    for i in range(segment.versions.dead_runs):
        while at < count and runs[at].end <= dead[i].first:
            at += 1
        found += at < count and runs[at].first <= dead[i].first
    return found


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _kept_terms(clause: cython.pointer[Clause]) -> usize:
    return clause.term_count if clause.needs_positions or clause.term_count <= MOST_KEPT_TERMS else 0


@cython.cfunc
@cython.nogil
def _look_up_term(
    work: Workspace, term: cython.pointer[Term], infos: cython.pointer[TermInfo], counts_versions: cython.bint
) -> cint:
    segment_ord: u32
    for segment_ord in range(work.segment_count):
        segment, info = work.segments[segment_ord], infos + segment_ord
        if find_term(cython.address(segment.dictionary), term.text, term.size, info) and counts_versions:
            term.doc_freq += info.versions
            if segment.versions.dead_runs:
                term.doc_freq -= _dead_versions(work, segment, info)
    return 0


class Plan:
    nodes: list[Query]
    has_prefixes: bool

    def __init__(self) -> None:
        self.clauses, self.terms, self.infos = Bytes(), Bytes(), Bytes()

    def reset(self, query: Query, doc_freq: Mapping[bytes, int] | None) -> cint:
        """If the plan then `has_prefixes`, it cannot be run: rewrite the query, and reset the plan with that."""
        self.doc_freq = doc_freq
        self.nodes = []
        self.has_prefixes = False
        self.clauses.size = self.terms.size = 0
        return self._lay_out(query)

    def _lay_out(self, node: Query) -> cint:
        index: usize = len(self.nodes)
        self.nodes.append(node)
        self.has_prefixes |= node.prefix is not None
        clause = cython.cast(cython.pointer[Clause], zeroed8(self.clauses, cython.sizeof(Clause)))
        clause.query = cython.cast(cython.p_void, node)
        clause.term_count = len(node.terms)
        clause.needs_runs, clause.needs_positions = node.needs_runs, node.needs_positions
        text: bytes
        for text in node.terms:
            term = cython.cast(cython.pointer[Term], zeroed8(self.terms, cython.sizeof(Term)))
            term.text = cython.cast(u8p, text)
            term.size = len(text)
            term.doc_freq = self.doc_freq.get(text, 0) if self.doc_freq else 0
        for child in node.children:
            self._lay_out(child)
        cython.cast(cython.pointer[Clause], self.clauses.at)[index].size = len(self.nodes) - index
        return 0

    def look_up(self, work: Workspace, versions: f64) -> cint:
        """Finds every term in every segment, and weighs it. Weights are those of the whole index, at all times."""
        clauses = cython.cast(cython.pointer[Clause], self.clauses.at)
        kept: usize = 1  # the last row is for the terms that are not kept
        index: usize
        i: u32
        for index in range(clauses.size):
            kept += _kept_terms(clauses + index)
        infos = cython.cast(
            cython.pointer[TermInfo], room8(self.infos, kept * work.segment_count * cython.sizeof(TermInfo))
        )
        terms = cython.cast(cython.pointer[Term], self.terms.at)
        for index in range(clauses.size):
            clause = clauses + index
            clause.terms = terms
            if _kept_terms(clause):
                clause.infos = infos
            for i in range(clause.term_count):
                term = terms + i
                _look_up_term(work, term, infos, self.doc_freq is None)
                term.weight = term_weight(versions, term.doc_freq)
                clause.weight += term.weight
                infos += work.segment_count if clause.infos else 0
            terms += clause.term_count
        return 0

    def counted_doc_freq(self) -> dict[bytes, int]:
        """After `look_up`: how many versions have each term, for the terms that any has."""
        terms = cython.cast(cython.pointer[Term], self.terms.at)
        doc_freq: dict[bytes, int] = {}
        i: usize
        for i in range(self.terms.size // cython.sizeof(Term)):
            if terms[i].doc_freq:
                doc_freq[terms[i].text[: terms[i].size]] = terms[i].doc_freq
        return doc_freq

    def may_match(self, segment_ord: u32) -> cint:
        root = cython.cast(cython.pointer[Clause], self.clauses.at)
        return cython.cast(Query, root.query).may_match(root, segment_ord)

    def open_cursors(self, work: Workspace, costs: cython.pointer[ClauseCost]) -> cython.pointer[Cursor]:
        """The root of the cursors in the segment `work.here`. `costs` has one for each clause, or is NULL.

        There is one cursor in front of the clauses' and two behind, for "the query AND NOT the removed versions".
        """
        clauses = cython.cast(cython.pointer[Clause], self.clauses.at)
        count: usize = clauses.size
        versions = work.here.versions
        cursors = cython.cast(cython.pointer[Cursor], room8(work.cursors, (count + 3) * cython.sizeof(Cursor)))
        i: usize
        for i in range(count + 3):
            cursor = cursors + i
            cursor.kind, cursor.size, cursor.slots, cursor.leader = FILTER_LEAF, 1, versions.slots, 1
            cursor.first = cursor.end = cursor.block = 0
            cursor.at = cursor.count = 0
            cursor.stitched = False
            cursor.offset, cursor.scores_offset = work.runs.size, work.scores.size
            cursor.cost = work.cost = costs + i - 1 if costs and 0 < i <= count else cython.address(work.uncounted)
            if 0 < i <= count:
                clause = clauses + i - 1
                cursor.size, cursor.weight = clause.size, clause.weight
                cython.cast(Query, clause.query).open(work, clause, cursor)
        for i in range(count, 0, -1):  # the vectors have stopped moving
            cursors[i].runs = cython.cast(cython.pointer[Run], work.runs.at + cursors[i].offset)
            cursors[i].scores = cython.cast(cython.p_double, work.scores.at + cursors[i].scores_offset)
            estimate(cursors + i)
        if not versions.dead_runs:
            return cursors + 1
        cursors[0].kind, cursors[0].size = INTERSECTION, count + 3
        cursors[count + 1].kind, cursors[count + 1].size = COMPLEMENT, 2
        cursors[count + 2].runs, cursors[count + 2].count = versions.dead, versions.dead_runs
        return cursors
