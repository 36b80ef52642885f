# The training columns. They never change once built, so threads share them.

cimport cython

import numpy as np

from cdconf._utils.runtime cimport clear
from cdconf._utils.vectors cimport add_scaled, combine, dot, project


@cython.final
cdef class Columns:
    """The training columns, dense or sparse, centred if there is an intercept.

    `design.Design` describes the arrays. Sparse columns are stored with a mean of
    `remainder` still in them, so `dot` is right only for a vector that sums to zero, as
    every centred column and residual does.
    """

    cdef const double[::1] values, pivot, remainder, squares
    cdef const Py_ssize_t[::1] row_index, column_start
    cdef double[::1] norm, deviation  # each column's length, as fitted and about its mean
    cdef double[::1] leftover_mean
    cdef Py_ssize_t n, p
    cdef bint sparse, centred

    def __init__(self, design):
        self.n, self.p = design.n_rows, len(design.pivot)
        self.values, self.squares = design.values, design.squares
        self.pivot, self.remainder = design.pivot, design.remainder
        self.centred = design.centred
        self.sparse = design.row_index is not None
        if self.sparse:
            self.row_index, self.column_start = design.row_index, design.column_start
        mean = design.pivot + design.remainder
        self.norm = np.sqrt(design.squares + (0 if self.centred else self.n * mean**2))
        self.deviation = np.sqrt(design.squares)
        self.leftover_mean = design.remainder * (self.sparse and self.centred)

    cdef inline const double* dense(self) noexcept nogil:
        return &self.values[0]

    cdef inline Py_ssize_t n_entries(self, Py_ssize_t feature) noexcept nogil:
        if not self.sparse:
            return self.n
        return self.column_start[feature + 1] - self.column_start[feature]

    cdef double dot(self, Py_ssize_t feature, const double* vector) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        if not self.sparse:
            return dot(self.n, self.dense() + feature * self.n, vector)
        for i in range(self.column_start[feature], self.column_start[feature + 1]):
            total += self.values[i] * vector[self.row_index[i]]
        return total

    cdef void dot_each(
        self, Py_ssize_t feature, Py_ssize_t count, const double* vectors, Py_ssize_t stride,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t i
        if not self.sparse:
            clear(count, out)
            project(count, self.n, vectors, stride, NULL, self.dense() + feature * self.n, out)
            return
        for i in range(count):
            out[i] = self.dot(feature, vectors + i * stride)

    cdef void add_stored(self, Py_ssize_t feature, double factor, double* out) noexcept nogil:
        """out += factor * the column as it is stored."""
        cdef Py_ssize_t i
        if not self.sparse:
            add_scaled(self.n, factor, self.dense() + feature * self.n, out)
            return
        for i in range(self.column_start[feature], self.column_start[feature + 1]):
            out[self.row_index[i]] += factor * self.values[i]

    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t* features, const double* multiples, double* out
    ) noexcept nogil:
        """out = X[:, features] @ multiples"""
        cdef Py_ssize_t i
        cdef double mean = 0
        if not self.sparse:
            combine(count, self.n, self.dense(), self.n, features, multiples, out)
            return
        for i in range(count):
            mean += multiples[i] * self.leftover_mean[features[i]]
        for i in range(self.n):
            out[i] = -mean
        for i in range(count):
            self.add_stored(features[i], multiples[i], out)

    cdef void project(
        self, Py_ssize_t count, const Py_ssize_t* features, const double* vector, double* out
    ) noexcept nogil:
        """out = X[:, features].T @ vector"""
        cdef Py_ssize_t i
        if not self.sparse:
            clear(count, out)
            project(count, self.n, self.dense(), self.n, features, vector, out)
            return
        for i in range(count):
            out[i] = self.dot(features[i], vector)
