"""A query as flat C structures, with its prefixes expanded and its terms looked up and weighted."""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, f64, i64, u8p, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, room8, zeroed8
from cython.cimports.fragidx.search.planner import Step, Term
from cython.cimports.fragidx.search.query import AND, OR, PHRASE, PREFIX, WORD, Node, branch, leaf
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.postings import Postings
from cython.cimports.fragidx.segments.runs import RUNS_BLOCK, Run, RunList, open_runs, read_runs
from cython.cimports.fragidx.segments.segment import SegmentTables
from cython.cimports.fragidx.segments.terms import TermInfo, find_term
from cython.cimports.libc.math import log

from fragidx.errors import QueryError

MOST_EXPANSIONS = 100_000  # of all the prefixes in a query
PHRASE_WORD_COST = 25  # a word of an expanded phrase counts as this many
FEW_EXPANSIONS = 8  # up to here a prefix is a plain OR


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
    work.tally.runs += info.runs
    return info.runs


@cython.cfunc
@cython.nogil
def _dead_versions(work: Workspace, segment: cython.pointer[SegmentTables], info: cython.pointer[TermInfo]) -> i64:
    """How many of the versions with a word have been killed since the segment was written."""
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


class Plan:
    def __init__(self, segments: list) -> None:
        self.segments = segments
        self.steps, self.terms, self.infos = Bytes(), Bytes(), Bytes()

    def reset(self, query: str, tree: Node, doc_freq: dict | None) -> cint:
        self.query = query
        self.doc_freq = doc_freq
        self.nodes: list = []
        self.expansions = self.steps.size = self.terms.size = self.infos.size = 0
        return self._lay_out(tree)

    def _expand(self, node: Node) -> Node:
        *before, prefix = node.terms
        cost: usize = PHRASE_WORD_COST * len(node.terms) if before else 1
        most: usize = (MOST_EXPANSIONS - self.expansions) // cost
        found: set = {term for term in self.doc_freq or () if term.startswith(prefix)}
        for segment in self.segments if self.doc_freq is None else ():
            found.update(segment.terms_with_prefix(prefix, most + 1))
            if cython.cast(usize, len(found)) > most:
                break
        if cython.cast(usize, len(found)) > most:
            reason = f"{prefix.decode(errors='replace')}* stands for more than {most:,} words; make it longer"
            raise QueryError(reason, self.query, node.position)
        self.expansions += cost * len(found)
        words = sorted(found) or [prefix]
        if len(words) > FEW_EXPANSIONS and not before:
            return leaf(PREFIX, words, node.position)
        return branch(OR, [leaf(PHRASE if before else WORD, [*before, word], node.position) for word in words])

    def _lay_out(self, node: Node) -> cint:
        """Append a tree's steps. In a step, PREFIX stands for the sum of all its terms."""
        if node.kind == PREFIX:
            node = self._expand(node)
        index: usize = len(self.nodes)
        self.nodes.append(node)
        step = cython.cast(cython.pointer[Step], zeroed8(self.steps, cython.sizeof(Step)))
        step.kind = node.kind
        step.first_term = self.terms.size // cython.sizeof(Term)
        text: bytes
        if node.children is None:
            step.terms = len(node.terms)
            for text in node.terms:
                term = cython.cast(cython.pointer[Term], zeroed8(self.terms, cython.sizeof(Term)))
                term.text = cython.cast(u8p, text)
                term.size = len(text)
                term.doc_freq = self.doc_freq.get(text, 0) if self.doc_freq else 0
        else:
            for child in node.children:
                self._lay_out(child)
        cython.cast(cython.pointer[Step], self.steps.at)[index].size = len(self.nodes) - index
        return 0

    def weigh(self, work: Workspace, versions: f64) -> cint:
        """Look every term up in every segment: weights come from the whole index, whatever the time range."""
        steps = cython.cast(cython.pointer[Step], self.steps.at)
        index: usize
        i: u32
        segment_ord: u32
        for index in range(self.steps.size // cython.sizeof(Step)):
            step = steps + index
            if step.kind != WORD and step.kind != PHRASE and step.kind != PREFIX:
                continue
            step.first_info = self.infos.size // cython.sizeof(TermInfo)
            for i in range(step.terms):
                term = cython.cast(cython.pointer[Term], self.terms.at) + step.first_term + i
                infos = cython.cast(
                    cython.pointer[TermInfo], room8(self.infos, work.segment_count * cython.sizeof(TermInfo))
                )
                for segment_ord in range(work.segment_count):
                    segment = work.segments[segment_ord]
                    found: cint = find_term(
                        cython.address(segment.dictionary), term.text, term.size, infos + segment_ord
                    )
                    if found and self.doc_freq is None:
                        term.doc_freq += infos[segment_ord].versions
                        if segment.versions.dead_runs:
                            term.doc_freq -= _dead_versions(work, segment, infos + segment_ord)
                term.weight = 2.2 * log(1 + (versions - term.doc_freq + 0.5) / (term.doc_freq + 0.5))
                step.weight += term.weight
                if step.kind != PREFIX:  # there may be too many to keep
                    self.infos.size += work.segment_count * cython.sizeof(TermInfo)
        return 0

    def counted(self) -> dict:
        """After `weigh`: how many versions have each term."""
        terms = cython.cast(cython.pointer[Term], self.terms.at)
        doc_freq: dict = {}
        i: usize
        for i in range(self.terms.size // cython.sizeof(Term)):
            if terms[i].doc_freq:
                doc_freq[terms[i].text[: terms[i].size]] = terms[i].doc_freq
        return doc_freq

    def may_match(self, segment_ord: u32) -> cython.bint:
        """False if the segment lacks a word that the whole query needs."""
        steps = cython.cast(cython.pointer[Step], self.steps.at)
        index: usize = steps.kind == AND
        while index < steps.size:
            if steps[index].kind == WORD:
                if not cython.cast(cython.pointer[TermInfo], self.infos.at)[
                    steps[index].first_info + segment_ord
                ].versions:
                    return False
            index += steps[index].size
        return True
