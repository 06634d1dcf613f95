"""A block of up to 128 numbers, either bit-packed or in an exponential Golomb code.

    block = width:u8 bits                                     each number in `width` bits
          | (64 + order):u8 unary_size:varint unary bits

A Golomb number n has j = bit_length((n >> order) + 1) - 1. The unary part holds j zeros and a one,
and the bits hold the rest of it in j + order bits. The gaps between a word's occurrences come in
bursts, which this code takes in about two bits fewer than bit-packing or Elias-Fano.
"""

import cython
from cython.cimports.fragidx.native.bits import (
    ONE,
    bit_width,
    cint,
    get_bits,
    get_varint,
    leading_zeros,
    load64,
    store64,
    trailing_zeros,
    u8,
    u8p,
    u32,
    u32p,
    u64,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, put_varint, zeroed8
from cython.cimports.fragidx.segments.numbers import Coding
from cython.cimports.libc.string import memset


def choose_coding(values: cython.pointer[cython.const[u32]], count: usize, slack: usize) -> Coding:
    """Chooses the code for a block. Bit-packing is quicker to read, so it wins unless it costs `slack` bits more."""
    coding = cython.declare(Coding)
    widths = cython.declare(u8[34])
    memset(widths, 0, 34)
    union: u32 = 0
    i: usize
    for i in range(count):
        union |= values[i]
        widths[63 - leading_zeros(2 * cython.cast(u64, values[i]) + 1)] += 1
    coding.golomb, coding.width, coding.unary_bits = False, bit_width(union), 0
    coding.bits = count * coding.width
    if coding.bits <= count + slack:
        return coding
    order: u32 = 0  # the best is near the median width
    below: usize = widths[0]
    while 5 * (below + widths[order + 1]) < 3 * count and order < 31:
        order += 1
        below += widths[order]
    extra: usize = 0
    for i in range(count):
        extra += 63 - leading_zeros((values[i] >> order) + ONE)
    bits: usize = 2 * extra + count * (order + 1) + 12
    if bits + slack < coding.bits:
        coding.golomb, coding.width, coding.unary_bits, coding.bits = True, order, extra + count, bits
    return coding


def put_numbers(out: Bytes, values: cython.pointer[cython.const[u32]], count: usize, coding: Coding) -> cint:
    zeroed8(out, 1)[0] = coding.width + 64 * coding.golomb
    unary_size: usize = (coding.unary_bits + 7) // 8
    size: usize = count * coding.width
    if coding.golomb:
        put_varint(out, unary_size)
        size += coding.unary_bits - count
    unary: u8p = zeroed8(out, unary_size + (size + 7) // 8)
    bits: u8p = unary + unary_size
    stop: usize = 0
    held: u64 = 0
    filled: u32 = 0
    i: usize
    for i in range(count):
        value: u64 = values[i]
        width: u32 = coding.width
        if coding.golomb:
            value += ONE << width
            width = 63 - leading_zeros(value)
            value ^= ONE << width
            stop += width - coding.width
            unary[stop >> 3] |= 1 << (stop & 7)
            stop += 1
        held |= value << filled
        filled += width
        store64(bits, held)
        bits += filled >> 3
        held >>= filled & 56
        filled &= 7
    return 0


def get_numbers(data: cython.pointer[cython.const[u8]], size: usize, values: u32p, count: usize) -> usize:
    """Decodes a block and returns its size, or 0 if it does not fit in `size` bytes. May load 8 bytes past them."""
    if not size or data[0] & 63 > 32:
        return 0
    width: u32 = data[0] & 63
    i: usize
    at: usize = 1
    if data[0] < 64:
        at += (count * width + 7) // 8
        if at > size:
            return 0
        if not width:
            memset(values, 0, 4 * count)
        for i in range(count if width else 0):
            values[i] = get_bits(data + 1, i * width, width)
        return at
    unary_size: u64 = get_varint(data, cython.address(at), size)
    if at > size or unary_size > size - at or not unary_size:
        return 0
    unary = data + at
    bits = unary + unary_size
    room: usize = 8 * (size - at - unary_size)
    lowest: u64 = ONE << width
    word: u64 = load64(unary)
    start: usize = 0
    after: usize = 0  # the last one in the unary part
    used: usize = 0
    for i in range(count):
        while not word:
            start += 64
            if start >= 8 * unary_size:
                return 0
            word = load64(unary + start // 8)
        stop: usize = start + trailing_zeros(word)
        word &= word - 1
        length: usize = stop - after + width
        after = stop + 1
        if (length > 32) | (used + length > room):
            return 0
        values[i] = get_bits(bits, used, length) + (ONE << length) - lowest
        used += length
    return at + unary_size + (used + 7) // 8
