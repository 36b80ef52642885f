"""A test row's thresholds and p-value, from the scores of the rows that it is ranked among."""

cimport cython
from libc.math cimport INFINITY, fabs, nextafter

import numpy as np

from cdconf._conformal.score cimport Score, score_of
from cdconf._utils.runtime cimport Owner


cdef inline double pivot_among(
    const double* values, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t position
) noexcept nogil:
    cdef Py_ssize_t quarter = (stop - start) // 4
    cdef double a = values[start + quarter], b = values[position], c = values[stop - 1 - quarter]
    return max(min(a, b), min(max(a, b), c))


cdef inline Py_ssize_t partition(
    double* values, Py_ssize_t start, Py_ssize_t stop, double pivot
) noexcept nogil:
    """Move the values below `pivot` to the front, without branching; return their end."""
    cdef Py_ssize_t i, end = start
    cdef double value
    for i in range(start, stop):
        value = values[i]
        values[i] = values[end]
        values[end] = value
        end += value < pivot
    return end


cdef double select(
    double* values, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t position
) noexcept nogil:
    """Reorder `values[start:stop]` as `numpy.partition` does, and return `values[position]`."""
    cdef Py_ssize_t middle
    cdef double pivot
    while stop - start > 1:
        pivot = pivot_among(values, start, stop, position)
        middle = partition(values, start, stop, pivot)
        if middle == start:
            # The pivot is the least value. Setting its copies aside keeps ties linear.
            middle = partition(values, start, stop, nextafter(pivot, INFINITY))
            if position < middle or middle == start:
                break
        if position < middle:
            stop = middle
        else:
            start = middle
    return values[position]


cdef inline Py_ssize_t partition_with_weights(
    double* values, double* weights, Py_ssize_t start, Py_ssize_t stop, double pivot,
    double* moved,
) noexcept nogil:
    """`partition`, which also sets `moved` to the weight of the front."""
    cdef Py_ssize_t i, end = start
    cdef double value, weight, total = 0
    for i in range(start, stop):
        value, weight = values[i], weights[i]
        values[i], weights[i] = values[end], weights[end]
        values[end], weights[end] = value, weight
        end += value < pivot
        total += weight * (value < pivot)
    moved[0] = total
    return end


