cimport cython

from fragidx.native.bits cimport i64, u8, u32, u64, usize
from fragidx.native.interner cimport Interner, string_size
from fragidx.native.vectors cimport U32s, U64s


@cython.final
cdef class Draft:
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

    cdef i64 add_piece(self, u64 scope, const u8* text, usize size) except -1 nogil
    cdef bint spells(self, u32 fragment, const u8* text, usize size) noexcept nogil


cdef inline u32 words_in(Draft draft, u32 fragment) noexcept nogil:
    return string_size(draft.fragments, fragment) // 4
