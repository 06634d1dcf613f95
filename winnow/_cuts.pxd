from libc.stdint cimport uint32_t, uint64_t

ctypedef size_t usize

cdef struct Winnower:
    size_t window
    size_t chosen      # the last cut
    size_t unseen      # the next position to enter the window
    size_t block_end   # `least` answers for positions up to here
    size_t tail        # the rightmost minimum after block_end and up to tail_end, or 0
    size_t tail_end
    size_t* least      # per position, the rightmost minimum from there to block_end

cdef void restart(Winnower* state, size_t window, size_t* scratch, bint at_cut) noexcept nogil
cdef size_t next_cut(Winnower* state, const uint32_t* hashes, size_t count) noexcept nogil


cdef inline uint32_t shingle(uint64_t first, uint64_t second, uint64_t third) noexcept nogil:
    """The hash of three words in a row. Past the end of the text, a word hashes to 0."""
    cdef uint64_t mixed = first + second * 0x9E3779B97F4A7C15ULL + third * 0xC2B2AE3D27D4EB4FULL
    return <uint32_t>(((mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9ULL) >> 32)
