"""The ids of a segment's documents, in order, front-coded in blocks of 16.

document_ids       = (shared:varint fresh:varint byte*)*
document_id_starts = a column: where each block starts, and the last ends
document_filter    = word:u64*     a Bloom filter, three bits in one word for each id
"""

from array import array

import cython
from cython.cimports.fragidx.native.bits import NONE, ONE, cint, get_varint, i64, load64, u8, u32, u64, u64p, usize
from cython.cimports.fragidx.native.interner import Interner, string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, append, put_varint, zeroed8
from cython.cimports.fragidx.segments.columns import open_column, value_at
from cython.cimports.fragidx.segments.ids import ID_ROOM, IDS_BLOCK, Ids, IdWalk
from cython.cimports.fragidx.segments.regions import damaged, open_region, span
from cython.cimports.fragidx.segments.terms import compare_bytes
from cython.cimports.libc.string import memcpy

from fragidx.segments.columns import pack_column
from fragidx.segments.container import Container, ContainerWriter

BLOCK = IDS_BLOCK


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _filter_bits(hashed: u64) -> u64:
    return ONE << (hashed & 63) | ONE << (hashed >> 6 & 63) | ONE << (hashed >> 12 & 63)


def write_ids(out: ContainerWriter, ids: Interner) -> cint:
    """Writes the three sections. The ids were added in order, each with `hash_bytes` from the seed 0."""
    blocks, filter = Bytes(), Bytes()
    starts = array("I")
    words: usize = ids.count // 10 + 1
    bits: u64p = cython.cast(u64p, zeroed8(filter, 8 * words))
    number: usize
    for number in range(ids.count):
        id = string_at(ids, number)
        length: usize = string_size(ids, number)
        shared: usize = 0
        if number % IDS_BLOCK:
            most: usize = min(length, string_size(ids, number - 1))
            while shared < most and id[shared] == string_at(ids, number - 1)[shared]:
                shared += 1
        else:
            starts.append(blocks.size)
        put_varint(blocks, shared)
        put_varint(blocks, length - shared)
        append(blocks, id + shared, length - shared)
        bits[(ids.hashes.at[number] >> 32) * words >> 32] |= _filter_bits(ids.hashes.at[number])
    starts.append(blocks.size)
    out.add("document_ids", blocks.tobytes())
    out.add("document_id_starts", pack_column(starts))
    out.add("document_filter", filter.tobytes())
    return 0


def open_ids(ids: cython.pointer[Ids], container: Container) -> cint:
    ids.count = container.metadata["documents"]
    open_region(cython.address(ids.blocks), container, "document_ids")
    open_region(cython.address(ids.filter), container, "document_filter")
    return open_column(cython.address(ids.starts), container, "document_id_starts")


def walk_on(walk: cython.pointer[IdWalk]) -> cint:
    """Move to the next document. Returns 0 after the last."""
    walk.document += 1
    if walk.document >= walk.ids.count:
        return 0
    if walk.document % IDS_BLOCK == 0:
        start: usize = value_at(cython.address(walk.ids.starts), walk.document // IDS_BLOCK)
        walk.size = value_at(cython.address(walk.ids.starts), walk.document // IDS_BLOCK + 1) - start
        walk.data = span(cython.address(walk.ids.blocks), start, walk.size)
        walk.at = walk.length = 0
    shared: u64 = get_varint(walk.data, cython.address(walk.at), walk.size)
    fresh: u64 = get_varint(walk.data, cython.address(walk.at), walk.size)
    if shared > walk.length or fresh > ID_ROOM - shared or walk.at + fresh > walk.size:
        return damaged(cython.address(walk.ids.blocks))
    memcpy(cython.address(walk.id[shared]), walk.data + walk.at, fresh)
    walk.at += fresh
    walk.length = shared + fresh
    return 1


def walk_to(walk: cython.pointer[IdWalk], ids: cython.pointer[Ids], document: u32) -> cint:
    """Moves to a document. Returns 0 if there is no such document."""
    walk.ids = ids
    walk.document = document - document % IDS_BLOCK + NONE
    while walk_on(walk):
        if walk.document == document:
            return 1
    return 0


def walk_from(
    walk: cython.pointer[IdWalk], ids: cython.pointer[Ids], id: cython.pointer[cython.const[u8]], length: usize
) -> cint:
    """Move to the first id that is not less than this one. Returns 0 if there is none."""
    low: u32 = 0
    high: u32 = (cython.cast(u64, ids.count) + IDS_BLOCK - 1) // IDS_BLOCK
    while high > low + 1:
        middle: u32 = (low + high) // 2
        walk_to(walk, ids, middle * IDS_BLOCK)
        if compare_bytes(walk.id, walk.length, id, length) <= 0:
            low = middle
        else:
            high = middle
    more: cint = walk_to(walk, ids, low * IDS_BLOCK)
    while more and compare_bytes(walk.id, walk.length, id, length) < 0:
        more = walk_on(walk)
    return more


def find_id(ids: cython.pointer[Ids], hashed: u64, id: cython.pointer[cython.const[u8]], length: usize) -> i64:
    """The document with this id, or -1."""
    word: u64 = load64(span(cython.address(ids.filter), 8 * ((hashed >> 32) * (ids.filter.size // 8) >> 32), 8))
    walk = cython.declare(IdWalk)
    if _filter_bits(hashed) & ~word or not walk_from(cython.address(walk), ids, id, length):
        return -1
    return -1 if compare_bytes(walk.id, walk.length, id, length) else cython.cast(i64, walk.document)
