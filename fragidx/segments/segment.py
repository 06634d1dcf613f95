"""One segment, opened: its structures side by side, and the text of its versions.

A *fragment* is a sequence of folded words and is what postings refer to. A *piece* is one exact
spelling of a fragment, with its spaces and punctuation, and is what the text store holds. A segment
holds the fragments and pieces that were new when it was written, and borrows the rest from older ones.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cython
from cython.cimports.fragidx.native.bits import cint, i64, u32, usize
from cython.cimports.fragidx.native.vectors import Bytes, U32s, append, room8, zeroed8
from cython.cimports.fragidx.segments.columns import open_column, value_at
from cython.cimports.fragidx.segments.keys import open_keys
from cython.cimports.fragidx.segments.regions import damaged, open_region, recheck
from cython.cimports.fragidx.segments.segment import Lender, Loans, SegmentTables
from cython.cimports.fragidx.segments.terms import TermWalk, next_term, open_dictionary, seek_term
from cython.cimports.fragidx.segments.texts import TextBlock, TextStore, piece_at
from cython.cimports.fragidx.segments.time_shards import open_shards
from cython.cimports.fragidx.segments.versions import VersionTable
from cython.cimports.fragidx.segments.weave import open_weave, read_layout

from fragidx.segments.container import Container
from fragidx.segments.texts import BlockCache


def address_shift(window: int) -> int:
    """The bits that a position inside a fragment takes."""
    return (window - 1).bit_length()


def lender_of(loans: cython.pointer[Loans], number: u32) -> i64:
    """Which of `loans.lenders` holds a borrowed fragment or piece."""
    low: u32 = 0
    high: u32 = loans.count
    while low < high:
        middle: u32 = (low + high) // 2
        if loans.lenders[middle].end <= number - loans.own:
            low = middle + 1
        else:
            high = middle
    return low if low < loans.count else damaged(cython.address(loans.ids.region))


def origin_of(loans: cython.pointer[Loans], segment_ord: u32, number: u32) -> i64:
    """Where a fragment or piece is stored: the ordinal of its segment, shifted up by 32, and its number there."""
    if number < loans.own:
        return cython.cast(i64, segment_ord) << 32 | number
    lender: i64 = loans.lenders[lender_of(loans, number)].segment_ord
    return lender << 32 | value_at(cython.address(loans.ids), number - loans.own)


class Segment:
    """A segment as one snapshot sees it. `older` has the segments before it, from which it may borrow."""

    tables: SegmentTables

    def __init__(self, number: int, container: Container, older: Sequence[Segment], cache: BlockCache) -> None:
        self.number = number
        self.container = container
        self.versions = VersionTable(container)
        self.texts = TextStore(container, cache)
        self.stores = [cython.cast(Segment, segment).texts for segment in older] + [self.texts]
        tables = cython.address(self.tables)
        tables.segment_ord = len(older)
        tables.shift = min(address_shift(container.metadata["window"]), 16)
        tables.mean_length = container.metadata["words"] / (container.metadata["versions"] or 1)
        tables.versions = cython.address(self.versions.table)
        self._open_lists(container)
        open_shards(cython.address(tables.shards), container)
        open_weave(cython.address(tables.weave), container, tables.versions.slots)
        open_keys(cython.address(tables.keys), container)
        self.lenders = Bytes()
        lenders: usize = len(container.metadata["fragments_lenders"]) + len(container.metadata["pieces_lenders"])
        room8(self.lenders, lenders * cython.sizeof(Lender))
        ordinals = {segment.number: segment_ord for segment_ord, segment in enumerate(older)}
        self._open_loans(cython.address(tables.fragments), "fragments", ordinals)
        self._open_loans(cython.address(tables.pieces), "pieces", ordinals)

    def _open_lists(self, container: Container) -> cint:
        self.lists = container
        open_dictionary(cython.address(self.tables.dictionary), container)
        open_region(cython.address(self.tables.postings), container, "postings")
        return open_region(cython.address(self.tables.runs), container, "runs")

    def with_lists(self, container: Container) -> Segment:
        """The same segment, with the dictionary, the postings and the runs of another container."""
        other: Segment = Segment.__new__(Segment)
        other.tables, other.number, other.container = self.tables, self.number, self.container
        other.versions, other.texts, other.stores, other.lenders = self.versions, self.texts, self.stores, self.lenders
        other._open_lists(container)
        return other

    def _open_loans(self, loans: cython.pointer[Loans], kind: str, ordinals: Mapping[int, int]) -> cint:
        metadata = self.container.metadata
        listed = metadata["fragments_lenders"] if kind == "fragments" else metadata["pieces_lenders"]
        loans.own = metadata["fragments"] if kind == "fragments" else metadata["pieces"]
        loans.count = len(listed)
        loans.lenders = cython.cast(cython.pointer[Lender], zeroed8(self.lenders, loans.count * cython.sizeof(Lender)))
        for i, (number, count) in enumerate(listed):
            if number not in ordinals:
                raise self.container.damage(f"it needs segment {number}, which the catalog does not list")
            loans.lenders[i].segment_ord = ordinals[number]
            loans.lenders[i].first = loans.lenders[i - 1].end if i else 0
            loans.lenders[i].end = loans.lenders[i].first + count
        return open_column(cython.address(loans.ids), self.container, f"borrowed_{kind}")

    def recheck(self) -> None:
        """Note which of the most used sections have passed their checksums whole."""
        weave = cython.address(self.tables.weave)
        recheck(cython.address(self.tables.dictionary.heads))
        recheck(cython.address(weave.first.region))
        recheck(cython.address(weave.extent.region))
        recheck(cython.address(weave.fragment.region))
        recheck(cython.address(weave.words.region))
        recheck(cython.address(weave.use_starts.region))
        recheck(cython.address(weave.uses.region))
        recheck(cython.address(self.tables.versions.numbers.region))
        recheck(cython.address(self.tables.fragments.ids.region))

    def text(self, slot: u32) -> bytes:
        """The UTF-8 of a version: its pieces, joined."""
        return self._joined(slot, None, None)

    def layout(self, slot: u32) -> tuple[bytes, list[int], list[int]]:
        """A version's UTF-8, and for each piece a number for its fragment that holds in all segments, and its end."""
        fragments: list[int] = []
        ends: list[int] = []
        return self._joined(slot, fragments, ends), fragments, ends

    def _joined(self, slot: u32, fragments: list[int] | None, ends: list[int] | None) -> bytes:
        placements = U32s()
        with cython.nogil:
            read_layout(cython.address(self.tables.weave), slot, placements)
        joined = Bytes()
        block: TextBlock = None
        holder: i64 = -1
        size: usize = 0
        i: usize
        for i in range(placements.size):
            piece: u32 = value_at(cython.address(self.tables.weave.piece), placements.at[i])
            origin: i64 = origin_of(cython.address(self.tables.pieces), self.tables.segment_ord, piece)
            piece = cython.cast(u32, origin)
            if origin >> 32 != holder or not block.first <= piece < block.end:
                holder = origin >> 32
                block = cython.cast(TextStore, self.stores[holder]).block_of(piece)
            start = piece_at(block, piece, cython.address(size))
            append(joined, start, size)
            if fragments is not None and ends is not None:
                fragment: u32 = value_at(cython.address(self.tables.weave.fragment), placements.at[i])
                fragments.append(origin_of(cython.address(self.tables.fragments), self.tables.segment_ord, fragment))
                ends.append(joined.size)
        return joined.tobytes()

    def terms_with_prefix(self, prefix: bytes, most: int) -> list[bytes]:
        """The first `most` terms that start with a prefix, in order."""
        found: list[bytes] = []
        walk = cython.declare(TermWalk)
        more: cint = seek_term(cython.address(walk), cython.address(self.tables.dictionary), prefix, len(prefix))
        while more and len(found) < most:
            term: bytes = walk.term[: walk.length]
            if not term.startswith(prefix):
                break
            found.append(term)
            more = next_term(cython.address(walk))
        return found
