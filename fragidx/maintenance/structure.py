"""Checks that a segment's structures agree with one another and with its text.

Rather than index the text again, it compares sums of hashes: of each word at each address, as the
text and as the postings have it, and of the words of each version, as the weave and the runs have them.
"""

import cython
from cython.cimports.fragidx.analysis.words import Scanner, WordTable, next_word, scan, word_table
from cython.cimports.fragidx.maintenance.structure import Spelling
from cython.cimports.fragidx.native.bits import FOREVER, NONE, cint, mix, u8, u32, u64, u64p, usize
from cython.cimports.fragidx.native.interner import hash_bytes
from cython.cimports.fragidx.native.vectors import Bytes, U32s, zeroed8
from cython.cimports.fragidx.search.workspace import Workspace, stitch_word
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.postings import Postings
from cython.cimports.fragidx.segments.runs import Run
from cython.cimports.fragidx.segments.segment import Segment, origin_of
from cython.cimports.fragidx.segments.terms import TermWalk, next_term, seek_term
from cython.cimports.fragidx.segments.texts import TextBlock, TextStore, piece_at
from cython.cimports.fragidx.segments.time_shards import fragments_during
from cython.cimports.fragidx.segments.versions import VersionTable, document_end, load_slots
from cython.cimports.fragidx.segments.weave import Placement, read_placement


