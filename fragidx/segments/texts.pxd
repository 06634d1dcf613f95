cimport cython

from fragidx.native.bits cimport u8, u32, u64, usize
from fragidx.native.interner cimport Interner
from fragidx.native.vectors cimport U32s


@cython.final
cdef class TextBlock:
    cdef readonly bytes data
    cdef u32 first
    cdef u32 end
    cdef U32s starts


@cython.final
cdef class TextStore:
    cdef object container
    cdef object cache
    cdef usize blocks
    cdef const u32* firsts
    cdef const u64* offsets

    cdef TextBlock block_of(self, u32 piece)


cdef inline const u8* piece_at(TextBlock block, u32 piece, usize* size):
    size[0] = block.starts.at[piece - block.first + 1] - block.starts.at[piece - block.first]
    return <const u8*>block.data + block.starts.at[piece - block.first]
