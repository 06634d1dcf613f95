cimport cython

from fragidx.native.bits cimport f64, i64, u8, u32, u64, usize
from fragidx.native.vectors cimport U64s

cdef enum:
    READING
    REPLICATION
    RECONSTRUCTION

cdef enum:
    MOST_POINTS = 66     # with the two ends of time
    MOST_STEPS = 128     # into which the budget is divided

cdef struct Interval:
    i64 begin
    i64 end


@cython.final
cdef class TimePartitioner:
    cdef int strategy
    cdef f64 blowup
    cdef u32 cut_cost
    cdef i64 horizon
    cdef U64s boundaries
    cdef usize entries
    cdef u32 last                              # the point at the end of time
    cdef i64 times[MOST_POINTS]
    cdef u32 begun[MOST_POINTS]                # entries that begin before a point
    cdef u32 across[MOST_POINTS][MOST_POINTS]  # [i][j], i <= j: entries that span both points
    cdef u8 chosen[MOST_POINTS]
    cdef f64 best[MOST_POINTS][MOST_STEPS + 1]
    cdef u8 before[MOST_POINTS][MOST_STEPS + 1]
    cdef u64 random

    cdef int choose(self, const Interval* entries, usize count) except -1 nogil
    cdef int _pick_points(self, const Interval* entries) except -1 nogil
    cdef void _count(self, const Interval* entries) noexcept nogil
    cdef u32 point_before(self, i64 time) noexcept nogil
    cdef u32 live(self, u32 i, u32 j) noexcept nogil
    cdef f64 unique_ratio(self, u32 i, u32 j) noexcept nogil
    cdef u32 replicated(self) noexcept nogil
    cdef u64 spent(self) noexcept nogil
    cdef void _optimise(self, u64 budget) noexcept nogil
    cdef void _take_greedily(self, u64 budget) noexcept nogil
    cdef void _anneal(self, u64 budget) noexcept nogil
    cdef u32 _draw(self, u32 below) noexcept nogil
