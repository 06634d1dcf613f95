"""Names pieces by keys, and finds them. A key has 40 bits of its fragment's key and 24 of a hash of its own bytes."""

from array import array

import cython
from cython.cimports.fragidx.indexing.draft import Draft
from cython.cimports.fragidx.native.bits import NONE, i64, u32, u64, usize
from cython.cimports.fragidx.native.interner import hash_bytes, string_at, string_size
from cython.cimports.fragidx.native.vectors import U32s, U64s, push32, push64, sort64
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.keys import find_key
from cython.cimports.fragidx.segments.segment import Segment
from cython.cimports.fragidx.segments.texts import TextBlock, piece_at

TEXT_BITS = cython.declare(u64, (1 << 24) - 1)


def piece_keys(draft: Draft) -> bytes:
    """The key of each piece of a draft, in order."""
    keys = U64s()
    piece: usize
    for piece in range(draft.pieces.count):
        text_hash: u64 = hash_bytes(0, string_at(draft.pieces, piece), string_size(draft.pieces, piece))
        push64(keys, draft.fragments.hashes.at[draft.fragment_of.at[piece]] & ~TEXT_BITS | text_hash & TEXT_BITS)
    return keys.tobytes()


def piece_text(draft: Draft, piece: usize) -> bytes:
    return string_at(draft.pieces, piece)[: string_size(draft.pieces, piece)]


def piece_ranges(draft: Draft, layout: usize) -> list[int]:
    """A layout as ranges of consecutive pieces, in the form of `BatchText.ranges`."""
    ranges: list[int] = []
    at: usize = draft.layout_starts.at[layout]
    end: usize = draft.layout_starts.at[layout + 1]
    expected: i64 = 0
    while at < end:
        count: usize = 1
        while at + count < end and draft.layouts.at[at + count] == draft.layouts.at[at] + count:
            count += 1
        first: i64 = draft.layouts.at[at]
        ranges += [first - expected, count]
        expected, at = first + count, at + count
    return ranges


def find_pieces(segments: list[Segment], packed_keys: bytes, most_bytes: usize) -> list[bytes | None]:
    """The piece for each key, where a segment has one. No more than `most_bytes` are returned in all."""
    keys = array("Q", packed_keys)
    found: list[bytes | None] = [None] * len(keys)
    total: usize = 0
    size: usize = 0
    segment: Segment
    i: usize
    key: u64
    for segment in segments:
        placements, key_numbers, by_piece = U32s(), U32s(), U64s()
        for i, key in enumerate(keys):
            if found[i] is None:
                find_key(cython.address(segment.tables.keys), key, placements)
            while key_numbers.size < placements.size:
                push32(key_numbers, i)
        for i in range(placements.size):
            placed: u64 = value_at(cython.address(segment.tables.weave.piece), placements.at[i])
            push64(by_piece, placed << 32 | key_numbers.at[i])
        sort64(by_piece.at, by_piece.size, 32, 64)  # so that each block of text is unpacked once
        block: TextBlock = None
        for i in range(by_piece.size):
            piece: u32 = by_piece.at[i] >> 32
            if block is None or piece >= block.end:
                block = segment.texts.block_of(piece)
            text = piece_at(block, piece, cython.address(size))
            key = keys[by_piece.at[i] & NONE]
            if not (hash_bytes(0, text, size) ^ key) & TEXT_BITS and total + size <= most_bytes:
                found[by_piece.at[i] & NONE] = text[:size]
                total += size
    return found
