"""Fetches what one query needs of a published index, and lets the ordinary `Searcher` answer it.

That takes a round trip for the terms' partition tables, and one for the blocks that touch the query's time.
"""

import copy
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from fragidx.analysis.times import EARLIEST, LATEST, bounds
from fragidx.backends.published.fetcher import VolumeRange, VolumeReader
from fragidx.backends.published.lists import CHUNK, TimeBlock, VocabularyEntry, read_chunk
from fragidx.backends.published.manifest import as_corruption, decompressed
from fragidx.backends.published.overlay import chunks_of, joined_runs, with_lists
from fragidx.errors import Error, LostObjectError
from fragidx.search.losses import unless_lost
from fragidx.search.planner import MOST_EXPANSIONS
from fragidx.search.results import Results, documents_of
from fragidx.search.searcher import Searcher, read_query
from fragidx.search.statistics import Statistics
from fragidx.segments.columns import values_at
from fragidx.segments.ids import BLOCK
from fragidx.segments.snapshot import VersionRef
from fragidx.values import Problem

_READ_AHEAD = 20  # hits
_OF_PHRASES = (
    "impacts",
    "borrowed_fragments",
    *(f"weave_{c}" for c in "first extent fragment words use_starts uses".split()),
)
_OF_TEXTS = ("borrowed_pieces", *(f"weave_{c}" for c in "first extent piece chapter_slots chapter_starts".split()))
_REBUILT = "its lists are rebuilt from their neighbours, as far as those go"

Vocabulary = list[dict[bytes, VocabularyEntry]]  # for each segment


def _between(blocks: list[TimeBlock], start: int, stop: int) -> range:
    begins = [block.begin for block in blocks]
    return range(max(bisect_right(begins, start) - 1, 0), bisect_right(begins, stop))


def _spans(container: Any, column: str, numbers: set[int]) -> Iterator[tuple[int, int]]:
    """The bytes of some blocks, given a column of where each starts."""
    starts = values_at(container, column, [number + side for number in numbers for side in (0, 1)])
    return zip(starts[::2], starts[1::2], strict=True)


