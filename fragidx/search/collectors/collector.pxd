from fragidx.native.bits cimport i64, u32
from fragidx.search.matchers.cursor cimport Cursor
from fragidx.search.workspace cimport Workspace
from fragidx.segments.versions cimport Versions, document_end, load_slots


cdef class SegmentCollector:
    cdef int collect(self, Workspace work, Cursor* root) except -1 nogil
    cdef int collect_run(self, Workspace work, u32 first, u32 end) except -1 nogil
    cdef object finish(self, Workspace work)


cdef inline i64 end_in_document(Versions* versions, u32 first, u32 end) except -1 nogil:
    """Where a run ends, or leaves its first document. The slots up to there are then loaded."""
    load_slots(versions, first, first + 1)
    if end > first + 1:
        load_slots(versions, end - 1, end)
        if versions.document_of[end - 1] != versions.document_of[first]:
            end = min(end, <u32>document_end(versions, first))
        load_slots(versions, first, end)
    return end


cdef inline u32 _first_after(const i64* times, u32 first, u32 end, i64 time) noexcept nogil:
    cdef u32 middle
    while first < end:
        middle = first + (end - first) // 2
        if times[middle] > time:
            end = middle
        else:
            first = middle + 1
    return first


cdef inline bint clip_to_range(Workspace work, u32* first, u32* end) noexcept nogil:
    """Narrows a loaded run of one document to the versions in the time range, and says whether any are left.

    A document's versions follow one another in time, so those in the range are consecutive.
    """
    if work.is_timeless:
        return True
    cdef const i64* begins = work.here.versions.begins
    cdef const i64* lasts = begins if work.began else work.here.versions.ends
    if (begins[first[0]] > work.stop) | (lasts[end[0] - 1] <= work.start):
        return False
    if lasts[first[0]] <= work.start:
        first[0] = _first_after(lasts, first[0] + 1, end[0] - 1, work.start)
    if begins[end[0] - 1] > work.stop:
        end[0] = _first_after(begins, first[0], end[0] - 1, work.stop)
    return first[0] < end[0]
