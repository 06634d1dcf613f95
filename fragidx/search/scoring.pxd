# BM25, with k1 = 1.2 and b = 0.75. A term's score in a version is
#
#     term_weight * frequency / (frequency + length_norm)
#
# `length_norm` is defined in segments/runs.pxd, because the score bounds that segments store are made with it.

from libc.math cimport log

from fragidx.native.bits cimport f64, u32, u64
from fragidx.segments.runs cimport length_norm


cdef inline f64 term_weight(f64 versions, u64 doc_freq) noexcept nogil:
    """idf * (k1 + 1), for a term that `doc_freq` of all the `versions` have. No score of the term reaches it."""
    return 2.2 * log(1 + (versions - doc_freq + 0.5) / (doc_freq + 0.5))


cdef inline f64 term_score(f64 weight, u32 frequency, f64 norm) noexcept nogil:
    return weight * frequency / (frequency + norm)


cdef inline f64 with_slack(f64 bound) noexcept nogil:
    """An upper bound on some scores, raised so that rounding can never make it too low."""
    return bound * 1.000000001


cdef inline f64 block_bound(f64 weight, f64 damping, f64 stored_mean, f64 mean_length) noexcept nogil:
    """No score in a block of runs is higher. The block's `damping` was worked out at the segment's `stored_mean`."""
    return with_slack(term_score(weight, 1, min(1.0, stored_mean / mean_length) * damping))
