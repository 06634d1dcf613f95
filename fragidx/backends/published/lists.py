"""Writes every word's runs of versions as blocks of time, and the vocabulary that has their partition tables.

    vocabulary = zstd(chunk)*                         128 terms each; all numbers are varints
    chunk      = postings_offset lane_offset{4} term*
    term       = shared fresh byte* versions postings borrowed postings_size blocks (runs size [cut])*

A block is a list of runs, as segments/runs.py writes it. It goes to the next of four volumes, the *lanes*. So
neighbours in time are in different objects, while all that a query needs of one term is one range in each lane.
The first lane follows from the term's hash.
A cut is the zigzag difference from the one before, shifted up by one: in seconds if the low bit is set.
"""

from collections.abc import Collection
from typing import NamedTuple

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.fragidx.analysis.words import TERM_ROOM
from cython.cimports.fragidx.backends.published.time_partitioner import Interval, TimePartitioner
from cython.cimports.fragidx.native.bits import FOREVER, cint, get_varint, i64, u8, u8p, u32, u64, usize
from cython.cimports.fragidx.native.interner import hash_bytes
from cython.cimports.fragidx.native.vectors import Bytes, append, put_varint, room8
from cython.cimports.fragidx.search.workspace import Workspace, stitch_word
from cython.cimports.fragidx.segments.postings import Postings
from cython.cimports.fragidx.segments.runs import Run, write_runs
from cython.cimports.fragidx.segments.segment import Segment
from cython.cimports.fragidx.segments.terms import TermWalk, next_term, seek_term
from cython.cimports.fragidx.segments.versions import load_slots

from fragidx.backends.published.manifest import LANES
from fragidx.compression import zstd

CHUNK = 128  # terms
CUT_COST = 4  # a block's row in its table, and its own header, take about as many bytes as four entries


class TimeBlock(NamedTuple):
    """The runs of a term that are alive in one stretch of time, and where they are in their lane."""

    begin: int  # it ends where the next one begins
    runs: int
    lane: int
    offset: int
    size: int


class VocabularyEntry(NamedTuple):
    """A term's counts, the place of its postings, and its partition table."""

    versions: int
    postings: int
    borrowed: int
    postings_offset: int
    postings_size: int
    blocks: list[TimeBlock]


class VocabularyChunk(NamedTuple):
    first_term: bytes
    data: bytes  # compressed


