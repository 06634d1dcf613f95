from fragidx.native.bits cimport u8, usize
from fragidx.search.workspace cimport Workspace

cdef int cover_site(Workspace work, const u8* host, usize size) except -1 nogil
cdef int cover_pattern(Workspace work, const u8* pattern, usize size) except -1 nogil
cdef int cover_document(Workspace work, const u8* id, usize size) except -1 nogil
