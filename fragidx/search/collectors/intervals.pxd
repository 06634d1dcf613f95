from fragidx.native.bits cimport i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes
from fragidx.search.collectors.collector cimport SegmentCollector
from fragidx.search.matchers.cursor cimport Cursor
from fragidx.search.workspace cimport Workspace
from fragidx.segments.segment cimport SegmentTables

# A time in which a document matched without a break, with its first and its last version.
cdef struct MatchInterval:
    u64 document       # tells documents apart within the partition
    i64 begin
    i64 end
    SegmentTables* first_segment
    SegmentTables* last_segment
    u32 first_slot
    u32 last_slot


cdef class IntervalCollector(SegmentCollector):
    cdef Bytes found
    cdef usize count

    cdef int collect(self, Workspace work, Cursor* root) except -1 nogil
    cdef int collect_run(self, Workspace work, u32 first, u32 end) except -1 nogil
    cdef MatchInterval* joined(self, Workspace work) noexcept nogil
