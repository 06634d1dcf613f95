"""An array of 32-bit numbers, bit-packed in blocks of 64, with constant-time access (columns.pxd).

    column = count:u32 step:u32 (first_word:u32 base:u32)* words:u32 0:u32 word:u64*

Value i of a block is base + step * i + its packed bits, modulo 2**32. A block's bit width is the
number of its words. With a step of 1, a column that counts upwards takes no words at all.

A step of 2 + w is for a column that counts upwards with interruptions. A block's first word then marks
the exceptions, and the next words hold those in w bits each. The others count up from the base.
"""

import struct
from operator import attrgetter

import cython
from cython.cimports.fragidx.native.bits import (
    ONE,
    bit_width,
    cint,
    i64,
    popcount,
    put_bits,
    store32,
    store64,
    u8p,
    u32,
    u32p,
    u64,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, memory_of, zeroed8
from cython.cimports.fragidx.segments.columns import COLUMN_BLOCK, Column, value_at
from cython.cimports.fragidx.segments.regions import damaged, open_region

from fragidx.native.arrays import IntArray
from fragidx.segments.container import Container


@cython.cfunc
@cython.nogil
def _pack(out: Bytes, values: u32p, count: usize, step: u32) -> cint:
    blocks: usize = (count + COLUMN_BLOCK - 1) // COLUMN_BLOCK
    zeroed8(out, 16 + 8 * blocks)
    store32(out.at, count)
    store32(out.at + 4, step)
    words: u32 = 0
    block: usize
    i: i64
    for block in range(blocks):
        part: u32p = values + block * COLUMN_BLOCK
        size: i64 = min(count - block * COLUMN_BLOCK, cython.cast(usize, COLUMN_BLOCK))
        low: i64 = part[0]
        high: i64 = low
        for i in range(size):
            low = min(low, part[i] - step * i)
            high = max(high, part[i] - step * i)
        width: u32 = min(bit_width(high - low), cython.cast(u32, 32))
        store32(out.at + 8 + 8 * block, words)
        store32(out.at + 12 + 8 * block, low)
        packed: u8p = zeroed8(out, 8 * width)
        for i in range(size):
            put_bits(packed, i * width, cython.cast(u32, part[i] - step * i - low))
        words += width
    store32(out.at + 8 + 8 * blocks, words)
    return 0


@cython.cfunc
@cython.nogil
def _pack_interrupted(out: Bytes, values: u32p, count: usize) -> cint:
    blocks: usize = (count + COLUMN_BLOCK - 1) // COLUMN_BLOCK
    union: u32 = 0
    i: usize
    for i in range(count):
        union |= values[i]
    width: u32 = bit_width(union)
    zeroed8(out, 16 + 8 * blocks)
    store32(out.at, count)
    store32(out.at + 4, 2 + width)
    upcoming: u32 = 0
    block: usize
    for block in range(blocks):
        part: u32p = values + block * COLUMN_BLOCK
        size: usize = min(count - block * COLUMN_BLOCK, cython.cast(usize, COLUMN_BLOCK))
        store32(out.at + 8 + 8 * block, (out.size - 16) // 8 - blocks)
        store32(out.at + 12 + 8 * block, upcoming)
        odd: u64 = 0
        for i in range(size):
            odd |= cython.cast(u64, part[i] != upcoming) << i
            upcoming += part[i] == upcoming
        if odd:
            packed: u8p = zeroed8(out, 8 + 8 * ((popcount(odd) * width + 63) // 64))
            store64(packed, odd)
            for i in range(size):
                if odd >> i & 1:
                    put_bits(packed + 8, popcount(odd & ((ONE << i) - 1)) * width, part[i])
    store32(out.at + 8 + 8 * blocks, (out.size - 16) // 8 - blocks)
    return 0


def pack_column(values: IntArray) -> bytes:
    """Packs a contiguous array of unsigned 32-bit numbers, in whichever of the three ways is smallest."""
    data: u32p = cython.cast(u32p, memory_of(values, 4))
    count: usize = len(values)
    level, rising, interrupted = Bytes(), Bytes(), Bytes()
    with cython.nogil:
        _pack(level, data, count, 0)
        _pack(rising, data, count, 1)
        _pack_interrupted(interrupted, data, count)
    return min((level, rising, interrupted), key=attrgetter("size")).tobytes()


def open_column(column: cython.pointer[Column], container: Container, name: str) -> cint:
    open_region(cython.address(column.region), container, name)
    column.count, column.step = struct.unpack("<II", container.first_bytes(name))
    column.packed = 16 + 8 * ((cython.cast(usize, column.count) + COLUMN_BLOCK - 1) // COLUMN_BLOCK)
    return damaged(cython.address(column.region)) if column.step > 34 else 0


def read_column(container: Container, name: str) -> list[int]:
    """All values of a column, for code that is not compiled."""
    column = cython.declare(Column)
    open_column(cython.address(column), container, name)
    return [value_at(cython.address(column), i) for i in range(column.count)]


def values_at(container: Container, name: str, indexes: list[int]) -> list[int]:
    """Some values of a column, for code that is not compiled."""
    column = cython.declare(Column)
    open_column(cython.address(column), container, name)
    return [value_at(cython.address(column), i) for i in indexes]


def first_at_least(column: cython.pointer[Column], low: usize, high: usize, value: u32) -> i64:
    """The first index from `low` to `high`, where the column ascends, that holds `value` or more."""
    while low < high:
        middle: usize = (low + high) // 2
        if value_at(column, middle) < value:
            low = middle + 1
        else:
            high = middle
    return low
