from fragidx.native.bits cimport f64, u8, u32, usize
from fragidx.native.vectors cimport Bytes
from fragidx.segments.regions cimport Region

cdef enum:
    RUNS_BLOCK = 128
    SKIP_SIZE = 12

# The slots from `first` to before `end`, in each of which a term occurs `frequency` times.
cdef struct Run:
    u32 first
    u32 end
    u32 frequency

cdef struct RunList:
    Region* region
    usize offset      # of the first block
    usize limit       # where the list ends
    usize count
    u32 blocks
    u32 slots
    const u8* skips   # NULL for a single block

cdef int write_runs(Bytes out, const Run* runs, usize count, const u32* lengths, f64 mean_length) except -1 nogil
cdef int open_runs(RunList* runs, Region* region, usize offset, usize size, usize count, u32 slots) except -1 nogil
cdef u32 block_after(RunList* runs, u32 block, u32 slot) noexcept nogil
cdef float block_damping(RunList* runs, u32 block) noexcept nogil
cdef int read_runs(RunList* runs, u32 block, Run* out) except -1 nogil


cdef inline u32 least(const u32* values, u32 first, u32 end) noexcept nogil:
    cdef u32 found = values[first]
    cdef usize i
    for i in range(first + 1, end):
        found = values[i] if values[i] < found else found
    return found


cdef inline f64 length_norm(u32 length, f64 mean_length) noexcept nogil:
    """BM25's k1 * (1 - b + b * length / mean), with k1 = 1.2 and b = 0.75."""
    return 0.3 + length * (0.9 / mean_length)
