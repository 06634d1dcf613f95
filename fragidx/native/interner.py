"""A set of byte strings, numbered in the order in which they were added."""

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, i64, load64, mix, u8, u32, u64, u64p, usize
from cython.cimports.fragidx.native.interner import string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U64s, append, push64, room8, room64
from cython.cimports.libc.string import memcmp, memcpy, memset


def hash_bytes(seed: u64, data: cython.pointer[cython.const[u8]], size: usize) -> u64:
    at: usize = 0
    other: u64 = size  # a second lane, so that the multiplications overlap
    while at + 16 <= size:
        seed = mix(seed, load64(data + at))
        other = mix(other, load64(data + at + 8))
        at += 16
    rest = cython.declare(u64[2])
    rest[0] = rest[1] = 0
    memcpy(rest, data + at, size - at)
    return mix(mix(seed, rest[0]), mix(other, rest[1]))


class Interner:
    """Two strings are the same if their bytes and their hashes are, so a hash's seed acts as a namespace."""

    def __init__(self) -> None:
        self.count = 0
        self.arena = Bytes()
        self.starts = U64s()
        self.hashes = U64s()
        self.table = U64s()  # the top half of a hash, and the string's number plus one
        room8(self.arena, 0)
        push64(self.starts, 0)
        self._rehash(64)

    def _slot(self, hashed: u64, data: cython.pointer[cython.const[u8]], size: usize) -> u64p:
        mask: usize = self.table.size - 1
        at: usize = hashed & mask
        number: u32
        while self.table.at[at]:
            if self.table.at[at] >> 32 == hashed >> 32:
                number = (self.table.at[at] & NONE) - 1
                if (
                    self.hashes.at[number] == hashed
                    and string_size(self, number) == size
                    and memcmp(string_at(self, number), data, size) == 0
                ):
                    break
            at = (at + 1) & mask
        return self.table.at + at

    def _rehash(self, slots: usize) -> cint:
        self.table.size = 0
        table: u64p = room64(self.table, slots)
        self.table.size = slots
        memset(table, 0, slots * 8)
        number: usize
        at: usize
        for number in range(self.count):
            at = self.hashes.at[number] & (slots - 1)
            while table[at]:
                at = (at + 1) & (slots - 1)
            table[at] = self.hashes.at[number] >> 32 << 32 | (number + 1)
        return 0

    def find(self, hashed: u64, data: cython.pointer[cython.const[u8]], size: usize) -> i64:
        """The string's number, or -1."""
        return cython.cast(i64, self._slot(hashed, data, size)[0] & NONE) - 1

    def add(self, hashed: u64, data: cython.pointer[cython.const[u8]], size: usize) -> i64:
        """The string's number. It is added if it is new."""
        slot: u64p = self._slot(hashed, data, size)
        if slot[0]:
            return (slot[0] & NONE) - 1
        append(self.arena, data, size)
        push64(self.starts, self.arena.size)
        push64(self.hashes, hashed)
        self.count += 1
        slot[0] = hashed >> 32 << 32 | self.count
        if self.count * 2 > self.table.size:
            self._rehash(self.table.size * 2)
        return self.count - 1

    def memory(self) -> usize:
        return self.arena.size + 16 * self.count + 8 * self.table.size
