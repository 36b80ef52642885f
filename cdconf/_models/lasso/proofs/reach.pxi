# How far the trial value must move for some scores to cross the test row's.
# docs/solver.md has the proofs.

from libc.math cimport INFINITY, M_SQRT1_2, sqrt


# The scores that must cross the test row's for its outcome to change. Each is
# `sign * (scores[i] - own)` away from it, if that is positive.
cdef struct Gaps:
    const double* scores
    Py_ssize_t count
    double sign
    double own
    double largest


cdef double closing_reach(Gaps gaps) noexcept nogil:
    """How far the trial value can move, if the test row's score may move towards the gaps.

    That is the minimum over d > 0 of d + sum(max(gap - d, 0) ** 2) / d. Each pass below is a
    Newton step that stays under the minimizing d, so it ends at the right set of gaps.
    """
    cdef Py_ssize_t i, count = 0, previous = -1
    cdef double gap, total = 0, squares = 0, least = gaps.largest * M_SQRT1_2
    while count != previous:
        previous, count, total, squares = count, 0, 0, 0
        for i in range(gaps.count):
            gap = gaps.sign * (gaps.scores[i] - gaps.own)
            count += gap > least
            gap *= gap > least
            total += gap
            squares += gap * gap
        least = max(least, sqrt(squares / (count + 1)))
    return 2 * sqrt((count + 1) * squares) - 2 * total


cdef double opening_reach(Gaps gaps, double leverage) noexcept nogil:
    """How far the trial value can move, if the test row's score moves away from the gaps."""
    cdef Py_ssize_t i, count = 0
    cdef double gap, total = 0, squares = 0
    for i in range(gaps.count):
        gap = max(gaps.sign * (gaps.scores[i] - gaps.own), 0.0)
        count += gap > 0
        total += gap
        squares += gap * gap
    if count > leverage:
        return INFINITY
    return 2 * sqrt((count + 1) * squares) + 2 * total
