"""A segment in the making: distinct terms, fragments and pieces, and texts as *layouts* of pieces.

A draft knows nothing of what is on disk. Sharing is by *scope*, a number that seeds every hash: a
document's own under local sharing, its site's under site sharing, and 0 under global sharing.
"""

import cython
from cython.cimports.fragidx.indexing.draft import words_in
from cython.cimports.fragidx.native.bits import i64, mix, u8, u8p, u32, u32p, u64, usize
from cython.cimports.fragidx.native.interner import Interner, hash_bytes, string_at, string_size
from cython.cimports.fragidx.native.vectors import U32s, U64s, push32, push64, room32
from cython.cimports.fragidx.text.words import Scanner, next_word, scan
from cython.cimports.libc.string import memcmp


class Draft:
    def __init__(self) -> None:
        self.terms = Interner()
        self.fragments = Interner()
        self.pieces = Interner()
        self.scopes = U64s()
        self.fragment_of = U32s()
        self.layouts = U32s()
        self.layout_starts = U64s()
        self.lengths = U32s()
        self.sizes = U64s()
        self.spelled = U32s()
        self.placements = 0
        push64(self.layout_starts, 0)
        room32(self.spelled, 0)
        room32(self.layouts, 0)

    def add_piece(self, scope: u64, text: cython.pointer[cython.const[u8]], size: usize) -> i64:
        """The number of a piece. Its words are read only if it is new."""
        piece: usize = self.pieces.add(hash_bytes(scope, text, size), text, size)
        if piece < self.fragment_of.size:
            return piece
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), text, size)
        self.spelled.size = 0
        key: u64 = mix(scope, 1)
        while next_word(cython.address(scanner)):
            push32(self.spelled, self.terms.add(scanner.hash, scanner.term, scanner.length))
            key = mix(key, scanner.hash)
        fragment: usize = self.fragments.add(key, cython.cast(u8p, self.spelled.at), 4 * self.spelled.size)
        if fragment == self.scopes.size:
            push64(self.scopes, scope)
        push32(self.fragment_of, fragment)
        return piece

    def spells(self, fragment: u32, text: cython.pointer[cython.const[u8]], size: usize) -> cython.bint:
        """Whether a text has exactly the words of a fragment."""
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), text, size)
        terms: u32p = cython.cast(u32p, string_at(self.fragments, fragment))
        i: usize
        for i in range(words_in(self, fragment)):
            if not next_word(cython.address(scanner)) or scanner.length != string_size(self.terms, terms[i]):
                return False
            if memcmp(scanner.term, string_at(self.terms, terms[i]), scanner.length):
                return False
        return not next_word(cython.address(scanner))

    def memory(self) -> int:
        """The bytes that this draft takes, with those that writing it out will take."""
        held: usize = self.terms.memory() + self.fragments.memory() + self.pieces.memory() + 4 * self.layouts.size
        inverting: usize = 2 * self.fragments.arena.size + 64 * self.terms.count
        return held + inverting + self.pieces.arena.size // 3 + 96 * self.placements

    def fragment_count(self) -> int:
        return self.fragments.count

    def columns(self) -> dict[str, bytes]:
        """Copies of the tables that numbering needs."""
        return {
            "fragment_of": self.fragment_of.tobytes(),
            "fragment_starts": self.fragments.starts.tobytes(),
            "piece_starts": self.pieces.starts.tobytes(),
            "keys": self.fragments.hashes.tobytes(),
            "lengths": self.lengths.tobytes(),
            "sizes": self.sizes.tobytes(),
        }
