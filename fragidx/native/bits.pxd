# C types and the few primitives that must be inlined into every compiled module.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

ctypedef uint8_t u8
ctypedef uint32_t u32
ctypedef uint64_t u64
ctypedef int32_t i32
ctypedef int64_t i64
ctypedef size_t usize
ctypedef int cint
ctypedef double f64
ctypedef u8* u8p
ctypedef u32* u32p
ctypedef u64* u64p
ctypedef i64* i64p

cdef extern from * nogil:
    """
    #if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
    #error "fragidx needs a little-endian CPU"
    #endif
    #define FRAGIDX_FLAG_IS_SET(at) __atomic_load_n(at, __ATOMIC_ACQUIRE)
    #define FRAGIDX_SET_FLAG(at) __atomic_store_n(at, 1, __ATOMIC_RELEASE)
    """
    int trailing_zeros "__builtin_ctzll" (u64)
    int leading_zeros "__builtin_clzll" (u64)
    int popcount "__builtin_popcountll" (u64)
    u64 swap_bytes "__builtin_bswap64" (u64)
    bint flag_is_set "FRAGIDX_FLAG_IS_SET" (const u8*)
    void set_flag "FRAGIDX_SET_FLAG" (u8*)
    void prefetch "__builtin_prefetch" (const void*)
    const u64 ONE "1ULL"
    const u64 EACH_BYTE "0x0101010101010101ULL"
    const u32 NONE "0xFFFFFFFFU"
    const i64 FOREVER "INT64_MAX"


cdef inline u64 load64(const u8* at) noexcept nogil:
    cdef u64 value
    memcpy(&value, at, 8)
    return value


cdef inline u32 load32(const u8* at) noexcept nogil:
    cdef u32 value
    memcpy(&value, at, 4)
    return value


cdef inline void store64(u8* at, u64 value) noexcept nogil:
    memcpy(at, &value, 8)


cdef inline void store32(u8* at, u32 value) noexcept nogil:
    memcpy(at, &value, 4)


cdef inline u32 bit_width(u64 value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef inline u32 get_bits(const u8* data, usize bit, u32 width) noexcept nogil:
    """Up to 32 bits. May load 8 bytes past them."""
    return <u32>((load64(data + (bit >> 3)) >> (bit & 7)) & ((ONE << width) - 1))


cdef inline void put_bits(u8* data, usize bit, u64 value) noexcept nogil:
    """Add up to 32 bits to zeroed memory. May touch 8 bytes past them."""
    store64(data + (bit >> 3), load64(data + (bit >> 3)) | (value << (bit & 7)))


cdef inline u64 get_varint(const u8* data, usize* at, usize size) noexcept nogil:
    """Leaves `at` past `size` if the data ends first."""
    cdef u64 value = 0
    cdef u32 shift = 0
    while at[0] < size and shift < 64:
        value |= <u64>(data[at[0]] & 127) << shift
        at[0] += 1
        if data[at[0] - 1] < 128:
            return value
        shift += 7
    at[0] = size + 1
    return 0


cdef inline u64 mix(u64 state, u64 value) noexcept nogil:
    """One step of the hash behind cut points and fragment keys. It is part of the file format."""
    state = (state ^ value) * 0x9FB21C651E98DF25ULL
    return state ^ (state >> 32)
