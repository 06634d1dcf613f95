from fragidx.native.bits cimport u8, usize

cdef struct Region:
    const u8* at
    usize size
    bint checked        # all of its pages are
    usize start         # in the file
    usize bits          # of the size of a page
    const u8* pages     # a flag for each page of the file
    void* container

cdef int open_region(Region* region, object container, str name) except -1
cdef int recheck(Region* region) except -1
cdef int check_pages(Region* region, usize offset, usize size) except -1 nogil
cdef int damaged(Region* region) except -1 nogil
cdef const void* whole_section(object container, str name, usize size) except NULL


cdef inline const u8* span(Region* region, usize offset, usize size) except NULL nogil:
    """Bytes that lie inside the region and have passed their checksum. 16 more can be loaded safely."""
    if offset > region.size or size > region.size - offset:
        damaged(region)
    if not region.checked:
        check_pages(region, offset, size)
    return region.at + offset
