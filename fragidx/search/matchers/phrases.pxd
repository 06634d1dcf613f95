from fragidx.native.bits cimport u32
from fragidx.search.workspace cimport Workspace
from fragidx.segments.terms cimport TermInfo

cdef int cover_phrase(Workspace work, TermInfo* infos, u32 length) except -1 nogil
