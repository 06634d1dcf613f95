"""Fetches what one request needs of a published partition, so that the ordinary `Searcher` can answer it.

That takes a round trip for the terms' entries in the vocabulary, and one for the blocks that touch the request's
time. What is needed follows from what the query's nodes declare (see search/query.py), whatever their kinds.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from fragidx.analysis.times import EARLIEST
from fragidx.backends.published.container import RemoteContainer
from fragidx.backends.published.fetcher import VolumeRange, VolumeReader
from fragidx.backends.published.lists import CHUNK, TimeBlock, VocabularyEntry, read_chunk
from fragidx.backends.published.manifest import as_corruption, decompressed
from fragidx.backends.published.overlay import FetchedLists
from fragidx.backends.published.parallel import in_parallel
from fragidx.errors import LostObjectError
from fragidx.search.expansion import MOST_EXPANSIONS
from fragidx.search.query import Query
from fragidx.search.request import SearchRequest
from fragidx.search.statistics import IndexStatistics
from fragidx.segments.segment import Segment
from fragidx.segments.snapshot import Snapshot
from fragidx.values import Problem

KeyT = TypeVar("KeyT")
_READ_WITH_POSITIONS = (
    "impacts",
    "borrowed_fragments",
    *(f"weave_{column}" for column in "first extent fragment words use_starts uses".split()),
)
_REBUILT = "its lists are rebuilt from their neighbours, as far as those go"


class TermKey(NamedTuple):
    segment_ord: int
    term: bytes


class BlockKey(NamedTuple):
    segment_ord: int
    term: bytes
    number: int


def _blocks_between(blocks: list[TimeBlock], start: int, stop: int) -> range:
    begins = [block.begin for block in blocks]
    return range(max(bisect_right(begins, start) - 1, 0), bisect_right(begins, stop))


class QueryFetcher:
    """It serves one query, whose vocabulary it fetches when it is made. `missing` lists what it had to do without."""

    def __init__(
        self, query: Query, snapshot: Snapshot, containers: Sequence[RemoteContainer], reader: VolumeReader
    ) -> None:
        self.missing: list[Problem] = []
        self._snapshot, self._containers, self._reader = snapshot, containers, reader
        self._vocabulary = self._fetch_vocabulary(query)  # for each segment

    def _fetch(self, ranges: Mapping[KeyT, VolumeRange], consequence: str) -> dict[KeyT, bytes]:
        """Leaves out the ranges that are lost, and notes each lost object with the consequence for the result."""
        found = dict(zip(ranges, self._reader.read_ranges(list(ranges.values())), strict=True)) if ranges else {}
        lost = {(error.source, error.cause) for error in found.values() if isinstance(error, LostObjectError)}
        self.missing += [Problem(address, "", f"{cause}; {consequence}") for address, cause in sorted(lost)]
        return {key: data for key, data in found.items() if isinstance(data, bytes)}

    def _fetch_vocabulary(self, query: Query) -> list[dict[bytes, VocabularyEntry]]:
        words = {term for node in query.nodes() for term in node.terms}
        prefixes = tuple({node.prefix for node in query.nodes() if node.prefix is not None})
        ranges: dict[tuple[int, int], VolumeRange] = {}
        for segment_ord, container in enumerate(self._containers):
            firsts, offsets = container.chunk_firsts, container.chunk_offsets
            chunks = {bisect_right(firsts, word) - 1 for word in (*words, *prefixes)}
            for prefix in prefixes:
                first, end = bisect_left(firsts, prefix), bisect_left(firsts, prefix + b"\xff")
                chunks.update(range(first, min(end, first + MOST_EXPANSIONS // CHUNK + 2)))  # enough to refuse it
            volume = container.entry.volumes["vocabulary"]
            for chunk in chunks - {-1}:
                ranges[segment_ord, chunk] = VolumeRange(volume, offsets[chunk], offsets[chunk + 1])
        vocabulary: list[dict[bytes, VocabularyEntry]] = [{} for _ in self._containers]
        for (segment_ord, _), data in self._fetch(ranges, "some words are not found").items():
            with as_corruption(self._containers[segment_ord].path):
                vocabulary[segment_ord] |= read_chunk(decompressed(data), words, prefixes)
        return vocabulary

    def statistics(self) -> IndexStatistics:
        doc_freq: dict[bytes, int] = {}
        for entries in self._vocabulary:
            for term, entry in entries.items():
                doc_freq[term] = min(doc_freq.get(term, 0) + entry.versions, self._snapshot.versions)
        return IndexStatistics(self._snapshot.versions, self._snapshot.words, doc_freq)

    def _blocks_of(self, key: BlockKey) -> list[TimeBlock]:
        return self._vocabulary[key.segment_ord][key.term].blocks

    def _block_range(self, key: BlockKey) -> VolumeRange:
        block = self._blocks_of(key)[key.number]
        volume = self._containers[key.segment_ord].entry.volumes[f"lists {block.lane}"]
        return VolumeRange(volume, block.offset, block.offset + block.size)

    def needed_ranges(self, request: SearchRequest) -> tuple[dict[BlockKey, VolumeRange], dict[TermKey, VolumeRange]]:
        """The blocks of runs, and the postings with positions. The request's query must have been rewritten."""
        nodes, segments = list(request.query.nodes()), self._snapshot.segments
        with_runs = {term for node in nodes if node.needs_runs for term in node.terms}
        with_positions = {term for node in nodes if node.needs_positions for term in node.terms}
        start = max(request.start, EARLIEST) - 1  # a version that began at the start may also end there
        times = [segment.versions.as_written(start, request.stop) for segment in segments]
        lenders = {
            number
            for container, own_times in zip(self._containers, times, strict=True)
            if own_times
            for number, _ in container.metadata["fragments_lenders"]
        }
        blocks, positions = {}, {}
        for segment_ord, (entries, own_times) in enumerate(zip(self._vocabulary, times, strict=True)):
            if own_times:
                for term in with_runs & entries.keys():
                    for number in _blocks_between(entries[term].blocks, *own_times):
                        key = BlockKey(segment_ord, term, number)
                        blocks[key] = self._block_range(key)
            if own_times or segments[segment_ord].number in lenders:
                volume = self._containers[segment_ord].entry.volumes["postings"]
                for term in with_positions & entries.keys():
                    offset, size = entries[term].postings_offset, entries[term].postings_size
                    positions[TermKey(segment_ord, term)] = VolumeRange(volume, offset, offset + size)
        return blocks, positions

    def _fetch_blocks(self, ranges: Mapping[BlockKey, VolumeRange]) -> dict[BlockKey, bytes]:
        """What spans an end of a lost block is in the next block on that side too, so that is fetched in its place."""
        found: dict[BlockKey, bytes] = {}
        asked = set(ranges)
        while ranges:
            found |= self._fetch(ranges, _REBUILT)
            lost = ranges.keys() - found.keys()
            neighbours = {key._replace(number=key.number + side) for key in lost for side in (-1, 1)} - asked
            asked |= neighbours
            ranges = {key: self._block_range(key) for key in neighbours if 0 <= key.number < len(self._blocks_of(key))}
        return found

    def fetch_segments(self, request: SearchRequest) -> list[Segment]:
        """The segments, with just the lists that a request reads. Its query must have been rewritten."""
        block_ranges, position_ranges = self.needed_ranges(request)
        blocks: dict[BlockKey, bytes] = {}
        positions: dict[TermKey, bytes] = {}
        with_positions = [self._containers[segment_ord] for segment_ord in {key.segment_ord for key in position_ranges}]
        in_parallel(
            [
                lambda: blocks.update(self._fetch_blocks(block_ranges)),
                lambda: positions.update(self._fetch(position_ranges, "some phrases are not found")),
                *(partial(container.prefetch_sections, _READ_WITH_POSITIONS) for container in with_positions),
            ]
        )
        lists = [FetchedLists(*pair) for pair in zip(self._snapshot.segments, self._vocabulary, strict=True)]
        for key, data in blocks.items():
            lists[key.segment_ord].add_block(key.term, self._blocks_of(key)[key.number].runs, data)
        for (segment_ord, term), data in positions.items():
            lists[segment_ord].add_postings(term, data)
        segments = [own.to_segment() for own in lists]
        in_parallel(
            [
                partial(container.prefetch_blocks, "version_rows", "version_chunks", chunks)
                for container, own in zip(self._containers, lists, strict=True)
                if (chunks := request.query.likely_chunks(own.chunks_with))
            ]
        )
        return segments
