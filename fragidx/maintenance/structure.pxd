from fragidx.native.bits cimport u64

# A fragment's words: how many, the sum of their hashes, and a hash of their order.
cdef struct Spelling:
    u64 words
    u64 bag
    u64 sequence
