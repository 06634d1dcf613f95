cimport cython

from fragidx.native.bits cimport f64, i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes, U32s
from fragidx.segments.postings cimport Postings
from fragidx.segments.segment cimport SegmentTables
from fragidx.segments.stitcher cimport Stitcher
from fragidx.segments.terms cimport TermInfo

# What one clause of a query cost in one segment.
cdef struct ClauseCost:
    u64 shards      # opened
    u64 postings    # read: a posting is a term in a fragment
    u64 wasted      # of those, outside the time range
    u64 borrowed    # read from older segments
    u64 probes      # single positions looked up
    u64 runs        # read from stitched lists

cdef i64 stitch_word(Workspace work, TermInfo* info) except -1 nogil


@cython.final
cdef class Workspace:
    # The search.
    cdef SegmentTables** segments
    cdef u32 segment_count
    cdef bint splits_documents  # a document may have versions in several segments
    cdef f64 mean_length        # of a version in the whole index, in words
    cdef bint began             # a version must begin in the range, and not just overlap it
    cdef bint explaining
    # The segment being searched. A version is in range if it begins by `stop` and ends, or `began`, after `start`.
    cdef SegmentTables* here
    cdef i64 start
    cdef i64 stop
    cdef bint is_timeless       # every version of the segment is in range
    cdef ClauseCost* cost       # of the clause being opened
    cdef ClauseCost uncounted
    cdef bint ranges_known
    # Scratch memory.
    cdef U32s ranges            # of fragments, from the time shards
    cdef U32s addresses
    cdef U32s sizes
    cdef Stitcher stitcher
    cdef Bytes runs             # of the clauses that are stitched for this query
    cdef Bytes scores
    cdef Bytes readers
    cdef Bytes partial_matches
    cdef Bytes cursors
    cdef list buffers           # for collectors
    cdef Py_ssize_t buffers_lent

    cdef Bytes lend_buffer(self)
    cdef usize memory(self) noexcept
    cdef int enter(self, SegmentTables* segment, i64 start, i64 stop) except -1 nogil
    cdef int gather(self, TermInfo* info, Postings* postings) except -1 nogil
    cdef int _find_ranges(self) except -1 nogil
    cdef int _count_waste(self) except -1 nogil
    cdef int cover_fragment(self, u32 fragment, u32 frequency) except -1 nogil
    cdef int cover_addresses(self) except -1 nogil
