"""Ranks the captures that one file has for the same document and instant, in the order they come.

A rank is not a line number, so the same rows get the same ranks in a longer or a shorter file.
"""

from cython.cimports.fragidx.native.bits import NONE, cint, i64, load32, mix, u64, u64p, usize
from cython.cimports.fragidx.native.vectors import U64s, room64
from cython.cimports.libc.string import memset

from fragidx.catalog.spans import CaptureRow

MOST_REMEMBERED = 1 << 20  # pairs of document and instant; past that, ranks follow from the index's captures


class Tiebreaker:
    """A hash table with the last rank and digest for each document and instant of the current file."""

    table: U64s
    count: usize
    restarts: usize

    def __init__(self) -> None:
        self.restart()

    def restart(self, resumed: bool = False) -> None:
        """Begin a file, or with `resumed` carry on in the middle of one."""
        self.table = U64s()
        self.count = 0
        self.resumed = resumed
        self.restarts += 1

    def _slot(self, key: u64) -> u64p:
        """The pair of words that has this key, or the empty pair where it belongs."""
        at: usize = key & (self.table.size - 2)
        while self.table.at[at] and self.table.at[at] != key:
            at = (at + 2) & (self.table.size - 2)
        return self.table.at + at

    def _make_room(self) -> cint:
        if self.count >= MOST_REMEMBERED:
            self.restart(True)
        old: U64s = self.table
        size: usize = 2 * old.size if old.size else 8
        self.table = U64s()
        memset(room64(self.table, size), 0, 8 * size)
        self.table.size = size
        at: usize
        for at in range(0, old.size, 2):
            if old.at[at]:
                slot: u64p = self._slot(old.at[at])
                slot[0], slot[1] = old.at[at], old.at[at + 1]
        return 0

    def rank(self, id_hash: u64, time: i64, digest: bytes, known: list[CaptureRow]) -> i64:
        """The rank of the next capture, which is that of the last one at its instant if their texts are equal.

        `known` has the index's captures of this document and instant, or is None.
        """
        if 4 * self.count >= self.table.size:
            self._make_room()
        key: u64 = mix(mix(id_hash, time), 1) | 1
        content: u64 = load32(digest) if digest else 0
        slot: u64p = self._slot(key)
        rank: u64 = 0
        if slot[0]:
            rank = (slot[1] >> 32) + (slot[1] & NONE != content)
        else:
            self.count += 1
            if self.resumed and known:
                same = [capture_row.rank for capture_row in known if capture_row.digest == digest]
                rank = min(same) if same else max([capture_row.rank for capture_row in known]) + 1
        slot[0], slot[1] = key, rank << 32 | content
        return rank
