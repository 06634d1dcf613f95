cimport cython

from fragidx.native.bits cimport f64, u32, usize
from fragidx.native.vectors cimport Bytes
from fragidx.search.matchers.cursor cimport Cursor
from fragidx.search.query cimport Query
from fragidx.search.workspace cimport ClauseCost, Workspace


@cython.final
cdef class Plan:
    cdef list nodes       # the Query of each clause; they keep the terms' bytes alive
    cdef Bytes clauses
    cdef Bytes terms
    cdef Bytes infos
    cdef dict doc_freq    # by term, if the segments are not the whole index
    cdef bint has_prefixes

    cdef int reset(self, Query query, object doc_freq) except -1
    cdef int _lay_out(self, Query node) except -1
    cdef int look_up(self, Workspace work, f64 versions) except -1 nogil
    cdef dict counted_doc_freq(self)
    cdef int may_match(self, u32 segment_ord) except -1 nogil
    cdef Cursor* open_cursors(self, Workspace work, ClauseCost* costs) except NULL nogil
