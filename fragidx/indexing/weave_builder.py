"""Builds the weave (see segments/weave.py) by comparing each version's layout with the one before."""

import cython
from cython.cimports.fragidx.indexing.draft import Draft
from cython.cimports.fragidx.native.bits import NONE, cint, i64, u32, u32p, usize
from cython.cimports.fragidx.native.vectors import U32s, filled32, memory_of, push32, room32

from fragidx.native.arrays import IntArray

# A chapter ends once it has this many placements for each one that its newest version uses.
CHAPTER_GROWTH = cython.declare(usize, 12)
SMALLEST_CHAPTER = cython.declare(usize, 64)

WeaveNode = cython.struct(piece=u32, first=u32, end=u32, following=u32)


@cython.final
@cython.cclass
class WeaveBuilder:
    """The placements of a new segment, as the columns `first`, `end` and `piece`, and its chapters."""

    draft: Draft
    links: U32s  # the open chapter, as a linked list of WeaveNode; link 0 is its head
    alive: U32s  # the links of the last version
    next_alive: U32s
    chain_of: U32s  # per fragment, its first unmatched index in `alive`
    chains: U32s
    matches: U32s  # per changed index of the new layout, an index in `alive` or NONE
    tails: U32s
    parents: U32s
    first = cython.declare(U32s, visibility="readonly")
    end = cython.declare(U32s, visibility="readonly")
    piece = cython.declare(U32s, visibility="readonly")
    chapter_slots = cython.declare(U32s, visibility="readonly")
    chapter_starts = cython.declare(U32s, visibility="readonly")

    def __init__(self, draft: Draft, layout_of: IntArray, document_of: IntArray) -> None:
        """Builds the weave. Both arrays have an entry per slot."""
        self.draft = draft
        self.links, self.alive, self.next_alive, self.chain_of = U32s(), U32s(), U32s(), U32s()
        self.chains, self.matches, self.tails, self.parents = U32s(), U32s(), U32s(), U32s()
        self.first, self.end, self.piece = U32s(), U32s(), U32s()
        self.chapter_slots, self.chapter_starts = U32s(), U32s()
        layouts: u32p = cython.cast(u32p, memory_of(layout_of, 4))
        documents: u32p = cython.cast(u32p, memory_of(document_of, 4))
        slots: u32 = len(layout_of)
        slot: u32
        with cython.nogil:
            filled32(self.chain_of, draft.fragments.count, NONE)
            for slot in range(slots):
                start: usize = draft.layout_starts.at[layouts[slot]]
                count: usize = draft.layout_starts.at[layouts[slot] + 1] - start
                crowded: cython.bint = self.links.size // 4 > CHAPTER_GROWTH * count + SMALLEST_CHAPTER
                if slot == 0 or documents[slot] != documents[slot - 1] or crowded:
                    self._start_chapter(slot)
                self._weave_in(slot, draft.layouts.at + start, count)
            self._start_chapter(slots)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _link(self, number: u32) -> cython.pointer[WeaveNode]:
        return cython.cast(cython.pointer[WeaveNode], self.links.at) + number

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _start_chapter(self, slot: u32) -> cint:
        link: u32 = self._link(0).following if self.links.size else 0
        while link:
            push32(self.first, self._link(link).first)
            push32(self.end, self._link(link).end)
            push32(self.piece, self._link(link).piece)
            link = self._link(link).following
        push32(self.chapter_slots, slot)
        push32(self.chapter_starts, self.piece.size)
        filled32(self.links, 4, 0)
        self.alive.size = 0
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _insert(self, after: u32, piece: u32, slot: u32) -> i64:
        room32(self.links, 4)
        link: u32 = self.links.size // 4
        self.links.size += 4
        self._link(link).piece = piece
        self._link(link).first = slot
        self._link(link).following = self._link(after).following
        self._link(after).following = link
        return link

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _weave_in(self, slot: u32, pieces: u32p, count: usize) -> cint:
        old: usize = self.alive.size
        shorter: usize = min(old, count)
        head: usize = 0
        while head < shorter and self._link(self.alive.at[head]).piece == pieces[head]:
            head += 1
        tail: usize = 0
        while head + tail < shorter and self._link(self.alive.at[old - 1 - tail]).piece == pieces[count - 1 - tail]:
            tail += 1
        self._match(pieces + head, count - head - tail, head, old - tail)
        self.next_alive.size = 0
        link: u32 = 0
        i: usize
        for i in range(count):
            index: u32 = i if i < head else i + old - count if i >= count - tail else self.matches.at[i - head]
            if index != NONE:
                link = self.alive.at[index]
            if index == NONE or self._link(link).piece != pieces[i]:  # a new spelling goes right after the old
                link = self._insert(link, pieces[i], slot)
            self._link(link).end = slot + 1
            push32(self.next_alive, link)
        self.alive.at, self.next_alive.at = self.next_alive.at, self.alive.at
        self.alive.room, self.next_alive.room = self.next_alive.room, self.alive.room
        self.alive.size = count
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _match(self, pieces: u32p, count: usize, low: usize, high: usize) -> cint:
        """Pair new pieces with the links from `low` to `high` that have the same fragment, keeping their order."""
        fragment_of: u32p = self.draft.fragment_of.at
        chain_of: u32p = self.chain_of.at
        matches: u32p = filled32(self.matches, count, NONE)
        chains: u32p = filled32(self.chains, high - low, NONE)
        fragment: u32
        i: usize
        for i in range(high, low, -1):
            fragment = fragment_of[self._link(self.alive.at[i - 1]).piece]
            chains[i - 1 - low] = chain_of[fragment]
            chain_of[fragment] = i - 1
        for i in range(count):
            fragment = fragment_of[pieces[i]]
            matches[i] = chain_of[fragment]
            if matches[i] != NONE:
                chain_of[fragment] = chains[matches[i] - low]
        for i in range(low, high):
            chain_of[fragment_of[self._link(self.alive.at[i]).piece]] = NONE
        return self._keep_longest_ascent(matches, count)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _keep_longest_ascent(self, matches: u32p, count: usize) -> cint:
        """Keeps the longest increasing subsequence of the matches, and sets the others to NONE."""
        tails: u32p = filled32(self.tails, count, 0)
        parents: u32p = filled32(self.parents, count, NONE)
        length: usize = 0
        i: usize
        for i in range(count):
            if matches[i] == NONE:
                continue
            high: usize = length
            low: usize = length if length and matches[tails[length - 1]] < matches[i] else 0
            while low < high:
                middle: usize = (low + high) // 2
                if matches[tails[middle]] < matches[i]:
                    low = middle + 1
                else:
                    high = middle
            parents[i] = tails[low - 1] if low else NONE
            tails[low] = i
            length = max(length, low + 1)
        kept: u32 = tails[length - 1] if length else NONE
        for i in range(count, 0, -1):
            if i - 1 == kept:
                kept = parents[kept]
            else:
                matches[i - 1] = NONE
        return 0
