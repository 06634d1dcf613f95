from fragidx.native.bits cimport f64, u32, u64, usize
from fragidx.search.workspace cimport ClauseCost
from fragidx.segments.runs cimport RUNS_BLOCK, Run, RunList

cdef enum CursorKind:
    FILTER_LEAF    # its runs score nothing
    TERM_LEAF      # its runs score by their frequency
    SCORED_LEAF    # it has a score for each slot
    INTERSECTION
    UNION
    COMPLEMENT

cdef struct Cursor:
    CursorKind kind
    u32 size           # of its subtree; its children follow it
    u32 slots
    u32 leader         # of an intersection: the child that proposes slots
    usize estimate     # of the number of its runs
    # It stands on the slots from first to before end, which all match, with the same frequencies.
    u32 first
    u32 end
    u32 frequency
    f64 weight
    f64* scores
    # A leaf's runs: all of them, or a block of its stitched list.
    const Run* runs
    usize at
    usize count
    usize offset       # of its runs and its scores in the workspace, whose vectors may move until all are open
    usize scores_offset
    bint stitched      # it reads a list that was stitched when the segment was written
    u32 block          # the next one
    RunList list
    u64 list_versions  # the versions in that list, and its documents if those are known
    u64 list_documents
    ClauseCost* cost
    Run buffer[RUNS_BLOCK]

cdef void estimate(Cursor* cursor) noexcept nogil
cdef int advance(Cursor* cursor, u32 slot) except -1 nogil
cdef f64 score(Cursor* cursor, u32 slot, f64 norm) noexcept nogil
