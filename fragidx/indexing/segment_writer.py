"""Writes a batch as a segment: weaves it, numbers its fragments and pieces, and lays down the sections."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fragidx.errors import Error
from fragidx.indexing.batch import Batch
from fragidx.indexing.fragment_reuse import borrow
from fragidx.indexing.inverter import Inverter
from fragidx.indexing.weave_builder import WeaveBuilder
from fragidx.native.arrays import NumpyInts
from fragidx.segments.columns import pack_column
from fragidx.segments.container import ContainerWriter
from fragidx.segments.keys import write_keys
from fragidx.segments.segment import Segment, address_shift
from fragidx.segments.texts import compress_block, plan_blocks, write_texts
from fragidx.segments.time_shards import assign_shards, write_shards
from fragidx.segments.weave import write_weave

U32 = np.uint32


class Numbering(NamedTuple):
    """A segment's fragments or pieces: its own, then the borrowed ones in their lenders' order."""

    order: NumpyInts  # the draft's number for each
    own: int
    origins: NumpyInts  # of the borrowed ones

    @classmethod
    def of(cls, own: NumpyInts, used: NumpyInts, origins: NumpyInts) -> "Numbering":
        borrowed = used[origins[used] >= 0]
        borrowed = borrowed[np.argsort(origins[borrowed], kind="stable")]
        return cls(np.concatenate((own, borrowed)), len(own), origins[borrowed])

    def renumber(self, drafted: NumpyInts) -> NumpyInts:
        """The segment's numbers for these numbers of the draft."""
        numbers = np.zeros(int(self.order.max(initial=0)) + 1, U32)
        numbers[self.order] = np.arange(len(self.order), dtype=U32)
        return numbers[drafted]

    def write_loans(self, out: ContainerWriter, kind: str, older: Sequence[Segment]) -> list[tuple[int, int]]:
        """Writes the origins of the borrowed ones. Returns the number of each lender, and how many it lends."""
        out.add(f"borrowed_{kind}", pack_column(self.origins.astype(U32)))
        counts = np.bincount(self.origins >> 32).tolist()
        return [(older[segment_ord].number, count) for segment_ord, count in enumerate(counts) if count]


def _first_uses(values: NumpyInts, count: int) -> NumpyInts:
    """The indexes at which a value stands for the first time."""
    indexes = np.arange(len(values), dtype=U32)
    first = np.full(count, len(values), U32)
    np.minimum.at(first, values, indexes)
    return indexes[first[values] == indexes]


