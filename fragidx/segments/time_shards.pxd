from fragidx.native.bits cimport i64, u32, usize
from fragidx.native.vectors cimport U32s
from fragidx.segments.regions cimport Region

cdef struct Shards:
    const u32* starts   # each shard's first fragment, then the number of fragments
    u32 count
    u32 stride          # fragments per entry of an impact list
    Region impacts

cdef int open_shards(Shards* shards, object container) except -1
cdef int fragments_during(Shards* shards, i64 start, i64 stop, U32s out) except -1 nogil
