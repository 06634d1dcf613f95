cimport cython

from fragidx.native.bits cimport u8, u32, u64, usize
from fragidx.native.interner cimport Interner
from fragidx.native.vectors cimport Bytes, U32s, U64s
from fragidx.segments.regions cimport Region
from fragidx.analysis.words cimport TERM_ROOM

cdef enum:
    TERMS_BLOCK = 16

cdef struct TermInfo:
    u64 versions          # that have the term; 0 if the segment lacks it
    u64 documents         # that have it, if it is stitched; 0 if that is not known
    u64 postings          # in the segment's own fragments
    u64 borrowed          # in fragments that older segments hold
    u64 postings_offset
    u64 postings_size
    u64 runs              # 0 unless it is stitched
    u64 runs_offset
    u64 runs_size

cdef struct Dictionary:
    Region heads
    Region blocks

cdef struct TermWalk:
    Dictionary* dictionary
    usize block
    const u8* data
    usize at
    usize size
    usize length
    u8 term[TERM_ROOM]
    TermInfo info

cdef int open_dictionary(Dictionary* dictionary, object container) except -1
cdef int seek_term(TermWalk* walk, Dictionary* dictionary, const u8* term, usize length) except -1 nogil
cdef int next_term(TermWalk* walk) except -1 nogil
cdef int find_term(Dictionary* dictionary, const u8* term, usize length, TermInfo* info) except -1 nogil
cdef U32s sort_strings(Interner strings)
cdef u64 term_head(const u8* term, usize length) noexcept nogil
cdef int compare_bytes(const u8* left, usize left_size, const u8* right, usize right_size) noexcept nogil


@cython.final
cdef class DictionaryWriter:
    cdef U64s heads
    cdef Bytes blocks
    cdef readonly usize count
    cdef usize length
    cdef u8 term[TERM_ROOM]

    cdef int add(self, const u8* term, usize length, TermInfo* info) except -1 nogil
