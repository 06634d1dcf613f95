cimport cython

from fragidx.native.bits cimport u8, u32, u64, usize

cdef int grow(void** data, usize* room, usize wanted, usize item) except -1 nogil
cdef void* memory_of(object buffer, usize item) except NULL
cdef int sort64(u64* values, usize count, u32 low_bit, u32 high_bit) except -1 nogil


@cython.final
cdef class Bytes:
    cdef u8* at
    cdef readonly usize size
    cdef usize room


@cython.final
cdef class U32s:
    cdef u32* at
    cdef readonly usize size
    cdef usize room


@cython.final
cdef class U64s:
    cdef u64* at
    cdef readonly usize size
    cdef usize room


cdef inline u8* room8(Bytes vector, usize more) except NULL nogil:
    """The end of the vector, with room for `more` items and a word to spare. The size stays."""
    if vector.size + more + 16 > vector.room:
        grow(<void**>&vector.at, &vector.room, vector.size + more + 16, 1)
    return vector.at + vector.size


cdef inline u32* room32(U32s vector, usize more) except NULL nogil:
    if vector.size + more >= vector.room:
        grow(<void**>&vector.at, &vector.room, vector.size + more + 1, 4)
    return vector.at + vector.size


cdef inline u64* room64(U64s vector, usize more) except NULL nogil:
    if vector.size + more >= vector.room:
        grow(<void**>&vector.at, &vector.room, vector.size + more + 1, 8)
    return vector.at + vector.size


cdef inline int push32(U32s vector, u32 value) except -1 nogil:
    room32(vector, 1)[0] = value
    vector.size += 1
    return 0


cdef inline int push64(U64s vector, u64 value) except -1 nogil:
    room64(vector, 1)[0] = value
    vector.size += 1
    return 0


cdef u8* zeroed8(Bytes vector, usize count) except NULL nogil
cdef u32* filled32(U32s vector, usize size, u32 value) except NULL nogil
cdef int append(Bytes vector, const void* data, usize count) except -1 nogil
cdef int put_varint(Bytes vector, u64 value) except -1 nogil
