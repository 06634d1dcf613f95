"""Gives a published segment, for one query, the lists that were fetched, in the form that the engine always reads."""

from typing import Any

import cython
from cython.cimports.fragidx.native.bits import cint, u8p, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, append, room8
from cython.cimports.fragidx.segments.regions import Region, damaged
from cython.cimports.fragidx.segments.runs import RUNS_BLOCK, Run, RunList, open_runs, read_runs, write_runs
from cython.cimports.fragidx.segments.segment import Segment
from cython.cimports.fragidx.segments.terms import DictionaryWriter, TermInfo
from cython.cimports.fragidx.segments.versions import CHUNK_BITS
from cython.cimports.libc.stdlib import qsort

from fragidx.errors import DamagedError

_PADDING = bytes(16)  # decoders load whole words


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(left: cython.p_const_void, right: cython.p_const_void) -> cint:
    a: u32 = cython.cast(cython.pointer[Run], left).first
    b: u32 = cython.cast(cython.pointer[Run], right).first
    return (a > b) - (a < b)


def joined_runs(segment: Segment, blocks: list[tuple[int, bytes]]) -> Bytes:
    """The runs of some blocks, each given with its number of them, in order and once each."""
    found: Bytes = Bytes()
    region = cython.declare(Region)
    reader = cython.declare(RunList)
    region.checked, region.start, region.container = True, 0, cython.cast(cython.p_void, segment.container)
    slots: u32 = segment.tables.versions.slots
    count: usize = 0
    part: u32
    for listed, data in blocks:
        padded: bytes = data + _PADDING
        region.at, region.size = cython.cast(u8p, padded), len(data)
        open_runs(cython.address(reader), cython.address(region), 0, region.size, listed, slots)
        for part in range(reader.blocks):
            out = cython.cast(cython.pointer[Run], room8(found, RUNS_BLOCK * cython.sizeof(Run)))
            count += read_runs(cython.address(reader), part, out)
            found.size = count * cython.sizeof(Run)
    runs = cython.cast(cython.pointer[Run], found.at)
    if len(blocks) > 1 and count:
        qsort(runs, count, cython.sizeof(Run), _compare)
    kept: usize = 0
    i: usize
    for i in range(count):
        if not kept or runs[i].first >= runs[kept - 1].end:
            runs[kept] = runs[i]
            kept += 1
        elif runs[i].first != runs[kept - 1].first:
            damaged(cython.address(region))
    found.size = kept * cython.sizeof(Run)
    return found


def chunks_of(found: Bytes) -> set[int]:
    """Those of the version table that some runs are in."""
    runs = cython.cast(cython.pointer[Run], found.at)
    chunks: set[int] = set()
    chunk: u32 = 0
    i: usize
    for i in range(found.size // cython.sizeof(Run)):
        chunk = max(chunk, runs[i].first >> CHUNK_BITS)
        while chunk <= (runs[i].end - 1) >> CHUNK_BITS:
            chunks.add(chunk)
            chunk += 1
    return chunks


class _Sections:
    """A container in memory."""

    page_bits = 62

    def __init__(self, origin: Any) -> None:
        self._origin = origin
        self.data = bytearray()
        self.checked = bytearray(b"\1")
        self.sections: dict[str, tuple[int, int]] = {}

    def add(self, name: str, data: bytes) -> None:
        self.sections[name] = len(self.data), len(data)
        self.data += data + _PADDING

    def damage(self, cause: str) -> DamagedError:
        return self._origin.damage(cause)


def with_lists(segment: Segment, terms: dict[bytes, Any], runs: dict, postings: dict[bytes, bytes]) -> Segment:
    """`runs` has what `joined_runs` gave. A term may lack them, or its postings, or both."""
    dictionary: DictionaryWriter = DictionaryWriter()
    all_runs: Bytes = Bytes()
    all_postings: Bytes = Bytes()
    info = cython.declare(TermInfo)
    text: bytes
    i: usize
    for text in sorted(terms):
        term = terms[text]
        own: bytes = postings.get(text, b"")
        info.postings, info.borrowed = (term.postings & 0xFFFFFFFF, term.borrowed) if text in postings else (0, 0)
        info.postings_offset, info.postings_size = all_postings.size, len(own) if info.postings else 0
        append(all_postings, cython.cast(u8p, own), info.postings_size)
        found: Bytes = runs.get(text)
        info.runs = found.size // cython.sizeof(Run) if found is not None else 0
        info.runs_offset, info.versions, info.documents = all_runs.size, 0 if info.runs else term.versions, 0
        if info.runs:
            listed = cython.cast(cython.pointer[Run], found.at)
            write_runs(all_runs, listed, info.runs, cython.NULL, 0)
            for i in range(info.runs):
                info.versions += listed[i].end - listed[i].first
        info.runs_size = all_runs.size - info.runs_offset
        dictionary.add(text, len(text), cython.address(info))
    sections = _Sections(segment.container)
    dictionary.write(sections)
    sections.add("runs", all_runs.tobytes())
    sections.add("postings", all_postings.tobytes())
    return segment.with_lists(sections)
