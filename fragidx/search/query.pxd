cimport cython

from fragidx.native.bits cimport f64, i64, u8, u32, u64, usize
from fragidx.search.matchers.cursor cimport Cursor
from fragidx.search.workspace cimport Workspace
from fragidx.segments.terms cimport TermInfo

cdef struct Term:
    const u8* text
    usize size
    u64 doc_freq       # the versions that have it, in the whole index
    f64 weight

# A node of a query, with its terms looked up. Clauses lie in preorder: a clause's children follow it.
cdef struct Clause:
    void* query
    u32 size           # of its subtree
    u32 term_count
    Term* terms
    TermInfo* infos    # for each term, one in each segment; NULL if there are too many to keep
    bint needs_runs
    bint needs_positions
    f64 weight         # the sum of its terms'

cdef int find_runs(Workspace work, Clause* clause, u32 term, TermInfo* info) except -1 nogil
cdef i64 append_runs(Workspace work, Clause* clause, u32 term) except -1 nogil
cdef TermInfo* find_positions(Clause* clause) except NULL nogil


cdef class Query:
    cdef readonly tuple arguments
    cdef readonly tuple children
    cdef readonly tuple terms
    cdef readonly bytes prefix
    cdef readonly bint needs_runs
    cdef readonly bint needs_positions

    cpdef Query rewrite(self, object expander)
    cdef int may_match(self, Clause* clause, u32 segment_ord) except -1 nogil
    cdef int open(self, Workspace work, Clause* clause, Cursor* cursor) except -1 nogil
