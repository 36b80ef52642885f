# Gradients from a copy of the columns at one byte an entry, with a bound on their error.

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport INT16_MAX, INT32_MAX, int8_t, int16_t

from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport dot


cdef extern from "_models/lasso/screening/byte_products.h" nogil:
    double largest_size(Py_ssize_t length, const double* values)
    void round_to_bytes(Py_ssize_t length, const double* values, double multiple, int8_t* out)
    void round_to_shorts(Py_ssize_t length, const double* values, double multiple, int16_t* out)
    void project_bytes(
        Py_ssize_t count, Py_ssize_t blocks, const int8_t* matrix, const Py_ssize_t* index,
        const int16_t* vector, double* out,
    )

cdef enum:
    LARGEST_BYTE = 127
    # Shorter columns gain nothing, and longer ones leave too few digits in a 32-bit sum.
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

    cdef Py_ssize_t n, blocks  # of 32 entries, padded with zeros
    cdef int8_t* entries
    cdef double* step
    cdef double* share
    cdef double half_step_norm  # of n rounding errors, at most, in steps

    def __init__(self, Columns columns):
        cdef Py_ssize_t j, n = columns.n, p = columns.p
        cdef const double* column
        self.n, self.blocks, self.half_step_norm = n, (n + 31) // 32, 0.501 * sqrt(n)
        self.entries = <int8_t*>self.zeros(4 * self.blocks * p)
        self.step, self.share = self.zeros(p), self.zeros(p)
        with nogil:
            for j in range(p):
                if columns.norm[j] > 0:
                    column = columns.dense() + j * n
                    self.step[j] = largest_size(n, column) / LARGEST_BYTE
                    self.share[j] = self.half_step_norm * self.step[j] / columns.norm[j]
                    round_to_bytes(n, column, 1 / self.step[j], self.entries + 32 * self.blocks * j)

    cdef RoughVector project(
        self, Py_ssize_t count, const Py_ssize_t* features, const double* values, void* scratch,
        double* sums,
    ) noexcept nogil:
        """Round `values`, and set `sums` to the whole numbers that `product` takes.

        `scratch` is `32 * blocks` shorts, zero beyond the first n.
        """
        cdef Py_ssize_t n = self.n
        cdef double largest = min(INT32_MAX // (LARGEST_BYTE * n), INT16_MAX) - 1
        cdef RoughVector vector
        vector.step = max(largest_size(n, values), 1e-290) / largest
        vector.error = self.half_step_norm * vector.step
        vector.norm = sqrt(dot(n, values, values)) + vector.error
        round_to_shorts(n, values, 1 / vector.step, <int16_t*>scratch)
        project_bytes(count, self.blocks, self.entries, features, <int16_t*>scratch, sums)
        return vector

    cdef inline double product(
        self, Py_ssize_t feature, RoughVector vector, double whole_sum
    ) noexcept nogil:
        return whole_sum * vector.step * self.step[feature]

    cdef inline double error(self, Py_ssize_t feature, RoughVector vector) noexcept nogil:
        """Of `product`, at most, over the column's norm."""
        return vector.error + vector.norm * self.share[feature]


cdef ByteColumns rough_copy(Columns columns):
    """None where it would not pay."""
    if columns.sparse or not LEAST_ROUGH_ROWS <= columns.n <= MOST_ROUGH_ROWS:
        return None
    return ByteColumns(columns)
