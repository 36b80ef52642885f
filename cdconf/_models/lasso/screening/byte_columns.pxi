# Gradients from a copy of the columns at one byte an entry, with a bound on their error.

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int8_t, int32_t, uint8_t

import numpy as np

from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport dot


cdef extern from "_models/lasso/screening/byte_products.h" nogil:
    double largest_size(Py_ssize_t length, const double* values)
    void round_column(Py_ssize_t length, const double* values, double multiple, uint8_t* out)
    int32_t round_vector(
        Py_ssize_t length, const double* values, double multiple, int8_t* out, double* left
    )
    void project_bytes(
        Py_ssize_t count, const uint8_t* matrix, Py_ssize_t stride, const Py_ssize_t* index,
        const int8_t* vector, int32_t offset, double* out,
    )

cdef enum:
    LARGEST_IN_COLUMN = 127
    LARGEST_IN_VECTOR = 63
    # Shorter columns gain nothing, and on longer ones the error hides too much.
    LEAST_ROUGH_ROWS = 24
    MOST_ROUGH_ROWS = 16_384


# A vector is `step` times whole numbers, but for an error whose norm is at most `error`.
cdef struct RoughVector:
    double step
    double error
    double norm  # at least that of the rounded vector


@cython.final
cdef class ByteColumns(Owner):
    """Column j is `step[j]` times whole numbers, but for an error of `share[j]` of its norm.

    It never changes once built, so threads share it.
    """

    cdef Py_ssize_t n, stride
    cdef uint8_t[::1] entries
    cdef double* step
    cdef double* share
    cdef double half_steps  # the most that the norm of n rounding errors can be, in steps

    def __init__(self, Columns columns):
        cdef Py_ssize_t j, n = columns.n, p = columns.p
        cdef const double* column
        self.n, self.stride, self.half_steps = n, (n + 31) // 32 * 32, 0.501 * sqrt(n)
        self.entries = aligned_zeros(self.stride * p)
        self.step, self.share = self.zeros(p), self.zeros(p)
        with nogil:
            for j in range(p):
                if columns.norm[j] > 0:
                    column = columns.dense() + j * n
                    self.step[j] = largest_size(n, column) / LARGEST_IN_COLUMN
                    self.share[j] = self.half_steps * self.step[j] / columns.norm[j]
                    round_column(n, column, 1 / self.step[j], &self.entries[self.stride * j])

    cdef inline double project(
        self, Py_ssize_t count, const Py_ssize_t* features, const double* values, double* scratch,
        double* sums,
    ) noexcept nogil:
        """Round `values`, set `sums` to the whole numbers that `product` takes; return the step.

        `scratch` is `2 * stride` doubles that began as zeros.
        """
        cdef int8_t* wholes = <int8_t*>(scratch + self.stride)
        cdef double step = max(largest_size(self.n, values), 1e-290) / LARGEST_IN_VECTOR
        cdef int32_t total = round_vector(self.n, values, 1 / step, wholes, scratch)
        project_bytes(count, &self.entries[0], self.stride, features, wholes, 128 * total, sums)
        return step

    cdef inline RoughVector describe(
        self, const double* values, double step, const double* scratch
    ) noexcept nogil:
        """The vector that `project` has just rounded."""
        cdef double error = (sqrt(dot(self.n, scratch, scratch)) + 1e-9) * step
        return RoughVector(step, error, sqrt(dot(self.n, values, values)) + error)

    cdef inline double product(
        self, Py_ssize_t feature, RoughVector vector, double whole_sum
    ) noexcept nogil:
        return whole_sum * vector.step * self.step[feature]

    cdef inline double error(self, Py_ssize_t feature, RoughVector vector) noexcept nogil:
        """Of `product`, at most, over the column's norm."""
        return vector.error + vector.norm * self.share[feature]


cdef aligned_zeros(Py_ssize_t count):
    """Bytes that start a cache line. NumPy asks for huge pages, which scattered reads need."""
    room = np.zeros(count + 64, np.uint8)
    return room[-room.ctypes.data % 64:][:count]


cdef ByteColumns rough_copy(Columns columns):
    """None where it would not pay."""
    if columns.sparse or not LEAST_ROUGH_ROWS <= columns.n <= MOST_ROUGH_ROWS:
        return None
    return ByteColumns(columns)
