cimport cython

from fragidx.native.bits cimport i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes
from fragidx.query.best cimport Best
from fragidx.query.cursors cimport Cursor
from fragidx.segments.segment cimport Tables
from fragidx.segments.stitching cimport Stitcher

# A time in which a document matched without a break, with its first and its last version.
cdef struct Stretch:
    u64 document
    i64 begin
    i64 end
    Tables* first_segment
    Tables* last_segment
    u32 first_slot
    u32 last_slot


@cython.final
cdef class Stretches:
    cdef Bytes found
    cdef usize count
    cdef bint is_scattered

    cdef int reset(self, bint splits_documents) except -1 nogil
    cdef int collect(self, Tables* segment, Cursor* root) except -1 nogil
    cdef int _add(self, Tables* segment, u32 first, u32 end) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef i64 changes(self, Best best, i64 start, i64 stop, bint added, bint removed) except -1 nogil
    cdef int cover_periods(self, const i64* edges, usize periods, Stitcher stitcher) except -1 nogil
