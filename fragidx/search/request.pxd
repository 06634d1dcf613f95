cimport cython

from fragidx.native.bits cimport i64
from fragidx.search.query cimport Query


@cython.final
cdef class SearchRequest:
    cdef readonly str text
    cdef readonly Query query
    cdef readonly i64 start
    cdef readonly i64 stop
    cdef readonly bint began
    cdef readonly bint explain
