from fragidx.native.bits cimport u32, u64
from fragidx.native.vectors cimport U32s
from fragidx.segments.columns cimport Column

cdef struct Keys:
    u32 bucket_bits
    Column buckets
    Column prints
    Column placements

cdef int open_keys(Keys* keys, object container) except -1
cdef int find_key(Keys* keys, u64 key, U32s placements) except -1 nogil
