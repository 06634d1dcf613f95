cimport cython

from fragidx.native.bits cimport i64, u32
from fragidx.search.query cimport Node
from fragidx.segments.segment cimport Segment


# What the hits of one search share. It does not refer to them, so that no cycle delays freeing a snapshot.
@cython.final
cdef class Context:
    cdef object searcher
    cdef str query
    cdef Node tree
    cdef i64 start
    cdef i64 stop
    cdef object places    # (place, document) of each hit, packed
    cdef dict periods
    cdef object ahead     # what to do before the first of the "texts" or the "titles" is read
    cdef list missing     # None if nothing may be


@cython.final
cdef class Hit:
    cdef readonly double score
    cdef Context context
    cdef Segment segment
    cdef u32 slot
    cdef u32 document
    cdef object passage


@cython.final
cdef class Results:
    cdef readonly object total
    cdef readonly list hits
    cdef readonly object explanation
    cdef Context context
