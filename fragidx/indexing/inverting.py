"""Turns a draft's fragments inside out: for each term, its postings, its stitched runs and its statistics."""

from typing import Any

import cython
from cython.cimports.fragidx.indexing.draft import Draft, words_in
from cython.cimports.fragidx.native.bits import cint, f64, u8p, u32, u32p, u64, usize
from cython.cimports.fragidx.native.interner import string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U32s, filled32, memory_of, room8, room32
from cython.cimports.fragidx.segments.postings import write_postings
from cython.cimports.fragidx.segments.runs import Run, write_runs
from cython.cimports.fragidx.segments.stitching import Stitcher, cover
from cython.cimports.fragidx.segments.terms import DictionaryWriter, TermInfo, compare_bytes, term_head
from cython.cimports.libc.stdlib import qsort

from fragidx.segments.container import ContainerWriter
from fragidx.segments.versions import VersionRows

# A term with this many placements is stitched now. Fewer are quick to stitch for each query.
STITCH_FROM = 64

Entry = cython.struct(head=u64, text=u8p, size=u32, number=u32)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(left: cython.p_const_void, right: cython.p_const_void) -> cint:
    a = cython.cast(cython.pointer[Entry], left)
    b = cython.cast(cython.pointer[Entry], right)
    if a.head != b.head:
        return 1 if a.head > b.head else -1
    return compare_bytes(a.text, a.size, b.text, b.size)


@cython.final
@cython.cclass
class Inverter:
    draft: Draft
    shift: u32
    own: u32  # fragments from here on are borrowed: they count in runs, and get no postings
    stitch_from: usize
    use_starts: u32p
    use_firsts: u32p
    use_ends: u32p
    lengths: u32p
    documents: u32p
    mean_length: f64
    ends: U32s  # per term, where its addresses end
    addresses: U32s
    entries: Bytes
    stitcher: Stitcher
    stitched: Bytes
    postings: Bytes
    runs: Bytes
    dictionary: DictionaryWriter

    def __init__(self, draft: Draft, rows: VersionRows, shift: int) -> None:
        self.draft = draft
        self.shift = shift
        self.stitch_from = STITCH_FROM
        self.lengths = cython.cast(u32p, memory_of(rows.lengths, 4))
        self.documents = cython.cast(u32p, memory_of(rows.document_of, 4))
        self.mean_length = sum(rows.lengths) / (len(rows.lengths) or 1)
        self.ends, self.addresses = U32s(), U32s()
        self.entries, self.stitched, self.postings, self.runs = Bytes(), Bytes(), Bytes(), Bytes()
        self.dictionary = DictionaryWriter()
        self.stitcher = Stitcher()
        self.stitcher.prepare(len(rows.lengths))

    def write(self, out: ContainerWriter, order: Any, own: int, use_starts: Any, firsts: Any, ends: Any) -> int:
        """Write the lists and the dictionary, and return the number of terms.

        `order` has the draft's number for each of the segment's fragments. `firsts` and `ends` have the
        slots of each placement, grouped by fragment as `use_starts` says.
        """
        self.own = own
        self.use_starts = cython.cast(u32p, memory_of(use_starts, 4))
        self.use_firsts = cython.cast(u32p, memory_of(firsts, 4))
        self.use_ends = cython.cast(u32p, memory_of(ends, 4))
        fragments: u32p = cython.cast(u32p, memory_of(order, 4))
        count: usize = len(order)
        i: usize
        with cython.nogil:
            entries = self._sort_terms()
            self._scatter(entries, fragments, count)
            start: usize = 0
            for i in range(self.draft.terms.count):
                end: usize = self.ends.at[entries[i].number]
                if end > start:
                    self._write_term(entries + i, self.addresses.at + start, end - start)
                start = end
        self.addresses = U32s()
        self.dictionary.write(out)
        out.add("runs", self.runs.tobytes())
        out.add("postings", self.postings.tobytes())
        return self.dictionary.count

    @cython.cfunc
    @cython.nogil
    def _sort_terms(self) -> cython.pointer[Entry]:
        count: usize = self.draft.terms.count
        entries = cython.cast(cython.pointer[Entry], room8(self.entries, count * cython.sizeof(Entry)))
        i: usize
        for i in range(count):
            entries[i].text = string_at(self.draft.terms, i)
            entries[i].size = string_size(self.draft.terms, i)
            entries[i].head = term_head(entries[i].text, entries[i].size)
            entries[i].number = i
        qsort(entries, count, cython.sizeof(Entry), _compare)
        return entries

    @cython.cfunc
    @cython.nogil
    def _scatter(self, entries: cython.pointer[Entry], fragments: u32p, count: usize) -> cint:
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
            ends[entries[i].number], total = total, total + ends[entries[i].number]
        addresses: u32p = room32(self.addresses, total)
        for fragment in range(count):
            terms = cython.cast(u32p, string_at(self.draft.fragments, fragments[fragment]))
            for i in range(words_in(self.draft, fragments[fragment])):
                addresses[ends[terms[i]]] = fragment << self.shift | i
                ends[terms[i]] += 1
        return 0

    @cython.cfunc
    @cython.nogil
    def _write_term(self, entry: cython.pointer[Entry], addresses: u32p, count: usize) -> cint:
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
            for i in range(self.use_starts[fragment], self.use_starts[fragment + 1]):
                cover(self.stitcher, self.use_firsts[i], self.use_ends[i], at - first)
                placements += 1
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
        return self.dictionary.add(entry.text, entry.size, cython.address(info))
