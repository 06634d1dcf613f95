cimport cython

from fragidx.native.bits cimport i64, u8, u32, u64, usize
from fragidx.native.vectors cimport Bytes, U64s

cdef u64 hash_bytes(u64 seed, const u8* data, usize size) noexcept nogil


@cython.final
cdef class Interner:
    cdef readonly usize count
    cdef Bytes arena
    cdef U64s starts
    cdef U64s hashes
    cdef U64s table

    cdef u64* _slot(self, u64 hashed, const u8* data, usize size) noexcept nogil
    cdef int _rehash(self, usize slots) except -1 nogil
    cdef i64 find(self, u64 hashed, const u8* data, usize size) noexcept nogil
    cdef i64 add(self, u64 hashed, const u8* data, usize size) except -1 nogil
    cdef usize memory(self) noexcept nogil


cdef inline u8* string_at(Interner strings, usize number) noexcept nogil:
    return strings.arena.at + strings.starts.at[number]


cdef inline usize string_size(Interner strings, usize number) noexcept nogil:
    return strings.starts.at[number + 1] - strings.starts.at[number]
