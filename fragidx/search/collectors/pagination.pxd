cimport cython

from fragidx.native.bits cimport f64, i64, u32
from fragidx.segments.segment cimport SegmentTables


@cython.final
cdef class FoundVersion:
    cdef readonly u32 partition
    cdef readonly u32 segment_ord
    cdef readonly u32 slot
    cdef readonly u32 document
    cdef readonly bytes id
    cdef readonly i64 begin
    cdef readonly i64 end
    cdef readonly f64 score
    cdef readonly bint is_last_match

cdef FoundVersion found_version(SegmentTables* segment, u32 slot)
