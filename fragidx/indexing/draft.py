"""A segment in the making: distinct terms, fragments and pieces, and texts as *layouts* of pieces.

A draft knows nothing of what is on disk. Sharing is by *scope*, a number that seeds every hash: a
document's own under local sharing, its site's under site sharing, and 0 under global sharing.
"""

import cython
from cython.cimports.fragidx.analysis.words import Scanner, next_word, scan, word_table
from cython.cimports.fragidx.indexing.draft import Word, words_in
from cython.cimports.fragidx.native.bits import cint, i64, mix, prefetch, u8, u8p, u32, u32p, u64, u64p, usize
from cython.cimports.fragidx.native.interner import Interner, hash_bytes, string_at, string_size
from cython.cimports.fragidx.native.vectors import U32s, U64s, push32, push64, room32, room64
from cython.cimports.libc.string import memcmp, memset


class Draft:
    """The distinct terms, fragments and pieces of the texts cut so far, each numbered as it was first met."""

    short_count: usize

    def __init__(self, rules: int) -> None:
        self.table = word_table(rules)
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
        self.short_terms = U64s()
        self.placements = self.short_count = 0
        self._grow_short_terms()
        push64(self.layout_starts, 0)
        room32(self.spelled, 0)
        room32(self.layouts, 0)

    def _short_slot(self, hashed: u64) -> u64p:
        mask: usize = self.short_terms.size - 2
        at: usize = hashed & mask
        while self.short_terms.at[at + 1] and self.short_terms.at[at] != hashed:
            at = (at + 2) & mask
        return self.short_terms.at + at

    def _grow_short_terms(self) -> cint:
        size: usize = 2 * self.short_terms.size if self.short_terms.size else 64
        self.short_terms.size = 0
        memset(room64(self.short_terms, size), 0, 8 * size)
        self.short_terms.size = size
        term: usize
        for term in range(self.terms.count):
            if string_size(self.terms, term) <= 8:
                slot: u64p = self._short_slot(self.terms.hashes.at[term])
                slot[0], slot[1] = self.terms.hashes.at[term], term + 1
        return 0

    def _term(self, text: cython.pointer[cython.const[u8]], end: usize, word: cython.pointer[Word]) -> i64:
        """The number of a word's term. The hash of up to eight bytes is one-to-one, so it identifies a short word."""
        slot: u64p = self._short_slot(word.hash) if word.length <= 8 else cython.NULL
        if slot and slot[1]:
            return slot[1] - 1
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), self.table, text + word.start, end - word.start)
        next_word(cython.address(scanner))
        term: i64 = self.terms.add(scanner.hash, scanner.term, scanner.length)
        if slot:
            slot[0], slot[1] = word.hash, term + 1
            self.short_count += 1
            if 4 * self.short_count > self.short_terms.size:
                self._grow_short_terms()
        return term

    def add_piece(
        self,
        scope: u64,
        text: cython.pointer[cython.const[u8]],
        start: usize,
        end: usize,
        words: cython.pointer[Word],
        count: usize,
    ) -> i64:
        """The number of the piece from `start` to `end` of a text, which has these words."""
        key: u64 = mix(scope, 1)
        i: usize
        for i in range(count):
            key = mix(key, words[i].hash)
            if words[i].length <= 8:
                prefetch(self.short_terms.at + (words[i].hash & (self.short_terms.size - 2)))
            else:
                prefetch(self.terms.table.at + (words[i].hash & (self.terms.table.size - 1)))
        prefetch(self.fragments.table.at + (key & (self.fragments.table.size - 1)))
        piece: usize = self.pieces.add(hash_bytes(scope, text + start, end - start), text + start, end - start)
        if piece < self.fragment_of.size:
            return piece
        self.spelled.size = 0
        for i in range(count):
            push32(self.spelled, self._term(text, end, words + i))
        fragment: usize = self.fragments.add(key, cython.cast(u8p, self.spelled.at), 4 * self.spelled.size)
        if fragment == self.scopes.size:
            push64(self.scopes, scope)
        push32(self.fragment_of, fragment)
        return piece

    def spells(self, fragment: u32, text: cython.pointer[cython.const[u8]], size: usize) -> cython.bint:
        """Whether a text has exactly the words of a fragment."""
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), self.table, text, size)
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
        held += 8 * self.short_terms.size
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
