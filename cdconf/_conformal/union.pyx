"""Unions of closed intervals, one for each test row and level."""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

import numpy as np

from cdconf._utils.runtime cimport Owner


cdef int by_level_then_low(const void* first, const void* second) noexcept nogil:
    cdef const Interval* a = <const Interval*>first
    cdef const Interval* b = <const Interval*>second
    if a.level != b.level:
        return 1 if a.level > b.level else -1
    return (a.low > b.low) - (a.low < b.low)


@cython.final
cdef class Unions(Owner):
    """Takes a row's intervals in any order; keeps them sorted, merged and flat."""

    def __init__(self, Py_ssize_t n_rows, Py_ssize_t n_levels):
        self.n_rows = n_rows
        self.n_levels = n_levels
        self.latest = self.indices(n_levels)
        self.counts = self.indices(n_rows * n_levels)
        self.begin_row()

    cdef void begin_row(self) noexcept nogil:
        cdef Py_ssize_t level
        self.row_start = self.size
        for level in range(self.n_levels):
            self.latest[level] = -1

    cdef int add(self, Py_ssize_t level, double low, double high) except -1 nogil:
        """Add [low, high] to the current row's set, unless it is empty."""
        cdef Interval* larger
        if not low <= high or low == INFINITY or high == -INFINITY:
            return 0
        if self.latest[level] >= 0 and absorb(&self.intervals[self.latest[level]], low, high):
            return 0
        if self.size == self.capacity:
            larger = <Interval*>self.allocate(3 * (2 * self.size + 16))
            if self.size:
                memcpy(larger, self.intervals, self.size * sizeof(Interval))
            self.release(self.intervals)
            self.intervals = larger
            self.capacity = 2 * self.size + 16
        self.intervals[self.size] = Interval(level, low, high)
        self.latest[level] = self.size
        self.size += 1
        return 0

    cdef int end_row(self) except -1 nogil:
        cdef Py_ssize_t i, end = self.row_start
        cdef Py_ssize_t* counts = self.counts + self.row * self.n_levels
        cdef Interval piece
        if self.row == self.n_rows:
            with gil:
                raise ValueError("More rows were ended than were announced.")
        memset(counts, 0, self.n_levels * sizeof(Py_ssize_t))
        if self.size - end > 1:
            qsort(self.intervals + end, self.size - end, sizeof(Interval), by_level_then_low)
        for i in range(self.row_start, self.size):
            piece = self.intervals[i]
            if not counts[piece.level] or not absorb(
                &self.intervals[end - 1], piece.low, piece.high
            ):
                self.intervals[end] = piece
                counts[piece.level] += 1
                end += 1
        self.size = end
        self.row += 1
        self.begin_row()
        return 0

    cdef list export(self):
        """For each level: the number of intervals in each row, and all their bounds."""
        cdef Py_ssize_t i, level, size
        cdef Py_ssize_t[::1] counts
        cdef double[:, ::1] bounds
        if self.row < self.n_rows:
            raise ValueError("Fewer rows were added than were announced.")
        levels = []
        for level in range(self.n_levels):
            counts = count_array = np.empty(self.n_rows, dtype=np.intp)
            size = 0
            for i in range(self.n_rows):
                counts[i] = self.counts[i * self.n_levels + level]
                size += counts[i]
            bounds = bound_array = np.empty((size, 2))
            size = 0
            for i in range(self.row_start):
                if self.intervals[i].level == level:
                    bounds[size, 0] = self.intervals[i].low
                    bounds[size, 1] = self.intervals[i].high
                    size += 1
            levels.append((count_array, bound_array))
        return levels
