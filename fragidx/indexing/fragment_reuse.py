"""Finds the fragments and pieces of a draft that older segments already hold.

Keys only point at candidates. Each is confirmed against the stored text, so a collision costs a
read and never gives a wrong answer.
"""

import cython
from cython.cimports.fragidx.indexing.draft import Draft, words_in
from cython.cimports.fragidx.native.bits import NONE, i64, i64p, u32, u32p, usize
from cython.cimports.fragidx.native.interner import hash_bytes
from cython.cimports.fragidx.native.vectors import U32s, U64s, memory_of, push32, push64, sort64
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.keys import find_key
from cython.cimports.fragidx.segments.segment import Segment, origin_of
from cython.cimports.fragidx.segments.texts import TextBlock, piece_at

from fragidx.native.arrays import IntArray


def borrow(
    draft: Draft, wanted: IntArray, lender: Segment, fragment_origins: IntArray, piece_origins: IntArray
) -> None:
    """Look for the `wanted` fragments in one segment, and note origins as `origin_of` gives them."""
    fragments: u32p = cython.cast(u32p, memory_of(wanted, 4))
    fragment_origin: i64p = cython.cast(i64p, memory_of(fragment_origins, 8))
    piece_origin: i64p = cython.cast(i64p, memory_of(piece_origins, 8))
    tables = cython.address(lender.tables)
    count: usize = len(wanted)
    placements, wanted_by, by_piece = U32s(), U32s(), U64s()
    i: usize
    with cython.nogil:
        for i in range(count):
            find_key(cython.address(tables.keys), draft.fragments.hashes.at[fragments[i]], placements)
            while wanted_by.size < placements.size:
                push32(wanted_by, fragments[i])
        for i in range(placements.size):
            held: u32 = value_at(cython.address(tables.weave.fragment), placements.at[i])
            if value_at(cython.address(tables.weave.words), held) == words_in(
                draft, wanted_by.at[i]
            ):  # spares most reads
                push64(by_piece, value_at(cython.address(tables.weave.piece), placements.at[i]) << 32 | i)
        sort64(by_piece.at, by_piece.size, 32, 64)  # so that each block of text is unpacked once
    block: TextBlock = None
    size: usize = 0
    for i in range(by_piece.size):
        stored: u32 = by_piece.at[i] >> 32
        candidate: u32 = by_piece.at[i] & NONE
        fragment: u32 = wanted_by.at[candidate]
        if block is None or stored >= block.end:
            block = lender.texts.block_of(stored)
        text = piece_at(block, stored, cython.address(size))
        piece: i64 = draft.pieces.find(hash_bytes(draft.scopes.at[fragment], text, size), text, size)
        if piece >= 0 and draft.fragment_of.at[piece] == fragment:
            piece_origin[piece] = origin_of(cython.address(tables.pieces), tables.segment_ord, stored)
        elif fragment_origin[fragment] >= 0 or not draft.spells(fragment, text, size):
            continue
        stored = value_at(cython.address(tables.weave.fragment), placements.at[candidate])
        fragment_origin[fragment] = origin_of(cython.address(tables.fragments), tables.segment_ord, stored)
