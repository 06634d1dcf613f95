from fragidx.native.bits cimport ONE, get_bits, i64, load32, load64, popcount, u8, u32, u64, usize
from fragidx.segments.regions cimport Region, damaged, span

cdef enum:
    COLUMN_BLOCK = 64

cdef struct Column:
    Region region
    u32 count
    u32 step
    usize packed   # where the packed values start

cdef int open_column(Column* column, object container, str name) except -1
cdef i64 first_at_least(Column* column, usize low, usize high, u32 value) except -1 nogil


cdef inline i64 value_at(Column* column, usize index) except -1 nogil:
    if index >= column.count:
        damaged(&column.region)
    cdef const u8* head = span(&column.region, 8 + 8 * (index // COLUMN_BLOCK), 12)
    cdef u32 word = load32(head)
    cdef u32 width = load32(head + 8) - word
    if width > 33:
        damaged(&column.region)
    cdef const u8* packed = span(&column.region, column.packed + 8 * <usize>word, 8 * width)
    cdef u64 odd
    cdef usize before
    index %= COLUMN_BLOCK
    if column.step > 1:
        odd = load64(packed) if width else 0
        before = popcount(odd & ((ONE << index) - 1))
        if not odd >> index & 1:
            return <u32>(load32(head + 4) + index - before)
        if before * (column.step - 2) > 64 * (width - 1):
            damaged(&column.region)
        return get_bits(packed + 8, before * (column.step - 2), column.step - 2)
    return <u32>(load32(head + 4) + column.step * index + get_bits(packed, index * width, width))
