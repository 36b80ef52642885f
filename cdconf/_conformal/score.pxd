# The score of a signed residual, and its inverse. Nothing else defines either.

from libc.math cimport INFINITY


# The score is the larger of `first * residual` and `second * residual`; see `sides.Score`.
cdef struct Score:
    double first
    double second


cdef struct Span:  # closed; empty unless low <= high
    double low
    double high


cdef inline double score_of(Score score, double residual) noexcept nogil:
    return max(score.first * residual, score.second * residual)


cdef inline bint bounds(Score score, int direction) noexcept nogil:
    """Whether responses far enough in `direction` are rejected."""
    return score_of(score, direction) > 0


cdef inline Span within(Score score, double prediction, double threshold) noexcept nogil:
    """The responses whose score is at most `threshold`."""
    cdef Span span
    span.low = prediction - threshold if bounds(score, -1) else -INFINITY
    span.high = prediction + threshold if bounds(score, 1) else INFINITY
    return span
