# A square root of the inverse of a positive definite matrix, and its updates.

cimport cython
from libc.math cimport copysign, sqrt

from cdconf._utils.runtime cimport Owner, clear, copy_square, roomy_stride
from cdconf._utils.vectors cimport accumulate, add_outer, combine, dot, project

cdef enum:
    ROOT_ROWS_AT_ONCE = 16  # read twice, while they are in cache


@cython.final
cdef class InverseRoot(Owner):
    """A square F with F B F' = I.

    A solve with B is then two products, and each change to B takes quadratic time. F is lower
    triangular for as long as B has only gained columns.
    """

    cdef Py_ssize_t size, stride, most
    cdef bint triangular
    cdef double* rows
    cdef double* first
    cdef double* second

    def __init__(self, Py_ssize_t most):
        self.most, self.first, self.second = most, self.doubles(most), self.doubles(most)
        self.empty()

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t stride
        if size > self.stride:
            stride = roomy_stride(min(size + size // 4 + 16, self.most))
            self.rows = self.enlarged(self.rows, self.size, self.stride, stride)
            self.stride = stride
        return 0

    cdef inline void empty(self) noexcept nogil:
        self.size, self.triangular = 0, True

    cdef int assign(self, InverseRoot other) except -1 nogil:
        self.empty()
        self.reserve(other.size)
        copy_square(other.size, other.rows, other.stride, self.rows, self.stride)
        self.size, self.triangular = other.size, other.triangular
        return 0

    cdef inline void solve(self, const double* vector, double* out) noexcept nogil:
        """out = inv(B) @ vector"""
        self.solve_through(vector, self.first, out)

    cdef void solve_through(self, const double* vector, double* half, double* out) noexcept nogil:
        """The same, with half = F @ vector. It changes no field, so threads can share a root."""
        cdef Py_ssize_t start = 0, count, length, k = self.size, stride = self.stride
        cdef const double* rows
        clear(k, half)
        clear(k, out)
        while start < k:
            count, rows = min(ROOT_ROWS_AT_ONCE, k - start), self.rows + start * stride
            length = start + count if self.triangular else k
            project(count, length, rows, stride, NULL, vector, half + start)
            accumulate(count, length, rows, stride, NULL, half + start, out)
            start += count

    cdef int append(self, const double* solved, double curvature) except -1 nogil:
        """B gains a last column: Gram-Schmidt.

        `solved` is the old inv(B) times its upper part, and `curvature` is its Schur complement.
        """
        cdef Py_ssize_t i, k = self.size
        cdef double length = 1 / sqrt(curvature)
        self.reserve(k + 1)
        for i in range(k):
            self.rows[k * self.stride + i] = -length * solved[i]
            self.rows[i * self.stride + k] = 0
        self.rows[k * self.stride + k] = length
        self.size += 1
        return 0

    cdef void remove(self, Py_ssize_t position) noexcept nogil:
        """B loses a column, and the last takes its place.

        The rows of F are reflected until only the last one involves that column.
        """
        cdef Py_ssize_t i, last = self.size - 1
        cdef double* normal = self.first
        cdef double* row
        cdef double length
        for i in range(self.size):
            row = self.rows + i * self.stride
            normal[i] = row[position]
            row[position] = row[last]
        length = copysign(sqrt(dot(self.size, normal, normal)), normal[last])
        normal[last] += length
        combine(self.size, last, self.rows, self.stride, NULL, normal, self.second)
        add_outer(
            last, last, -1 / (length * normal[last]), normal, self.second, self.rows, self.stride
        )
        self.size, self.triangular = last, False

    cdef void add_square(self, double multiple, const double* vector) noexcept nogil:
        """B += multiple * outer(vector, vector), which must leave it positive definite."""
        cdef Py_ssize_t k = self.size
        cdef double growth
        self.solve(vector, self.second)
        growth = sqrt(1 + multiple * dot(k, self.first, self.first))
        add_outer(
            k, k, -multiple / (growth * (growth + 1)), self.first, self.second, self.rows,
            self.stride,
        )
        self.triangular = False
