from fragidx.native.bits cimport f64, u32, usize
from fragidx.search.planner cimport Plan
from fragidx.search.workspace cimport Tally, Workspace
from fragidx.segments.runs cimport RUNS_BLOCK, Run, RunList

cdef struct Cursor:
    int kind
    u32 size           # of its subtree; its children follow it
    u32 slots
    u32 leader         # of an AND: the child that proposes slots
    usize cost
    # It stands on the slots from first to before end, which all match, with the same frequencies.
    u32 first
    u32 end
    u32 frequency
    f64 weight
    f64* scores        # a prefix's, per slot
    # A leaf's runs: all of them, or a block of its stitched list.
    const Run* runs
    usize at
    usize count
    usize offset
    usize scores_offset
    bint stitched
    u32 block          # the next one
    RunList list
    Tally* tally
    Run buffer[RUNS_BLOCK]

cdef Cursor* open_cursors(Workspace work, Plan plan, f64 mean_length, Tally* tallies) except NULL nogil
cdef int advance(Cursor* cursor, u32 slot) except -1 nogil
cdef f64 score(Cursor* cursor, u32 slot, f64 norm) noexcept nogil