cdef Py_ssize_t select_by_weight(
    double* values, double* weights, Py_ssize_t start, Py_ssize_t stop, double needed,
    double* before,
) noexcept nogil:
    """Partition around the value at which the running weight reaches `needed`; return its place.

    `before` is the weight ahead of `start`, and becomes that ahead of the place.
    """
    cdef Py_ssize_t middle
    cdef double pivot, moved = 0
    while stop - start > 1:
        pivot = pivot_among(values, start, stop, (start + stop) // 2)
        middle = partition_with_weights(values, weights, start, stop, pivot, &moved)
        if middle == start:
            pivot = nextafter(pivot, INFINITY)
            middle = partition_with_weights(values, weights, start, stop, pivot, &moved)
            if before[0] + moved >= needed or middle == start:
                break
        if before[0] + moved >= needed:
            stop = middle
        else:
            start = middle
            before[0] += moved
    return start


@cython.final
cdef class Peers:
    """A `calibration.Ranks`, one test row at a time."""

    def __init__(self, ranks):
        self.n, self.n_rows = ranks.n_training, ranks.n_rows
        self.limits, self.totals, self.all_needed = ranks.limits, ranks.totals, ranks.needed
        self.own_weights, self.n_levels = ranks.own_weights, self.all_needed.shape[1]
        self.stratified, self.weighted = ranks.members is not None, ranks.weights is not None
        self.all_members, self.all_weights, self.entry = ranks.members, ranks.weights, ranks.entry
        self.set_row(0)

    cdef int set_row(self, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t entry, start
        if row >= self.n_rows:
            with gil:
                raise ValueError("More rows were added than were announced.")
        entry = self.entry[row] if self.stratified or self.weighted else 0
        start = self.limits[entry, 0]
        self.size = self.limits[entry, 1] - start
        self.members = &self.all_members[start] if self.stratified else NULL
        self.weights = &self.all_weights[start] if self.weighted else NULL
        self.total, self.own_weight = self.totals[entry], self.own_weights[entry]
        self.needed = &self.all_needed[entry, 0] if self.n_levels else NULL
        self.n_finite = self.n_levels
        while self.n_finite and self.needed[self.n_finite - 1] > self.total:
            self.n_finite -= 1
        return 0


@cython.final
cdef class Quantiles(Owner):
    """By level, the least score at which the peers' running weight reaches what is needed."""

    def __init__(self, Peers peers not None, score):
        self.peers = peers
        self.score.first, self.score.second = score
        self.values, self.position = self.doubles(peers.n_levels), self.indices(peers.n_levels)
        self.top = self.doubles(peers.n)
        self.top_weights = self.doubles(peers.n if peers.weighted else 0)
        self.cutoff = self.opening_cutoff = -INFINITY

    cdef void update(self, const double* residuals) noexcept nogil:
        """Take the n training residuals. Some level must have a threshold."""
        cdef Py_ssize_t level, place = -1
        cdef const double* needed = self.peers.needed
        cdef double before = self.gather(residuals, self.cutoff)
        if before >= needed[0]:
            before = self.gather(residuals, -INFINITY)
        for level in range(self.peers.n_finite):
            if self.peers.weighted:
                place = select_by_weight(
                    self.top, self.top_weights, max(place, 0), self.size, needed[level], &before
                )
            elif needed[level] - before > place + 1:
                select(self.top, place + 1, self.size, <Py_ssize_t>(needed[level] - before) - 1)
                place = <Py_ssize_t>(needed[level] - before) - 1
            self.position[level], self.values[level] = place, self.top[place]
        self.cutoff = self.values[0] - 0.15 * fabs(self.values[0])

    cdef void keep_guess(self) noexcept nogil:
        """Make the last update's cutoff the one that `reset_guess` goes back to."""
        self.opening_cutoff = self.cutoff

    cdef void reset_guess(self) noexcept nogil:
        self.cutoff = self.opening_cutoff

    cdef double gather(self, const double* residuals, double cutoff) noexcept nogil:
        """Put the scores from `cutoff` up in `top`, and return the weight of the others."""
        cdef Py_ssize_t i, size = 0, count = self.peers.size
        cdef const Py_ssize_t* members = self.peers.members
        cdef const double* weights = self.peers.weights
        cdef double* top = self.top
        cdef double value, left_out = 0
        cdef Score score = self.score
        for i in range(count):
            top[size] = value = score_of(score, residuals[members[i] if members else i])
            if weights:
                self.top_weights[size] = weights[i]
                left_out += weights[i] * (value < cutoff)
            size += not value < cutoff
        self.size = size
        return left_out if weights else count - size


def p_values(const double[:, ::1] residuals, ranks, signs, double tie):
    """For each row of n + 1 residuals, the share of the weight that scores at least the last."""
    cdef Peers peers = Peers(ranks)
    cdef Py_ssize_t row, i
    cdef double[::1] out = np.empty(residuals.shape[0])
    cdef double own, weight
    cdef Score score
    score.first, score.second = signs
    if residuals.shape[1] != peers.n + 1:
        raise ValueError("residuals must have one value for each training row, and one more.")
    for row in range(residuals.shape[0]):
        peers.set_row(row)
        own, weight = score_of(score, residuals[row, peers.n]), peers.own_weight
        for i in range(peers.size):
            if score_of(score, residuals[row, member(peers, i)]) + tie >= own:
                weight += weight_of(peers, i)
        out[row] = weight / (peers.total + peers.own_weight) if peers.total else 1
    return np.asarray(out)
