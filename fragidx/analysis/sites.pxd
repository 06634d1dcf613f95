from fragidx.native.bits cimport u8, usize

cdef usize find_host(const u8* id, usize size, usize* start) noexcept nogil
