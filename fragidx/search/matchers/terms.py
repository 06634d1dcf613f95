"""Queries for one word, and for any of many words."""

from collections.abc import Callable

import cython
from cython.cimports.fragidx.native.bits import cint, f64, u32, usize
from cython.cimports.fragidx.native.vectors import append, zeroed8
from cython.cimports.fragidx.search.matchers.cursor import SCORED_LEAF, TERM_LEAF, Cursor
from cython.cimports.fragidx.search.query import Clause, Query, append_runs, find_runs
from cython.cimports.fragidx.search.scoring import length_norm, term_score
from cython.cimports.fragidx.search.workspace import Workspace, stitch_word
from cython.cimports.fragidx.segments.runs import Run, open_runs
from cython.cimports.fragidx.segments.terms import TermInfo
from cython.cimports.fragidx.segments.versions import load_slots


@cython.cclass
class TermQuery(Query):
    """A frequent word is read from its stitched list, with skips. A rare one is stitched now."""

    def __init__(self, term: bytes) -> None:
        self.terms = (term,)
        self.needs_runs = True

    def likely_chunks(self, chunks_with: Callable[[bytes], set[int]]) -> set[int] | None:
        return chunks_with(self.terms[0])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def may_match(self, clause: cython.pointer[Clause], segment_ord: u32) -> cint:
        return clause.infos[segment_ord].versions != 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        cursor.kind = TERM_LEAF
        info = cython.declare(TermInfo)
        if not find_runs(work, clause, 0, cython.address(info)):
            return 0
        if not info.runs:
            cursor.count = stitch_word(work, cython.address(info))
            return 0
        cursor.stitched, cursor.list_versions, cursor.list_documents = True, info.versions, info.documents
        region = cython.address(work.here.runs)
        return open_runs(cython.address(cursor.list), region, info.runs_offset, info.runs_size, info.runs, cursor.slots)


@cython.cclass
class TermSetQuery(Query):
    """The same as an OR of its words, but quicker for many: it adds up their scores one word at a time."""

    def __init__(self, terms: tuple[bytes, ...]) -> None:
        self.terms = terms
        self.needs_runs = True

    def label(self) -> str:
        return f"{self.terms[0].decode(errors='replace')} and {len(self.terms) - 1} more"

    def likely_chunks(self, chunks_with: Callable[[bytes], set[int]]) -> set[int] | None:
        return set().union(*map(chunks_with, self.terms))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        versions = work.here.versions
        scores = cython.cast(cython.p_double, zeroed8(work.scores, 8 * cython.cast(usize, versions.slots)))
        mark: usize = work.runs.size
        term: u32
        slot: u32
        i: usize
        for term in range(clause.term_count):
            count: usize = append_runs(work, clause, term)
            runs = cython.cast(cython.pointer[Run], work.runs.at + mark)
            for i in range(count):
                load_slots(versions, runs[i].first, runs[i].end)
                for slot in range(runs[i].first, runs[i].end):
                    norm: f64 = length_norm(versions.lengths[slot], work.mean_length)
                    scores[slot] += term_score(clause.terms[term].weight, runs[i].frequency, norm)
            work.runs.size = mark
        run = cython.declare(Run)
        run.frequency = 1
        for slot in range(versions.slots):
            if scores[slot]:
                run.first, run.end = slot, slot + 1
                append(work.runs, cython.address(run), cython.sizeof(Run))
                cursor.count += 1
        cursor.kind = SCORED_LEAF
        return 0
