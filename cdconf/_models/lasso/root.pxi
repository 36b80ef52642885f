# A square root of the inverse of a positive definite matrix, and its updates.

cimport cython
from libc.math cimport copysign, sqrt

from cdconf._utils.runtime cimport Owner, clear, copy_square, roomy_stride
from cdconf._utils.vectors cimport add_outer, add_scaled, combine, dot, project


@cython.final
cdef class Root(Owner):
    """A square F with F B F' = I.

    A solve with B is then two products, and each change to B takes quadratic time.
    """

    cdef Py_ssize_t size, stride, most
    cdef double* rows
    cdef double* first
    cdef double* second

    def __init__(self, Py_ssize_t most):
        self.most, self.first, self.second = most, self.doubles(most), self.doubles(most)

    cdef int reserve(self, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t stride
        if size > self.stride:
            stride = roomy_stride(min(size + size // 4 + 16, self.most))
            self.rows = self.enlarged(self.rows, self.size, self.stride, stride)
            self.stride = stride
        return 0

    cdef inline void empty(self) noexcept nogil:
        self.size = 0

    cdef int assign(self, Root other) except -1 nogil:
        self.empty()
        self.reserve(other.size)
        copy_square(other.size, other.rows, other.stride, self.rows, self.stride)
        self.size = other.size
        return 0

    cdef void solve(self, const double* vector, double* out) noexcept nogil:
        """out = inv(B) @ vector. It leaves F @ vector in `first`."""
        cdef Py_ssize_t k = self.size
        clear(k, self.first)
        project(k, k, self.rows, self.stride, NULL, vector, self.first)
        combine(k, k, self.rows, self.stride, NULL, self.first, out)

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
        self.size = last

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
