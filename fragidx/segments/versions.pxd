cimport cython

from fragidx.native.bits cimport flag_is_set, i64, u8, u32, usize
from fragidx.native.interner cimport Interner
from fragidx.native.vectors cimport Bytes, U32s, U64s
from fragidx.segments.columns cimport Column, value_at
from fragidx.segments.ids cimport Ids
from fragidx.segments.regions cimport Region, damaged
from fragidx.segments.runs cimport Run

cdef enum:
    CHUNK_BITS = 9
    DIGEST_BYTES = 16

cdef struct Amendment:
    i64 begin
    i64 end
    u32 slot
    u32 following            # the chunk's next change, plus one

cdef struct Versions:
    u32 slots
    # These four have a value per slot, once `load_slots` has been called for it.
    i64* begins
    i64* ends
    u32* lengths
    u32* document_of
    u8* loaded               # a flag per chunk
    Region rows
    Column chunk_starts
    Ids ids
    Column first_slots       # these two have a value per document
    Column numbers
    i64 first_begin          # bounds on the times of all slots
    i64 last_begin
    i64 first_end
    i64 last_end
    # What newer segments have changed.
    Amendment* changes          # applied as their chunks are loaded
    u32* first_changes       # these two have a value per chunk, plus one
    u32* last_changes
    const Run* dead
    u32 dead_runs
    i64 widened_from         # some version now covers times in here that the shards do not know of
    i64 widened_to

cdef int load_chunks(Versions* versions, u32 first, u32 end) except -1 nogil


@cython.final
cdef class VersionRows:
    cdef Interner ids
    cdef readonly U32s numbers
    cdef readonly U32s first_slots
    cdef readonly U32s document_of
    cdef readonly U32s layout_of
    cdef readonly U32s lengths
    cdef readonly U64s begins
    cdef readonly U64s ends
    cdef Bytes digests
    cdef readonly object amendments

    cdef int append(self, const u8* id, usize size, u32 number, i64 begin, i64 end, const u8* digest, u32 layout) except -1


@cython.final
cdef class VersionTable:
    cdef Versions table
    cdef object container
    cdef object memory       # of the table
    cdef Bytes changes
    cdef Bytes dead_runs
    cdef set dead
    cdef readonly object live_versions
    cdef readonly object live_words


cdef inline int load_slots(Versions* versions, u32 first, u32 end) except -1 nogil:
    if (first ^ (end - 1)) >> CHUNK_BITS or not flag_is_set(versions.loaded + (first >> CHUNK_BITS)):
        load_chunks(versions, first, end)
    return 0


cdef inline i64 document_end(Versions* versions, u32 slot) except -1 nogil:
    """Where the slots of a loaded slot's document end."""
    cdef i64 end = value_at(&versions.first_slots, <usize>versions.document_of[slot] + 1)
    if not slot < end <= versions.slots:
        damaged(&versions.rows)
    return end
