"""Gives a published segment, for one query, the lists that were fetched, in the form that the engine always reads."""

from collections.abc import Mapping

import cython
from cython.cimports.fragidx.native.bits import cint, u8p, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, append, room8
from cython.cimports.fragidx.segments.regions import Region, damaged
from cython.cimports.fragidx.segments.runs import RUNS_BLOCK, Run, RunList, open_runs, read_runs, write_runs
from cython.cimports.fragidx.segments.segment import Segment
from cython.cimports.fragidx.segments.terms import DictionaryWriter, TermInfo
from cython.cimports.fragidx.segments.versions import CHUNK_BITS
from cython.cimports.libc.stdlib import qsort

from fragidx.backends.published.lists import VocabularyEntry
from fragidx.segments.container import Container

_PADDING = bytes(16)  # decoders load whole words


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(left: cython.p_const_void, right: cython.p_const_void) -> cint:
    a: u32 = cython.cast(cython.pointer[Run], left).first
    b: u32 = cython.cast(cython.pointer[Run], right).first
    return (a > b) - (a < b)


@cython.cfunc
def _joined_runs(segment: Segment, blocks: list[tuple[int, bytes]]) -> Bytes:
    """The runs of some blocks, in order and once each. Each block comes with the number of its runs."""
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


class _MemoryContainer(Container):
    """Sections that are made for one query. Damage in them is that of the segment that they were made from."""

    page_bits = 62  # so that all is one page

    def __init__(self, origin: Container, sections: Mapping[str, bytes]) -> None:
        self.path, self.checksum, self.metadata = origin.path, origin.checksum, origin.metadata
        self.sections, self.checked = {}, bytearray(b"\1")
        data = bytearray()
        for name, section in sections.items():
            self.sections[name] = len(data), len(section)
            data += section + _PADDING
        self.data, self.size = memoryview(data), len(data)

    def check(self, start: int, size: int) -> None:
        """The pages were checked when they were fetched."""


class _SectionList(dict[str, bytes]):
    """Takes sections as a `ContainerWriter` does."""

    def add(self, name: str, data: bytes) -> None:
        self[name] = data


class FetchedLists:
    """What has been fetched of one segment's terms. A term may lack its runs, or its postings, or both."""

    def __init__(self, segment: Segment, entries: Mapping[bytes, VocabularyEntry]) -> None:
        self._segment, self._entries = segment, entries
        self._blocks: dict[bytes, list[tuple[int, bytes]]] = {}
        self._postings: dict[bytes, bytes] = {}
        self._runs: dict[bytes, Bytes] = {}

    def add_block(self, term: bytes, runs: int, data: bytes) -> None:
        self._blocks.setdefault(term, []).append((runs, data))

    def add_postings(self, term: bytes, data: bytes) -> None:
        self._postings[term] = data

    def to_segment(self) -> Segment:
        """The segment, with a dictionary of just these terms."""
        self._runs = {term: _joined_runs(self._segment, blocks) for term, blocks in self._blocks.items()}
        dictionary: DictionaryWriter = DictionaryWriter()
        all_runs: Bytes = Bytes()
        all_postings: Bytes = Bytes()
        info = cython.declare(TermInfo)
        term: bytes
        i: usize
        for term in sorted(self._entries):
            entry = self._entries[term]
            postings: bytes = self._postings.get(term, b"")
            info.postings = entry.postings & 0xFFFFFFFF if term in self._postings else 0
            info.borrowed = entry.borrowed if term in self._postings else 0
            info.postings_offset, info.postings_size = all_postings.size, len(postings) if info.postings else 0
            append(all_postings, cython.cast(u8p, postings), info.postings_size)
            found: Bytes = self._runs.get(term)
            info.runs = found.size // cython.sizeof(Run) if found is not None else 0
            info.runs_offset, info.versions, info.documents = all_runs.size, 0 if info.runs else entry.versions, 0
            if info.runs:
                runs = cython.cast(cython.pointer[Run], found.at)
                write_runs(all_runs, runs, info.runs, cython.NULL, 0)
                for i in range(info.runs):
                    info.versions += runs[i].end - runs[i].first
            info.runs_size = all_runs.size - info.runs_offset
            dictionary.add(term, len(term), cython.address(info))
        sections = _SectionList(runs=all_runs.tobytes(), postings=all_postings.tobytes())
        dictionary.write(sections)
        return self._segment.with_lists(_MemoryContainer(self._segment.container, sections))

    def chunks_with(self, term: bytes) -> set[int]:
        """After `to_segment`: the chunks of the version table that a term's runs are in."""
        found: Bytes = self._runs.get(term) or Bytes()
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