class FetchingSearcher:
    """It stands in for a `Searcher`, and lists in `missing` what it had to do without."""

    def __init__(self, bare: Searcher, reader: VolumeReader, missing: list[Problem]) -> None:
        """`bare` has the segments with no terms at all."""
        self._bare, self._reader, self._missing = bare, reader, missing
        self.snapshot, self.describe, self.ids_like = bare.snapshot, bare.describe, bare.ids_like

    def _fetch(self, ranges: dict[Any, VolumeRange], lacking: str) -> dict[Any, bytes]:
        """Without those that are lost."""
        found = dict(zip(ranges, self._reader.some(list(ranges.values())), strict=True)) if ranges else {}
        lost = {(outcome.source, outcome.cause) for outcome in found.values() if isinstance(outcome, LostObjectError)}
        self._missing += [Problem(address, "", f"{cause}; {lacking}") for address, cause in sorted(lost)]
        return {key: data for key, data in found.items() if isinstance(data, bytes)}

    def _vocabulary(self, tree: Any) -> Vocabulary:
        leaves = tree.sought(also_shunned=True)
        prefixes = tuple({terms[-1] for terms, is_prefix in leaves if is_prefix})
        words = {term for terms, _ in leaves for term in terms}
        ranges: dict[Any, VolumeRange] = {}
        for segment_ord, segment in enumerate(self.snapshot.segments):
            firsts, offsets = segment.container.chunk_firsts, segment.container.chunk_offsets
            chunks = {bisect_right(firsts, word) - 1 for word in words}
            for prefix in prefixes:
                first, end = bisect_left(firsts, prefix), bisect_left(firsts, prefix + b"\xff")
                chunks.update(range(first, min(end, first + MOST_EXPANSIONS // CHUNK + 2)))  # enough to refuse it
            volume = segment.container.entry.volumes["vocabulary"]
            ranges |= {
                (segment_ord, chunk): VolumeRange(volume, *offsets[chunk : chunk + 2]) for chunk in chunks - {-1}
            }
        vocabulary: Vocabulary = [{} for _ in self.snapshot.segments]
        for (segment_ord, _), data in self._fetch(ranges, "some words are not found").items():
            with as_corruption(self.snapshot.segments[segment_ord].container.path):
                vocabulary[segment_ord] |= read_chunk(decompressed(data), words, prefixes)
        return vocabulary

    def _statistics(self, vocabulary: Vocabulary) -> Statistics:
        doc_freq: dict[bytes, int] = {}
        for terms in vocabulary:
            for text, term in terms.items():
                doc_freq[text] = min(doc_freq.get(text, 0) + term.versions, self.snapshot.versions)
        return Statistics(self.snapshot.versions, self.snapshot.words, doc_freq)

    def statistics(self, query: str) -> Statistics:
        return self._statistics(self._vocabulary(read_query(query, EARLIEST, LATEST)[0]))

    def _block_range(self, segment_ord: int, block: TimeBlock) -> VolumeRange:
        volume = self.snapshot.segments[segment_ord].container.entry.volumes[f"lists {block.lane}"]
        return VolumeRange(volume, block.offset, block.offset + block.size)

    def _wanted(
        self, tree: Any, vocabulary: Vocabulary, start: int, stop: int
    ) -> tuple[dict[Any, VolumeRange], dict[Any, VolumeRange]]:
        """The blocks, by place, term and number; and the positions for phrases, by place and term."""
        segments, leaves = self.snapshot.segments, tree.sought(also_shunned=True)
        reaches = {
            segment_ord: reach
            for segment_ord, s in enumerate(segments)
            if (reach := s.versions.as_written(start, stop))
        }
        lenders = {
            number
            for segment_ord in reaches
            for number, _ in segments[segment_ord].container.metadata["fragments_lenders"]
        }
        blocks, positions = {}, {}
        for segment_ord, terms in enumerate(vocabulary):
            for texts, is_prefix in leaves:
                own = {*texts, *(text for text in terms if is_prefix and text.startswith(texts[-1]))} & terms.keys()
                for text, term in ((text, terms[text]) for text in own):
                    if len(texts) == 1 and segment_ord in reaches:
                        for number in _between(term.blocks, *reaches[segment_ord]):
                            blocks[segment_ord, text, number] = self._block_range(segment_ord, term.blocks[number])
                    elif len(texts) > 1 and (segment_ord in reaches or segments[segment_ord].number in lenders):
                        volume = segments[segment_ord].container.entry.volumes["postings"]
                        positions[segment_ord, text] = VolumeRange(
                            volume,
                            term.postings_offset,
                            term.postings_offset + term.postings_size,
                        )
        return blocks, positions

    def _fetch_neighbours(self, vocabulary: Vocabulary, asked: set[Any], found: dict[Any, bytes]) -> None:
        """What spans an end of a lost block is in the next block on that side, or else in the one after that."""
        lost = asked - found.keys()
        while lost:
            beside = {
                (segment_ord, text, number + side) for segment_ord, text, number in lost for side in (-1, 1)
            } - asked
            asked = asked | beside
            ranges = {
                (segment_ord, text, number): self._block_range(
                    segment_ord, vocabulary[segment_ord][text].blocks[number]
                )
                for segment_ord, text, number in beside
                if 0 <= number < len(vocabulary[segment_ord][text].blocks)
            }
            found |= self._fetch(ranges, _REBUILT)
            lost = ranges.keys() - found.keys()

    def _searcher(self, query: str, tree: Any, start: int, stop: int, ranks_all: bool = True) -> Searcher:
        """One that has the query's terms, as they are from just before `start` to `stop`."""
        vocabulary = self._vocabulary(tree)
        self._bare.check(query, tree, self._statistics(vocabulary))
        blocks, positions = self._wanted(tree, vocabulary, max(start, EARLIEST) - 1, stop)
        walked = {self.snapshot.segments[segment_ord].container for segment_ord, _ in positions}
        found, positioned, *_ = _all_at_once(
            [
                partial(self._fetch, blocks, _REBUILT),
                partial(self._fetch, positions, "some phrases are not found"),
                *(partial(container.prefetch_sections, _OF_PHRASES) for container in walked),
            ]
        )
        self._fetch_neighbours(vocabulary, set(blocks), found)
        listed: list[dict[bytes, list[Any]]] = [{} for _ in vocabulary]
        postings: list[dict[bytes, bytes]] = [{} for _ in vocabulary]
        for (segment_ord, text, number), data in found.items():
            listed[segment_ord].setdefault(text, []).append((vocabulary[segment_ord][text].blocks[number].runs, data))
        for (segment_ord, text), data in positioned.items():
            postings[segment_ord][text] = data
        snapshot, foreseen = copy.copy(self.snapshot), []
        snapshot.segments = []
        for segment_ord, segment in enumerate(self.snapshot.segments):
            runs = {text: joined_runs(segment, own) for text, own in listed[segment_ord].items()}
            snapshot.segments.append(with_lists(segment, vocabulary[segment_ord], runs, postings[segment_ord]))
            if ranks_all and (chunks := tree.bound(partial(_chunks, runs))):
                spans = _spans(segment.container, "version_chunks", chunks)
                foreseen.append(partial(segment.container.prefetch, "version_rows", spans))
        _all_at_once(foreseen)
        return Searcher(snapshot, self.describe)

    def search(self, query: str, at: Any, start: Any, end: Any, *rest: Any) -> Results:
        found = self._searcher(query, *read_query(query, *bounds(at, start, end))).search(query, at, start, end, *rest)
        blocks: dict[Any, set[int]] = {}
        for segment_ord, document in documents_of(found):
            blocks.setdefault(self.snapshot.segments[segment_ord].container, set()).add(document // BLOCK)
        _all_at_once(
            [partial(c.prefetch, "document_ids", _spans(c, "document_id_starts", b)) for c, b in blocks.items()]
        )
        return found

    def changes(self, query: str, start: Any, end: Any, *rest: Any) -> Any:
        return self._searcher(query, *read_query(query, *bounds(None, start, end))).changes(query, start, end, *rest)

    def count_by_period(self, query: str, tree: Any, edges: bytes) -> bytes:
        times = array("q", edges)
        return (
            self._searcher(query, tree, times[0], times[-1]).count_by_period(query, tree, edges) if times[1:] else b""
        )

    def periods(self, query: str, tree: Any, ids: list[bytes]) -> Any:
        def read() -> Any:
            return self._searcher(query, tree, EARLIEST, LATEST, ranks_all=False).periods(query, tree, ids)

        return unless_lost(self._missing, {id: [] for id in ids}, read)

    def read_ahead(self, hits: Iterable[VersionRef]) -> dict[str, Any]:
        """Whoever reads one hit's snippet or title reads the page's, so they are fetched side by side."""
        versions = list(islice(hits, _READ_AHEAD))
        containers = {self.snapshot.segments[version.segment_ord].container for version in versions}

        def describe(version: VersionRef) -> None:
            id = self.snapshot.id_of(version.segment_ord, version.slot).decode(errors="replace")
            self.describe(id, version.begin, self.snapshot.digest(version))

        def quietly(step: Any, argument: Any) -> None:
            with suppress(Error):  # the hit will say so
                step(argument)

        def read_texts() -> None:
            _all_at_once([partial(quietly, container.prefetch_sections, _OF_TEXTS) for container in containers])
            _all_at_once([partial(quietly, self.snapshot.text, version) for version in versions])

        return {"texts": read_texts, "titles": lambda: _all_at_once([partial(quietly, describe, v) for v in versions])}


def _chunks(runs: dict[bytes, Any], text: bytes, is_prefix: bool) -> set[int]:
    own = [found for term, found in runs.items() if term.startswith(text)] if is_prefix else [runs.get(text)]
    return set().union(*(chunks_of(found) for found in own if found is not None))


def _all_at_once(steps: list[Any]) -> list[Any]:
    with ThreadPoolExecutor(_READ_AHEAD) as pool:
        others = [pool.submit(step) for step in steps[1:]]
        return [step() for step in steps[:1]] + [other.result() for other in others]
