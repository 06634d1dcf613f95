from fragidx.native.bits cimport i64, u8, u32, u64, usize
from fragidx.native.interner cimport Interner
from fragidx.segments.columns cimport Column
from fragidx.segments.regions cimport Region

cdef enum:
    IDS_BLOCK = 16
    ID_ROOM = 16384

cdef struct Ids:
    u32 count
    Region blocks
    Column starts
    Region filter

cdef struct IdWalk:
    Ids* ids
    u32 document
    const u8* data
    usize at
    usize size
    usize length
    u8 id[ID_ROOM]

cdef int write_ids(object out, Interner ids) except -1
cdef int open_ids(Ids* ids, object container) except -1
cdef int walk_to(IdWalk* walk, Ids* ids, u32 document) except -1 nogil
cdef int walk_on(IdWalk* walk) except -1 nogil
cdef int walk_from(IdWalk* walk, Ids* ids, const u8* id, usize length) except -1 nogil
cdef i64 find_id(Ids* ids, u64 hashed, const u8* id, usize length) except -2 nogil
