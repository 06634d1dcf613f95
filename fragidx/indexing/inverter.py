"""Inverts a draft's fragments: for each term, its postings, its stitched runs and its statistics."""

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.fragidx.indexing.draft import Draft, words_in
from cython.cimports.fragidx.native.bits import cint, f64, prefetch, u32, u32p, usize
from cython.cimports.fragidx.native.interner import string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U32s, filled32, memory_of, room32
from cython.cimports.fragidx.segments.postings import write_postings
from cython.cimports.fragidx.segments.runs import Run, write_runs
from cython.cimports.fragidx.segments.stitcher import Stitcher, cover
from cython.cimports.fragidx.segments.terms import DictionaryWriter, TermInfo, sort_strings
from cython.cimports.fragidx.segments.versions import VersionRows
from cython.cimports.libc.string import memset

from fragidx.native.arrays import IntArray
from fragidx.segments.container import ContainerWriter

# A term with few placements is quick to stitch for each query, and the others are stitched now.
# What is few grows with the segment, as does the time that any query takes.
STITCH_FROM = 64
WORDS_PER_STITCHED_PLACEMENT = 100_000
AHEAD = cython.declare(usize, 16)  # addresses, for prefetching


@cython.final
@cython.cclass
class Inverter:
    """Writes the dictionary, the postings and the runs of one new segment."""

    draft: Draft
    shift: u32
    own: u32  # fragments from here on are borrowed: they count in runs, and get no postings
    stitch_from: usize
    heads: u32p
    uses: u32p
    lengths: u32p
    documents: u32p
    mean_length: f64
    ends: U32s  # per term, where its addresses end
    addresses: U32s
    stitcher: Stitcher
    stitched: Bytes
    postings: Bytes
    runs: Bytes
    dictionary: DictionaryWriter

    def __init__(self, draft: Draft, rows: VersionRows, shift: int, mean_length: float) -> None:
        self.draft = draft
        self.shift = shift
        self.stitch_from = max(STITCH_FROM, draft.fragments.arena.size // 4 // WORDS_PER_STITCHED_PLACEMENT)
        self.lengths, self.documents = rows.lengths.at, rows.document_of.at
        self.mean_length = mean_length
        self.ends, self.addresses = U32s(), U32s()
        self.stitched, self.postings, self.runs = Bytes(), Bytes(), Bytes()
        self.dictionary = DictionaryWriter()
        self.stitcher = Stitcher()
        self.stitcher.prepare(len(rows))

    def write(self, out: ContainerWriter, order: IntArray, own: int, heads: IntArray, uses: IntArray) -> int:
        """Write the lists and the dictionary, and return the number of terms.

        `order` has the draft's number for each of the segment's fragments. `uses` has the (first, end) slots of
        each placement, grouped by fragment. `heads` has for each fragment the slots of its first placement, and
        where its others start and end in `uses`: most have no others, and then need one read from memory.
        """
        self.own = own
        self.heads = cython.cast(u32p, memory_of(heads, 4))
        self.uses = cython.cast(u32p, memory_of(uses, 4))
        fragments: u32p = cython.cast(u32p, memory_of(order, 4))
        count: usize = len(order)
        i: usize
        terms: U32s = sort_strings(self.draft.terms)
        with cython.nogil:
            self._scatter(terms.at, fragments, count)
        start: usize = 0
        i = 0
        while i < terms.size:
            PyErr_CheckSignals()  # so that Ctrl-C need not wait for the whole segment
            pause: usize = start + (1 << 21)
            with cython.nogil:
                while i < terms.size and start < pause:
                    end: usize = self.ends.at[terms.at[i]]
                    if end > start:
                        self._write_term(terms.at[i], self.addresses.at + start, end - start)
                    start, i = end, i + 1
        self.addresses = U32s()
        self.dictionary.write(out)
        out.add("runs", self.runs.tobytes())
        out.add("postings", self.postings.tobytes())
        return self.dictionary.count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _scatter(self, order: u32p, fragments: u32p, count: usize) -> cint:
        """A counting sort of every word's address by term."""
        ends: u32p = filled32(self.ends, self.draft.terms.count, 0)
        terms: u32p
        fragment: usize
        i: usize
        for fragment in range(count):
            terms = cython.cast(u32p, string_at(self.draft.fragments, fragments[fragment]))
            for i in range(words_in(self.draft, fragments[fragment])):
                ends[terms[i]] += 1
        total: u32 = 0
        for i in range(self.draft.terms.count):
            ends[order[i]], total = total, total + ends[order[i]]
        addresses: u32p = room32(self.addresses, total + AHEAD + 1)
        memset(addresses + total, 0, 4 * AHEAD + 4)
        for fragment in range(count):
            terms = cython.cast(u32p, string_at(self.draft.fragments, fragments[fragment]))
            for i in range(words_in(self.draft, fragments[fragment])):
                addresses[ends[terms[i]]] = fragment << self.shift | i
                ends[terms[i]] += 1
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _write_term(self, term: u32, addresses: u32p, count: usize) -> cint:
        info = cython.declare(TermInfo)
        placements: usize = 0
        info.postings = 0
        at: usize = 0
        i: usize
        while at < count:
            fragment: u32 = addresses[at] >> self.shift
            first: usize = at
            while at < count and addresses[at] >> self.shift == fragment:
                at += 1
            if fragment < self.own:
                info.postings = at
            prefetch(self.heads + 4 * cython.cast(usize, addresses[at + AHEAD] >> self.shift))
            head: u32p = self.heads + 4 * cython.cast(usize, fragment)
            cover(self.stitcher, head[0], head[1], at - first)
            for i in range(head[2], head[3]):
                cover(self.stitcher, self.uses[2 * i], self.uses[2 * i + 1], at - first)
            placements += 1 + head[3] - head[2]
        info.borrowed = count - info.postings
        self.stitched.size = 0
        info.runs = self.stitcher.drain(self.documents, self.stitched)
        runs = cython.cast(cython.pointer[Run], self.stitched.at)
        info.versions = info.documents = 0
        for i in range(info.runs):
            info.versions += runs[i].end - runs[i].first
            info.documents += i == 0 or self.documents[runs[i].first] != self.documents[runs[i - 1].first]
        info.postings_offset = self.postings.size
        write_postings(self.postings, addresses, info.postings)
        info.postings_size = self.postings.size - info.postings_offset
        info.runs_offset = self.runs.size
        if info.borrowed or placements >= self.stitch_from:  # so a word never needs another segment
            write_runs(self.runs, runs, info.runs, self.lengths, self.mean_length)
        else:
            info.runs = 0
        info.runs_size = self.runs.size - info.runs_offset
        return self.dictionary.add(
            string_at(self.draft.terms, term), string_size(self.draft.terms, term), cython.address(info)
        )
