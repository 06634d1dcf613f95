cimport cython

from fragidx.native.bits cimport f64, i64, u32, u64, usize
from fragidx.native.vectors cimport Bytes
from fragidx.search.collectors.top_k cimport TopK, ScoredSlot
from fragidx.search.matchers.cursors cimport Cursor
from fragidx.segments.segment cimport SegmentTables
from fragidx.segments.terms cimport TermInfo
from fragidx.segments.versions cimport Versions

cdef struct Request:
    i64 start
    i64 stop
    bint began        # a version must begin in the range, and not just overlap it
    bint grouped      # one hit for each document
    bint by_date
    usize wanted      # hits, from the first on


@cython.final
cdef class Ranking:
    cdef Request request
    cdef f64 mean_length
    cdef u64 total
    cdef TopK best
    cdef bint scattered      # a document may turn up in several segments
    cdef Bytes seen          # a bit for each document number
    cdef Bytes matched       # a bit for each slot
    # The segment at hand.
    cdef Versions* versions
    cdef bint is_timeless
    cdef bint grouping       # false where each document has one version anyway
    cdef bint counting
    cdef u32 counted         # the last document that was
    cdef ScoredSlot found         # the best version of the document at hand

    cdef int reset(self, Request* request, f64 mean_length, bint splits_documents) except -1 nogil
    cdef int collect(self, SegmentTables* segment, Cursor* root, bint is_timeless, TermInfo* only_word) except -1 nogil
