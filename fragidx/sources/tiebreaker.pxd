cimport cython

from fragidx.native.bits cimport i64, u64, usize
from fragidx.native.vectors cimport U64s


@cython.final
cdef class Tiebreaker:
    cdef U64s table       # pairs: a hash of the document and the instant; the last rank and part of its digest
    cdef usize count
    cdef readonly usize restarts
    cdef readonly bint resumed  # the file has earlier captures than the table knows of

    cdef u64* _slot(self, u64 key) noexcept
    cdef int _make_room(self) except -1
    cdef i64 rank(self, u64 id_hash, i64 time, bytes digest, list known) except -1
