cimport cython

from fragidx.native.bits cimport f64, i64, u8, u32, u64, usize
from fragidx.native.vectors cimport Bytes
from fragidx.search.query cimport Node
from fragidx.search.workspace cimport Workspace
from fragidx.segments.terms cimport TermInfo

cdef struct Term:
    const u8* text
    usize size
    u64 doc_freq        # versions, in the whole index
    f64 weight        # idf * (k1 + 1)

# The steps are the tree in preorder: a step's children follow it, each `size` steps after the last.
cdef struct Step:
    int kind
    u32 size
    u32 first_term
    u32 terms
    usize first_info  # a word's or phrase's TermInfo: one for each term in each segment
    f64 weight

cdef i64 stitch_word(Workspace work, TermInfo* info) except -1 nogil


@cython.final
cdef class Plan:
    cdef list segments
    cdef str query
    cdef list nodes       # one for each step; they keep the terms alive
    cdef Bytes steps
    cdef Bytes terms
    cdef Bytes infos
    cdef usize expansions
    cdef dict doc_freq      # by term, if the segments are not the whole index

    cdef int reset(self, str query, Node tree, dict doc_freq) except -1
    cdef int _lay_out(self, Node node) except -1
    cdef Node _expand(self, Node node)
    cdef dict counted(self)
    cdef bint may_match(self, u32 segment_ord) noexcept nogil
    cdef int weigh(self, Workspace work, f64 versions) except -1 nogil
