cimport cython

from fragidx.native.bits cimport f64, i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes
from fragidx.segments.columns cimport Column
from fragidx.segments.keys cimport Keys
from fragidx.segments.regions cimport Region
from fragidx.segments.time_shards cimport Shards
from fragidx.segments.terms cimport Dictionary
from fragidx.segments.texts cimport TextStore
from fragidx.segments.versions cimport Versions, VersionTable
from fragidx.segments.weave cimport Weave

# A segment numbers its own fragments (or pieces) first, then those that it borrows, lender by lender.
cdef struct Lender:
    u32 segment_ord   # in the snapshot
    u32 first         # the entries of `Loans.ids` that are this lender's
    u32 end

cdef struct Loans:
    u32 own
    u32 count
    Lender* lenders
    Column ids        # the lenders' numbers for what they lend, ascending for each

cdef struct SegmentTables:
    u32 segment_ord
    u32 shift
    f64 mean_length
    Versions* versions
    Dictionary dictionary
    Region postings
    Region runs
    Shards shards
    Weave weave
    Keys keys
    Loans fragments
    Loans pieces

cdef i64 lender_of(Loans* loans, u32 number) except -1 nogil
cdef i64 origin_of(Loans* loans, u32 segment_ord, u32 number) except -1 nogil


@cython.final
cdef class Segment:
    cdef SegmentTables tables
    cdef readonly object number
    cdef readonly object container
    cdef readonly VersionTable versions
    cdef TextStore texts
    cdef list stores
    cdef Bytes lenders
    cdef object lists     # the container that has the terms

    cdef int _open_lists(self, object container) except -1
    cdef int _open_loans(self, Loans* loans, str kind, object ordinals) except -1
