cimport cython

from fragidx.native.bits cimport i64, u8, u32, usize
from fragidx.native.vectors cimport Bytes
from fragidx.segments.regions cimport Region, damaged, span
from fragidx.segments.runs cimport Run

cdef struct Versions:
    u32 slots
    u32 documents
    const i64* begins        # these four have a value per slot
    const i64* ends
    const u32* lengths
    const u32* document_of
    const u32* first_slots   # these three have a value per document
    const u32* numbers
    const u32* id_starts
    Region ids
    # What newer segments have changed.
    const i64* stored_begins
    const i64* stored_ends
    const Run* dead
    u32 dead_runs
    i64 widened_from         # some version now covers times in here that the shards do not know of
    i64 widened_to

cdef i64 first_id_from(Versions* versions, const u8* id, usize length) except -1 nogil


@cython.final
cdef class VersionTable:
    cdef Versions table
    cdef object container
    cdef Bytes amended
    cdef Bytes dead_runs
    cdef set dead
    cdef readonly object live_versions
    cdef readonly object live_words


cdef inline i64 document_at(Versions* versions, u32 slot) except -1 nogil:
    cdef u32 document = versions.document_of[slot]
    if document >= versions.documents or not slot < versions.first_slots[document + 1] <= versions.slots:
        damaged(&versions.ids)
    return document


cdef inline const u8* id_at(Versions* versions, u32 document, usize* size) except NULL nogil:
    size[0] = versions.id_starts[document + 1] - versions.id_starts[document]
    return span(&versions.ids, versions.id_starts[document], size[0])
