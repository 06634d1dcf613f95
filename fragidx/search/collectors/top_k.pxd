cimport cython

from fragidx.native.bits cimport f64, i64, u32, usize
from fragidx.native.vectors cimport Bytes, U32s
from fragidx.segments.segment cimport SegmentTables

cdef struct ScoredSlot:
    f64 score
    i64 begin
    SegmentTables* segment
    u32 slot
    u32 document
    u32 number      # of the document, where one may turn up twice


@cython.final
cdef class TopK:
    cdef Bytes hits          # Found: a heap with the worst on top, and in the end the best first
    cdef usize size
    cdef usize room          # of the heap
    cdef usize wanted
    cdef bint by_date
    cdef bint has_repeats    # a document may be offered more than once, and is to be kept once
    cdef f64 threshold       # no lower score can get in
    cdef i64 oldest          # nor an earlier begin
    cdef U32s best_of

    cdef int offer(self, ScoredSlot* found) except -1 nogil
    cdef int finish(self) except -1 nogil
