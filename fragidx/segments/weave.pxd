from fragidx.native.bits cimport i64, u32, usize
from fragidx.native.vectors cimport U32s
from fragidx.segments.columns cimport Column, value_at
from fragidx.segments.regions cimport damaged

cdef struct Weave:
    u32 slots
    Column first            # these four have a value per placement
    Column extent
    Column fragment
    Column piece
    Column words            # per fragment
    Column use_starts       # per fragment, where its placements are listed in `uses`
    Column uses
    Column chapter_slots
    Column chapter_starts

cdef struct Placement:
    u32 first
    u32 end
    bint opens_chapter

cdef int open_weave(Weave* weave, object container, u32 slots) except -1
cdef int read_layout(Weave* weave, u32 slot, U32s placements) except -1 nogil


cdef inline int read_placement(Weave* weave, usize index, Placement* out) except -1 nogil:
    cdef i64 first = value_at(&weave.first, index)
    cdef i64 extent = value_at(&weave.extent, index)
    if first + (extent >> 1) >= weave.slots:
        damaged(&weave.first.region)
    out.first = first
    out.end = first + (extent >> 1) + 1
    out.opens_chapter = extent & 1
    return 0
