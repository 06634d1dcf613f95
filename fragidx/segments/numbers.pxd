from fragidx.native.bits cimport i64, u8, u32, usize
from fragidx.native.vectors cimport Bytes

cdef struct Coding:
    bint golomb
    u32 width
    usize unary_bits
    usize bits        # in all

cdef Coding choose_coding(const u32* values, usize count, usize slack) noexcept nogil
cdef int put_numbers(Bytes out, const u32* values, usize count, Coding coding) except -1 nogil
cdef usize get_numbers(const u8* data, usize size, u32* values, usize count) noexcept nogil