@cython.final
@cython.cclass
class TimePartitionedLists:
    """The lanes and the vocabulary of one segment, which must have been opened with no amendments."""

    lanes = cython.declare(list, visibility="readonly")
    chunks = cython.declare(list, visibility="readonly")  # of VocabularyChunk
    entries = cython.declare(u64, visibility="readonly")  # the runs of all terms
    stored = cython.declare(u64, visibility="readonly")  # likewise, but each as often as blocks have it
    replicated = cython.declare(u64, visibility="readonly")  # the runs that are in two blocks or more
    work: Workspace
    partitioner: TimePartitioner
    intervals: Bytes
    block: Bytes
    chunk: Bytes

    def __init__(self, segment: Segment, strategy: str, blowup: float) -> None:
        self.lanes, self.chunks = [Bytes() for _ in range(LANES)], []
        self.work, self.intervals, self.block = Workspace(), Bytes(), Bytes()
        first, last = segment.versions.extent()
        self.partitioner = TimePartitioner(strategy, blowup, CUT_COST, last + max(last - first, 0) // 16)
        self.work.stitcher.prepare(segment.tables.versions.slots)
        self.work.enter(cython.address(segment.tables), -FOREVER, FOREVER)
        load_slots(segment.tables.versions, 0, segment.tables.versions.slots)
        walk = cython.declare(TermWalk)
        more: cint = seek_term(cython.address(walk), cython.address(segment.tables.dictionary), b"", 0)
        while more:
            PyErr_CheckSignals()
            more = self._write_chunk(cython.address(walk))

    @cython.cfunc
    def _write_chunk(self, walk: cython.pointer[TermWalk]) -> cint:
        """Writes the next CHUNK terms. Returns whether there are more."""
        self.chunk = Bytes()
        put_varint(self.chunk, walk.info.postings_offset)
        for lane in self.lanes:
            put_varint(self.chunk, lane.size)
        first: bytes = walk.term[: walk.length]
        previous: bytes = b""
        more: cint = 1
        for _ in range(CHUNK):
            shared: usize = 0
            while (
                shared < min(walk.length, cython.cast(usize, len(previous))) and previous[shared] == walk.term[shared]
            ):
                shared += 1
            put_varint(self.chunk, shared)
            put_varint(self.chunk, walk.length - shared)
            append(self.chunk, cython.address(walk.term[shared]), walk.length - shared)
            put_varint(self.chunk, walk.info.versions)
            put_varint(self.chunk, walk.info.postings)
            put_varint(self.chunk, walk.info.borrowed)
            put_varint(self.chunk, walk.info.postings_size)
            self._write_blocks(self._stitch(walk), _first_lane(walk.term, walk.length))
            previous = walk.term[: walk.length]
            more = next_term(walk)
            if not more:
                break
        self.chunks.append(VocabularyChunk(first, zstd.compress(self.chunk.tobytes(), 6)))
        return more

    @cython.cfunc
    def _stitch(self, walk: cython.pointer[TermWalk]) -> i64:
        """Puts the term's runs into `work.runs`, and returns their number. No run spans two documents."""
        work: Workspace = self.work
        work.runs.size = 0
        if walk.info.runs:
            return stitch_word(work, cython.address(walk.info))
        postings = cython.declare(Postings)
        work.gather(cython.address(walk.info), cython.address(postings))
        work.cover_addresses()
        return work.stitcher.drain(work.here.versions.document_of, work.runs)

    @cython.cfunc
    def _write_blocks(self, count: usize, lane: u32) -> cint:
        """Cuts the stitched runs by time. The blocks go to the lanes from `lane` on, and their table to the chunk."""
        partitioner: TimePartitioner = self.partitioner
        versions = self.work.here.versions
        runs = cython.cast(cython.pointer[Run], self.work.runs.at)
        lifetimes = cython.cast(cython.pointer[Interval], room8(self.intervals, count * cython.sizeof(Interval)))
        inside = cython.cast(cython.pointer[Run], room8(self.block, count * cython.sizeof(Run)))
        i: usize
        for i in range(count):
            lifetimes[i].begin = versions.begins[runs[i].first]
            lifetimes[i].end = max(versions.ends[runs[i].end - 1], versions.begins[runs[i].end - 1] + 1)
        with cython.nogil:
            partitioner.choose(lifetimes, count)
        self.entries += count
        self.replicated += partitioner.replicated()
        blocks: u32 = 0
        point: u32
        for point in range(partitioner.last):
            blocks += partitioner.chosen[point]
        put_varint(self.chunk, blocks)
        begin: i64 = -FOREVER
        for point in range(1, partitioner.last + 1):
            if not partitioner.chosen[point]:
                continue
            end: i64 = partitioner.times[point] if point < partitioner.last else FOREVER
            size: usize = 0
            for i in range(count):
                inside[size] = runs[i]
                size += lifetimes[i].begin < end and lifetimes[i].end > begin
            out: Bytes = self.lanes[lane]
            start: usize = out.size
            if size:
                write_runs(out, inside, size, cython.NULL, 0)
            put_varint(self.chunk, size)
            put_varint(self.chunk, out.size - start)
            if end != FOREVER:
                _put_cut(self.chunk, end - (begin if begin != -FOREVER else 0))
            self.stored += size
            begin, lane = end, (lane + 1) % len(self.lanes)
        return 0


@cython.cfunc
def _first_lane(term: cython.pointer[cython.const[u8]], length: usize) -> u32:
    return hash_bytes(0, term, length) % cython.cast(u64, LANES)


@cython.cfunc
def _put_cut(out: Bytes, step: i64) -> cint:
    in_seconds: u64 = step % 1_000_000 == 0
    step = step // 1_000_000 if in_seconds else step
    return put_varint(out, (cython.cast(u64, step) << 1 ^ cython.cast(u64, step >> 63)) << 1 | in_seconds)


def read_chunk(chunk: bytes, wanted: Collection[bytes], prefixes: tuple[bytes, ...]) -> dict[bytes, VocabularyEntry]:
    """A chunk's entries for the terms that are `wanted` or start with a prefix. Raises ValueError if it is damaged."""
    data: u8p = cython.cast(u8p, chunk)
    size: usize = len(chunk)
    at: usize = 0
    postings_offset: u64 = get_varint(data, cython.address(at), size)
    offsets: list[int] = [get_varint(data, cython.address(at), size) for _ in range(LANES)]
    numbers = cython.declare(u64[5])
    term: bytes = b""
    found: dict[bytes, VocabularyEntry] = {}
    i: usize
    while at < size:
        shared: u64 = get_varint(data, cython.address(at), size)
        fresh: u64 = get_varint(data, cython.address(at), size)
        if shared > cython.cast(u64, len(term)) or not 0 < fresh <= TERM_ROOM - shared or at + fresh > size:
            raise ValueError("a term has a wrong size")
        term, at = term[:shared] + chunk[at : at + fresh], at + fresh
        for i in range(5):
            numbers[i] = get_varint(data, cython.address(at), size)
        if numbers[4] > size:
            raise ValueError("a term has too many blocks")
        is_wanted: cython.bint = term in wanted or term.startswith(prefixes)
        lane: u32 = _first_lane(term, len(term))
        blocks: list[TimeBlock] = []
        cut: u64 = 0
        for i in range(numbers[4]):
            runs: u64 = get_varint(data, cython.address(at), size)
            length: u64 = get_varint(data, cython.address(at), size)
            if is_wanted:
                blocks.append(TimeBlock(cython.cast(i64, cut) if i else -FOREVER, runs, lane, offsets[lane], length))
            offsets[lane] += length
            lane = (lane + 1) % len(offsets)
            if i + 1 < numbers[4]:
                step: u64 = get_varint(data, cython.address(at), size)
                cut += (step >> 2 ^ (0 - (step >> 1 & 1))) * (1_000_000 if step & 1 else 1)
        if is_wanted:
            found[term] = VocabularyEntry(numbers[0], numbers[1], numbers[2], postings_offset, numbers[3], blocks)
        postings_offset += numbers[3]
    if at != size:
        raise ValueError("a chunk of terms is cut short")
    return found
