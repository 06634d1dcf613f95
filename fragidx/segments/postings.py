"""A term's positional postings: the ascending addresses `fragment << shift | position` of its occurrences.

    list   = gap:varint*                          up to 4 addresses
           | first:varint gaps                    up to 128; gaps are a block of numbers.py
           | (last:u32 end:u32)* block*           a skip entry for each block of 128
    block  = gaps | upper_bits lower_bits         Elias-Fano if `end` is odd; `end` is twice the offset

A gap counts from the address after the one before. Elias-Fano lets a phrase ask for one address
without decoding the block. It is used where it costs little more, as it does for the commonest words.
"""

import cython
from cython.cimports.fragidx.native.bits import (
    EACH_BYTE,
    NONE,
    ONE,
    bit_width,
    cint,
    get_bits,
    get_varint,
    i64,
    load32,
    load64,
    popcount,
    put_bits,
    store32,
    trailing_zeros,
    u8,
    u8p,
    u32,
    u64,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, U32s, put_varint, room32, zeroed8
from cython.cimports.fragidx.segments.numbers import choose_coding, get_numbers, put_numbers
from cython.cimports.fragidx.segments.postings import POSTINGS_BLOCK, TINY_LIST, Postings
from cython.cimports.fragidx.segments.regions import Region, damaged, span
from cython.cimports.libc.string import memcpy

_NTH_BIT = cython.declare(u8[2048])  # at 8 * byte + n: where its nth set bit is
for _byte in range(256):
    for _n, _bit in enumerate([bit for bit in range(8) if _byte >> bit & 1]):
        _NTH_BIT[8 * _byte + _n] = _bit


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _low_width(extent: u32, size: u32) -> u32:
    return bit_width((extent // size) >> 1)


@cython.cfunc
@cython.nogil
def _write_block(
    out: Bytes, addresses: cython.pointer[cython.const[u32]], size: usize, base: u32, probed: cython.bint
) -> cint:
    """Appends one block, and returns whether it is in Elias-Fano, which only a `probed` block may be."""
    gaps = cython.declare(u32[128])
    i: usize
    gaps[0] = addresses[0] - base
    for i in range(1, size):
        gaps[i] = addresses[i] - addresses[i - 1] - 1
    coding = choose_coding(gaps, size, 0)
    extent: u32 = addresses[size - 1] - base
    width: u32 = _low_width(extent, size)
    if not probed or size * (width + 1) + (extent >> width) > coding.bits + size * 3 // 4:
        return put_numbers(out, gaps, size, coding)
    bits: u8p = zeroed8(out, (size + (extent >> width) + 7) // 8)
    for i in range(size):
        bit: usize = ((addresses[i] - base) >> width) + i
        bits[bit >> 3] |= 1 << (bit & 7)
    bits = zeroed8(out, (size * width + 7) // 8)
    for i in range(size):
        put_bits(bits, i * width, (addresses[i] - base) & ((ONE << width) - 1))
    return 1


def write_postings(out: Bytes, addresses: cython.pointer[cython.const[u32]], count: usize) -> cint:
    i: usize
    if count <= POSTINGS_BLOCK:
        for i in range(count if count <= TINY_LIST else 1):
            put_varint(out, addresses[i] - (addresses[i - 1] + 1 if i else 0))
        return _write_block(out, addresses + 1, count - 1, addresses[0] + 1, False) if count > TINY_LIST else 0
    blocks: usize = (count + POSTINGS_BLOCK - 1) // POSTINGS_BLOCK
    skips: usize = out.size
    zeroed8(out, 8 * blocks)
    for i in range(blocks):
        first: usize = i * POSTINGS_BLOCK
        size: usize = min(count - first, cython.cast(usize, POSTINGS_BLOCK))
        is_fano: cint = _write_block(out, addresses + first, size, addresses[first - 1] + 1 if i else 0, True)
        store32(out.at + skips + 8 * i, addresses[first + size - 1])
        store32(out.at + skips + 8 * i + 4, 2 * (out.size - skips - 8 * blocks) + is_fano)
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_up(postings: cython.pointer[Postings]) -> cython.void:
    """Turns the gaps of the current block into addresses."""
    address: u32 = postings.base - 1
    i: usize
    for i in range(postings.size):
        address += postings.values[i] + 1
        postings.values[i] = address
    postings.decoded = True


def open_postings(
    postings: cython.pointer[Postings], region: cython.pointer[Region], offset: usize, size: usize, count: usize
) -> cint:
    postings.region = region
    postings.count = count
    postings.block = 0
    if count > POSTINGS_BLOCK:
        postings.blocks = (count + POSTINGS_BLOCK - 1) // POSTINGS_BLOCK
        postings.skips = span(region, offset, 8 * cython.cast(usize, postings.blocks))
        postings.offset = offset + 8 * cython.cast(usize, postings.blocks)
        postings.base = 1  # no block yet
        postings.last = 0
        return 0
    data = span(region, offset, size)
    at: usize = 0
    i: usize
    for i in range(count if count <= TINY_LIST else 1):
        postings.values[i] = get_varint(data, cython.address(at), size)
    if count > TINY_LIST:
        used: usize = (
            get_numbers(data + at, size - at, cython.address(postings.values[1]), count - 1) if at < size else 0
        )
        at = at + used if used else size + 1
    if at != size:
        return damaged(region)
    postings.blocks = postings.base = 0
    postings.last = NONE
    postings.size = count
    _add_up(postings)
    return 0


@cython.cfunc
@cython.nogil
def _enter(postings: cython.pointer[Postings], address: u32) -> cint:
    """Moves to the block that covers an address. Returns 0 if the list ends before it."""
    low: u32 = 0
    left: u32 = postings.blocks
    if address > postings.last and postings.base <= postings.last:
        low = postings.block + 1  # reads mostly move forward by a little
        left = 1
        while low + left < postings.blocks and load32(postings.skips + 8 * (low + left - 1)) < address:
            low += left
            left *= 2
        left = min(left, postings.blocks - low)
    while left > 1:
        half: u32 = left // 2
        low += half if load32(postings.skips + 8 * (low + half - 1)) < address else 0
        left -= half
    if not left or load32(postings.skips + 8 * low) < address:
        return 0
    skip = postings.skips + 8 * low
    start: usize = load32(skip - 4) >> 1 if low else 0
    postings.block = low
    postings.base = load32(skip - 8) + 1 if low else 0
    postings.last = load32(skip)
    if postings.base > address:
        return damaged(postings.region)
    postings.size = min(postings.count - low * POSTINGS_BLOCK, cython.cast(usize, POSTINGS_BLOCK))
    if not load32(skip + 4) & 1:
        room: usize = (load32(skip + 4) >> 1) - start
        if not get_numbers(span(postings.region, postings.offset + start, room), room, postings.values, postings.size):
            return damaged(postings.region)
        _add_up(postings)
        return 1 if postings.values[postings.size - 1] == postings.last else damaged(postings.region)
    postings.low_width = _low_width(postings.last - postings.base, postings.size)
    postings.upper_bits = postings.size + ((postings.last - postings.base) >> postings.low_width)
    upper_size: usize = (postings.upper_bits + 7) // 8
    size: usize = upper_size + (postings.size * postings.low_width + 7) // 8
    postings.upper = span(postings.region, postings.offset + start, size)
    postings.lower = postings.upper + upper_size
    postings.decoded = False
    return 1


@cython.cfunc
@cython.nogil
def _decode(postings: cython.pointer[Postings]) -> cint:
    width: u32 = postings.low_width
    size: u32 = postings.size
    base: u32 = postings.base
    lower = postings.lower
    word: u64 = load64(postings.upper)
    start: u32 = 0
    i: u32
    for i in range(size):
        while not word:
            start += 64
            if start >= postings.upper_bits:
                return damaged(postings.region)
            word = load64(postings.upper + start // 8)
        postings.values[i] = base + ((start + trailing_zeros(word) - i) << width | get_bits(lower, i * width, width))
        word &= word - 1
    if postings.values[size - 1] != postings.last:
        return damaged(postings.region)
    postings.decoded = True
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _rank(postings: cython.pointer[Postings], address: u32) -> u32:
    """How many addresses of the decoded block are lower."""
    low: u32 = 0
    left: u32 = postings.size
    while left > 1:
        half: u32 = left // 2
        low += half if postings.values[low + half - 1] < address else 0
        left -= half
    return low + 1 if left and postings.values[low] < address else low


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _select(word: u64, n: u32) -> u32:
    """Where the word's nth set bit is, counting from 0. Each byte of `sums` counts the bits up to its end."""
    sums: u64 = word - ((word >> 1) & (EACH_BYTE * 0x55))
    sums = (sums & (EACH_BYTE * 0x33)) + ((sums >> 2) & (EACH_BYTE * 0x33))
    sums = ((sums + (sums >> 4)) & (EACH_BYTE * 0x0F)) * EACH_BYTE
    shift: u32 = 8 * popcount(((n * EACH_BYTE | EACH_BYTE * 0x80) - sums) & (EACH_BYTE * 0x80))
    return shift + _NTH_BIT[8 * ((word >> shift) & 255) + n - (((sums << 8) >> shift) & 255)]


def contains(postings: cython.pointer[Postings], address: u32) -> cint:
    """Whether the list has an address. An Elias-Fano block is probed without being decoded."""
    if (address < postings.base or address > postings.last) and not _enter(postings, address):
        return 0
    i: u32
    if postings.decoded:
        i = _rank(postings, address)
        return i < postings.size and postings.values[i] == address
    width: u32 = postings.low_width
    high: u32 = (address - postings.base) >> width
    low: u32 = (address - postings.base) & ((ONE << width) - 1)
    bit: u32 = 0
    if high:  # the addresses with these upper bits follow the high-th zero
        zeros: u32 = high
        word: u64 = ~load64(postings.upper)
        while cython.cast(u32, popcount(word)) < zeros:
            zeros -= popcount(word)
            bit += 64
            if bit >= postings.upper_bits:
                return damaged(postings.region)
            word = ~load64(postings.upper + bit // 8)
        bit += _select(word, zeros - 1) + 1
    i = bit - high
    while i < postings.size and postings.upper[bit >> 3] >> (bit & 7) & 1:
        found: u32 = get_bits(postings.lower, i * width, width)
        if found >= low:
            return found == low
        bit += 1
        i += 1
    return 0


@cython.cfunc
@cython.nogil
def _decode_at(postings: cython.pointer[Postings], address: u32) -> cint:
    if (address < postings.base or address > postings.last) and not _enter(postings, address):
        return 0
    if not postings.decoded:
        _decode(postings)
    return 1


def next_address(postings: cython.pointer[Postings], address: u32) -> i64:
    """The first address of the list from this one on, or NONE."""
    if not _decode_at(postings, address):
        return NONE
    i: u32 = _rank(postings, address)
    return postings.values[i] if i < postings.size else NONE


def read_between(postings: cython.pointer[Postings], low: u32, high: u32, out: U32s) -> cint:
    """Append the list's addresses from `low` to before `high`."""
    while low < high and _decode_at(postings, low):
        first: u32 = _rank(postings, low) if low > postings.base else 0
        end: u32 = _rank(postings, high) if high <= postings.last else postings.size
        if end > first:
            memcpy(room32(out, POSTINGS_BLOCK), cython.address(postings.values[first]), 4 * (end - first))
            out.size += end - first
        if postings.last >= high:
            break
        low = postings.last + 1
    return 0
