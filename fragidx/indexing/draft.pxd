cimport cython

from fragidx.analysis.words cimport WordTable
from fragidx.native.bits cimport i64, u8, u32, u64, usize
from fragidx.native.interner cimport Interner, string_size
from fragidx.native.vectors cimport U32s, U64s

cdef struct Word:
    u64 hash
    u32 start
    u32 length    # once folded


@cython.final
cdef class Draft:
    cdef WordTable* table
    cdef Interner terms
    cdef Interner fragments        # the numbers of their terms; a fragment's hash is its key
    cdef readonly Interner pieces
    cdef U64s scopes               # per fragment
    cdef U32s fragment_of          # per piece
    cdef U32s layouts              # the pieces of every layout, one layout after another
    cdef U64s layout_starts
    cdef U32s lengths              # per layout, in words
    cdef U64s sizes                # per layout, in bytes
    cdef usize placements          # an estimate
    cdef U32s spelled
    cdef U64s short_terms          # an open hash table of pairs: a hash, and its term's number plus one
    cdef usize short_count

    cdef u64* _short_slot(self, u64 hashed) noexcept nogil
    cdef int _grow_short_terms(self) except -1 nogil
    cdef i64 _term(self, const u8* text, usize end, Word* word) except -1 nogil
    cdef i64 add_piece(self, u64 scope, const u8* text, usize start, usize end, Word* words, usize count) except -1 nogil
    cdef bint spells(self, u32 fragment, const u8* text, usize size) noexcept nogil


cdef inline u32 words_in(Draft draft, u32 fragment) noexcept nogil:
    return string_size(draft.fragments, fragment) // 4
