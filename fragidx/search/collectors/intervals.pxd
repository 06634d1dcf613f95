cimport cython

from fragidx.native.bits cimport i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes
from fragidx.search.collectors.top_k cimport TopK
from fragidx.search.matchers.cursors cimport Cursor
from fragidx.segments.segment cimport SegmentTables
from fragidx.segments.stitcher cimport Stitcher

# A time in which a document matched without a break, with its first and its last version.
cdef struct Stretch:
    u64 document
    i64 begin
    i64 end
    SegmentTables* first_segment
    SegmentTables* last_segment
    u32 first_slot
    u32 last_slot


@cython.final
cdef class Stretches:
    cdef Bytes found
    cdef usize count
    cdef bint is_scattered

    cdef int reset(self, bint splits_documents) except -1 nogil
    cdef int collect(self, SegmentTables* segment, Cursor* root) except -1 nogil
    cdef int _add(self, SegmentTables* segment, u32 first, u32 end) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef i64 changes(self, TopK best, i64 start, i64 stop, bint added, bint removed) except -1 nogil
    cdef int cover_periods(self, const i64* edges, usize periods, Stitcher stitcher) except -1 nogil
