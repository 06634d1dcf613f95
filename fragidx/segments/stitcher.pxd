cimport cython

from fragidx.native.bits cimport ONE, i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes


@cython.final
cdef class Stitcher:
    cdef usize room
    cdef u32* steps      # per slot, the change of frequency there
    cdef u64* touched    # a bit per slot
    cdef u64* summary    # a bit per word of `touched`
    cdef u32 lowest
    cdef u32 highest

    cdef int prepare(self, usize slots) except -1
    cdef i64 drain(self, const u32* documents, Bytes out) except -1 nogil


cdef inline void _step(Stitcher stitcher, u32 slot, u32 change) noexcept nogil:
    stitcher.steps[slot] += change
    stitcher.touched[slot >> 6] |= ONE << (slot & 63)
    stitcher.summary[slot >> 12] |= ONE << ((slot >> 6) & 63)


cdef inline void cover(Stitcher stitcher, u32 first, u32 end, u32 frequency) noexcept nogil:
    """Count `frequency` more occurrences in each slot from `first` to before `end`."""
    _step(stitcher, first, frequency)
    _step(stitcher, end, -frequency)
    stitcher.lowest = min(stitcher.lowest, first)
    stitcher.highest = max(stitcher.highest, end)