class SegmentBuilder:
    """Weaves a batch, finds what it can borrow from the `older` segments, and writes the sections."""

    def __init__(self, batch: Batch, older: Sequence[Segment]) -> None:
        batch.finish()
        self.batch, self.older, self.rows, self.draft = batch, older, batch.rows, batch.draft
        columns = self.draft.columns()
        self.rows.set_lengths(np.frombuffer(columns["lengths"], U32))
        layouts, documents, lengths = (
            np.frombuffer(column.tobytes(), U32)
            for column in (self.rows.layout_of, self.rows.document_of, self.rows.lengths)
        )
        self.begins, self.ends = (
            np.frombuffer(times.tobytes(), np.int64) for times in (self.rows.begins, self.rows.ends)
        )
        self.word_count = int(lengths.sum(dtype=np.int64))
        self.text_bytes = int(np.frombuffer(columns["sizes"], np.uint64)[layouts].sum())
        self.keys = np.frombuffer(columns["keys"], np.uint64)
        self.words = (np.diff(np.frombuffer(columns["fragment_starts"], np.int64)) // 4).astype(U32)
        self.piece_sizes = np.diff(np.frombuffer(columns["piece_starts"], np.int64))

        weave = WeaveBuilder(self.draft, layouts, documents)
        self.first, self.end, self.piece, self.chapter_slots, self.chapter_starts = (
            np.frombuffer(column.tobytes(), U32)
            for column in (weave.first, weave.end, weave.piece, weave.chapter_slots, weave.chapter_starts)
        )
        self.fragment = np.frombuffer(columns["fragment_of"], U32)[self.piece]

        self.used_fragments = self.fragment[_first_uses(self.fragment, len(self.keys))]
        self.fragment_origins = np.full(len(self.keys), -1, np.int64)
        piece_origins = np.full(len(self.piece_sizes), -1, np.int64)
        for lender in older:
            borrow(self.draft, self.used_fragments, lender, self.fragment_origins, piece_origins)
            lender.container.release_pages()
        first_uses = _first_uses(self.piece, len(self.piece_sizes))
        self.stored_at = first_uses[piece_origins[self.piece[first_uses]] < 0]  # a placement of each own piece
        self.pieces = Numbering.of(self.piece[self.stored_at], self.piece[first_uses], piece_origins)

    def write(self, out: ContainerWriter) -> str:
        """Writes the sections, those that queries read before the text, and returns the checksum of the file."""
        firsts = plan_blocks(self.draft.pieces, self.pieces.order[: self.pieces.own])
        pool = ThreadPoolExecutor(2, "fragidx-compress")
        try:
            frames = [
                pool.submit(compress_block, self.draft.pieces, self.pieces.order, *ends) for ends in pairwise(firsts)
            ]
            self.rows.write(out)
            fragments = self._write_shards(out)
            terms = self._write_lists(out, fragments)
            fragments_lenders = fragments.write_loans(out, "fragments", self.older)
            pieces_lenders = self.pieces.write_loans(out, "pieces", self.older)
            write_texts(out, firsts, (frame.result() for frame in frames))
        finally:
            pool.shutdown(cancel_futures=True)
        self.rows.write_digests(out)
        numbers = np.frombuffer(self.rows.numbers.tobytes(), U32)
        write_keys(out, self.keys[self.fragment[self.stored_at]], self.stored_at)
        settings = self.batch.settings
        return out.finish(
            {
                "terms": terms,
                "fragments": fragments.own,
                "fragments_lenders": fragments_lenders,
                "pieces": self.pieces.own,
                "pieces_lenders": pieces_lenders,
                "sharing": settings.sharing,
                "window": settings.window,
                "eta": settings.eta,
                "keep": settings.keep,
                "rules": settings.rules,
                "has_format_1_text": settings.has_format_1_text,
                "documents": self.rows.numbers.size,
                "numbers": [int(numbers.min()), int(numbers.max())] if len(numbers) else [1, 0],
                "versions": len(self.rows),
                "times": [int(f(t)) if len(t) else 0 for t in (self.begins, self.ends) for f in (np.min, np.max)],
                "words": self.word_count,
                "text_bytes": self.text_bytes,
                "positions": int(self.words[fragments.order[: fragments.own]].sum()),
                "stored_bytes": int(self.piece_sizes[self.pieces.order[: self.pieces.own]].sum()),
                "weight": self.batch.memory + 32 * len(self.rows.amendments),
            }
        )

    def _write_shards(self, out: ContainerWriter) -> Numbering:
        """Writes the time shards, and returns the numbering of the fragments that they give.

        A fragment's lifetime runs from the first to the last instant at which any version has it.
        """
        begins = np.full(len(self.keys), np.iinfo(np.int64).max)
        ends = np.full(len(self.keys), np.iinfo(np.int64).min)
        np.minimum.at(begins, self.fragment, self.begins[self.first])
        np.maximum.at(ends, self.fragment, self.ends[self.end - 1])
        own = self.used_fragments[self.fragment_origins[self.used_fragments] < 0]
        own = own[np.argsort(ends[own], kind="stable")]
        shard_of = np.zeros(len(own), U32)
        eta = self.batch.settings.eta
        assign_shards(begins[own], ends[own], shard_of, eta)
        order = np.lexsort((begins[own], shard_of))
        own = own[order]
        write_shards(out, begins[own], ends[own], shard_of[order], eta)
        return Numbering.of(own, self.used_fragments, self.fragment_origins)

    def _write_lists(self, out: ContainerWriter, fragments: Numbering) -> int:
        """Writes the weave, the dictionary, the postings and the runs. Returns the number of terms."""
        shift = address_shift(self.batch.settings.window)
        if len(fragments.order) << shift >= 2**32 - 1:
            raise Error("a segment has too many fragments; use a smaller memory budget or a smaller window")
        fragment = fragments.renumber(self.fragment)
        uses = np.argsort(fragment, kind="stable").astype(U32)
        use_starts = np.concatenate(([0], np.cumsum(np.bincount(fragment)))).astype(U32)
        extent = (self.end - self.first - 1) * U32(2)
        extent[self.chapter_starts[self.chapter_starts < len(extent)]] |= U32(1)
        write_weave(
            out,
            first=self.first,
            extent=extent,
            fragment=fragment,
            piece=self.pieces.renumber(self.piece),
            words=self.words[fragments.order],
            use_starts=use_starts,
            uses=uses,
            chapter_slots=self.chapter_slots,
            chapter_starts=self.chapter_starts,
        )
        inverter = Inverter(self.draft, self.rows, shift, self.word_count / (len(self.rows) or 1))
        slots = np.stack((self.first, self.end), axis=1)[uses]
        heads = np.column_stack((slots[use_starts[:-1]], use_starts[:-1] + U32(1), use_starts[1:]))
        return inverter.write(out, fragments.order, fragments.own, heads, slots)


def write_segment(path: str, batch: Batch, older: Sequence[Segment]) -> str:
    """Write and sync the file, and return its checksum."""
    builder = SegmentBuilder(batch, older)
    with ContainerWriter(path) as out:
        return builder.write(out)
