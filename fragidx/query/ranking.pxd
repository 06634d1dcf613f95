cimport cython

from fragidx.native.bits cimport f64, i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes, U32s
from fragidx.query.cursors cimport Cursor
from fragidx.segments.segment cimport Tables
from fragidx.segments.terms cimport TermInfo

cdef struct Found:
    f64 score
    i64 begin
    Tables* segment
    u32 slot
    u32 document

cdef struct Request:
    i64 start
    i64 stop
    bint began        # a version must begin in the range, and not just overlap it
    bint grouped      # one hit for each document
    bint by_date
    usize wanted      # hits, from the first on


@cython.final
cdef class Ranking:
    cdef Request request
    cdef f64 mean_length
    cdef u64 total
    cdef Bytes hits          # Found: a heap with the worst on top, and in the end the best first
    cdef usize room          # of the heap
    cdef f64 threshold       # no lower score can get in
    cdef bint scattered      # a document may turn up in several segments
    cdef Bytes seen          # a bit for each document number
    cdef U32s best_of
    cdef Found best          # of the document at hand
    cdef Tables* here

    cdef int reset(self, Request* request, f64 mean_length, bint several_segments) except -1 nogil
    cdef int collect(self, Tables* segment, Cursor* root, TermInfo* only_word) except -1 nogil
    cdef int finish(self) except -1 nogil