@cython.final
@cython.cclass
class _Checker:
    segment: Segment
    stored: VersionTable  # as it was written, with no amendments
    word_table: cython.pointer[WordTable]
    memory: Bytes
    spellings: cython.pointer[Spelling]  # per fragment
    bags: u64p  # these two are per slot, as differences from the slot before
    lengths: u64p
    addresses: u64

    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self.word_table = word_table(segment.container.metadata.get("rules", 1))
        self.stored = VersionTable(segment.container)
        slots: usize = segment.tables.versions.slots + 1
        fragments: usize = segment.tables.weave.words.count
        self.require(fragments <= 64 * segment.tables.weave.words.region.size, "it has too many fragments")
        self.memory = Bytes()
        self.bags = cython.cast(u64p, zeroed8(self.memory, 16 * slots + fragments * cython.sizeof(Spelling)))
        self.lengths = self.bags + slots
        self.spellings = cython.cast(cython.pointer[Spelling], self.lengths + slots)
        load_slots(cython.address(self.stored.table), 0, slots - 1)

    @cython.cfunc
    def require(self, holds: cython.bint, fault: str) -> cint:
        if not holds:
            raise self.segment.container.damage(fault)
        return 0

    @cython.cfunc
    def _spell(self, text: cython.pointer[cython.const[u8]], size: usize, fragment: u32) -> Spelling:
        spelling = Spelling(words=0, bag=0, sequence=1)
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), self.word_table, text, size)
        is_first: cython.bint = not self.spellings[fragment].sequence and fragment < self.segment.tables.fragments.own
        while next_word(cython.address(scanner)):
            hashed: u64 = hash_bytes(0, scanner.term, scanner.length)
            if is_first:
                self.addresses += mix(hashed, (fragment << self.segment.tables.shift) + spelling.words)
            spelling.words, spelling.bag = spelling.words + 1, spelling.bag + hashed
            spelling.sequence = mix(spelling.sequence, hashed) | 1
        return spelling

    def check_weave(self) -> None:
        tables = cython.address(self.segment.tables)
        weave = cython.address(tables.weave)
        placement = cython.declare(Placement)
        block: TextBlock = None
        holder: u64 = NONE
        size: usize = 0
        listed: u64 = 0
        index: usize
        for index in range(weave.first.count):
            read_placement(weave, index, cython.address(placement))
            fragment: u32 = value_at(cython.address(weave.fragment), index)
            words: u32 = value_at(cython.address(weave.words), fragment)
            origin: u64 = origin_of(
                cython.address(tables.pieces), tables.segment_ord, value_at(cython.address(weave.piece), index)
            )
            if origin >> 32 != holder or not block.first <= origin & NONE < block.end:
                holder = origin >> 32
                block = cython.cast(TextStore, self.segment.stores[holder]).block_of(origin & NONE)
            text = piece_at(block, origin & NONE, cython.address(size))
            spelling: Spelling = self._spell(text, size, fragment)
            same: cython.bint = self.spellings[fragment].sequence in (0, spelling.sequence)
            self.require(same and spelling.words == words, "a piece does not spell its fragment")
            self.spellings[fragment] = spelling
            self.bags[placement.first] += spelling.bag
            self.bags[placement.end] -= spelling.bag
            self.lengths[placement.first] += words
            self.lengths[placement.end] -= words
            listed += mix(fragment, index)
        for fragment in range(weave.words.count):
            first: usize = value_at(cython.address(weave.use_starts), fragment)
            for index in range(first, value_at(cython.address(weave.use_starts), fragment + 1)):
                listed -= mix(fragment, value_at(cython.address(weave.uses), index))
        self.require(listed == 0, "its fragments do not list their placements")

    def check_shards(self) -> None:
        tables = cython.address(self.segment.tables)
        placement = cython.declare(Placement)
        ranges = U32s()
        index: usize
        for index in range(tables.weave.first.count):
            fragment: u32 = value_at(cython.address(tables.weave.fragment), index)
            read_placement(cython.address(tables.weave), index, cython.address(placement))
            begin, end = self.stored.table.begins[placement.first], self.stored.table.ends[placement.end - 1]
            ranges.size = 0
            fragments_during(cython.address(tables.shards), end - 1, begin, ranges)
            at: usize = 0
            while at < ranges.size and not ranges.at[at] <= fragment < ranges.at[at + 1]:
                at += 2
            self.require(at < ranges.size or fragment >= tables.fragments.own, "its time shards leave a fragment out")

    def check_terms(self) -> None:
        work: Workspace = Workspace()
        work.stitcher.prepare(self.stored.table.slots)
        walk = cython.declare(TermWalk)
        postings = cython.declare(Postings)
        last: bytes = b""
        i: usize
        more: cint = seek_term(cython.address(walk), cython.address(self.segment.tables.dictionary), b"", 0)
        while more:
            term: bytes = walk.term[: walk.length]
            self.require(last < term, "its dictionary is out of order")
            last = term
            hashed: u64 = hash_bytes(0, walk.term, walk.length)
            work.enter(cython.address(self.segment.tables), -FOREVER, FOREVER)
            work.gather(cython.address(walk.info), cython.address(postings))
            for i in range(work.addresses.size):
                self.addresses -= mix(hashed, work.addresses.at[i])
            count: usize = stitch_word(work, cython.address(walk.info))
            runs = cython.cast(cython.pointer[Run], work.runs.at)
            versions: u64 = 0
            for i in range(count):
                self.bags[runs[i].first] -= hashed * runs[i].frequency
                self.bags[runs[i].end] += hashed * runs[i].frequency
                versions += runs[i].end - runs[i].first
            self.require(versions == walk.info.versions, "a term has the wrong count of versions")
            more = next_term(cython.address(walk))
        self.require(self.addresses == 0, "its postings do not agree with its text")

    def check_versions(self) -> None:
        table = cython.address(self.stored.table)
        length: u64 = 0
        slot: u32
        for slot in range(table.slots):
            length += self.lengths[slot]
            self.require(self.bags[slot] == 0, "its runs do not agree with its text")
            self.require(length == table.lengths[slot], "a version has the wrong length")
            is_last: cython.bint = slot + 1 == table.slots or table.document_of[slot + 1] != table.document_of[slot]
            self.require(is_last == (document_end(table, slot) == slot + 1), "a document has the wrong slots")
            self.require(table.begins[slot] <= table.ends[slot], "a version ends before it begins")
        last: bytes = b""
        for document, id in enumerate(self.stored.ids()):
            self.require(last < id and self.stored.find(id) == document, "its ids cannot be looked up")
            last = id


def check_structure(segment: Segment) -> None:
    """Raises DamagedError at the first fault."""
    checker = _Checker(segment)
    checker.check_weave()
    checker.check_shards()
    checker.check_terms()
    checker.check_versions()
