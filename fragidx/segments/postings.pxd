from fragidx.native.bits cimport i64, u8, u32, u64, usize
from fragidx.native.vectors cimport Bytes, U32s
from fragidx.segments.regions cimport Region

cdef enum:
    POSTINGS_BLOCK = 128
    TINY_LIST = 4

cdef struct Postings:
    Region* region
    usize offset          # of the first block
    usize count
    u32 blocks
    const u8* skips
    # The block at hand, which covers the addresses from base to last.
    u32 block
    u32 base
    u32 last
    u32 size
    u32 low_width
    u32 upper_bits
    const u8* upper
    const u8* lower
    bint decoded
    u32 values[POSTINGS_BLOCK]

cdef int write_postings(Bytes out, const u32* addresses, usize count) except -1 nogil
cdef int open_postings(Postings* postings, Region* region, usize offset, usize size, usize count) except -1 nogil
cdef int contains(Postings* postings, u32 address) except -1 nogil
cdef i64 next_address(Postings* postings, u32 address) except -1 nogil
cdef int read_between(Postings* postings, u32 low, u32 high, U32s out) except -1 nogil
