cimport cython

from fragidx.native.bits cimport i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes, U32s
from fragidx.segments.postings cimport Postings
from fragidx.segments.segment cimport SegmentTables
from fragidx.segments.stitcher cimport Stitcher
from fragidx.segments.terms cimport TermInfo

# What one clause of a query cost in one segment.
cdef struct Tally:
    u64 shards      # opened
    u64 postings    # read: a posting is a term in a fragment
    u64 wasted      # of those, outside the time range
    u64 borrowed    # read from older segments
    u64 probes      # single positions looked up
    u64 runs        # read from stitched lists


@cython.final
cdef class Workspace:
    cdef SegmentTables** segments
    cdef u32 segment_count
    cdef SegmentTables* here          # the segment being searched
    cdef i64 start
    cdef i64 stop
    cdef bint is_timeless
    cdef bint explaining
    cdef Tally* tally
    cdef Tally unheard
    cdef bint ranges_known
    cdef U32s ranges           # of fragments, from the time shards
    cdef U32s addresses
    cdef U32s sizes
    cdef Stitcher stitcher
    cdef Bytes runs            # of the clauses that are stitched for this query
    cdef Bytes scores
    cdef Bytes readers
    cdef Bytes trails
    cdef Bytes cursors

    cdef int enter(self, SegmentTables* segment, i64 start, i64 stop) except -1 nogil
    cdef int gather(self, TermInfo* info, Postings* postings) except -1 nogil
    cdef int _find_ranges(self) except -1 nogil
    cdef int _count_waste(self) except -1 nogil
    cdef int cover_fragment(self, u32 fragment, u32 frequency) except -1 nogil
    cdef int cover_addresses(self) except -1 nogil
    cdef usize memory(self) noexcept
