# An elastic net's linear systems through the training rows, when those are the fewer.

cimport cython
from libc.math cimport sqrt

from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport accumulate, dot


# The identity subtracts nearly equal terms where a ridge is a small share of its column's squares.
cdef double LEAST_RIDGE_SHARE = 1e-7

cdef enum:
    COLUMNS_AT_ONCE = 32


@cython.final
cdef class Woodbury(Owner):
    """Solves with B = R + X'X, where R is the ridge's diagonal and X holds some slots' columns.

    inv(B) = inv(R) - inv(R) X' inv(K) X inv(R), and K = I + X inv(R) X' is only n by n.
    """

    cdef Row row
    cdef WorkingSet work
    cdef InverseRoot root  # of K
    cdef Py_ssize_t n
    cdef double* column
    cdef double* solved
    cdef double* scaled

    def __init__(self, Row row):
        self.row, self.work, self.n = row, row.work, row.columns.n
        self.root = InverseRoot(self.n)
        self.column, self.solved = self.doubles(self.n), self.doubles(self.n)
        self.scaled = self.doubles(row.columns.p)

    cdef bint suits(self, Py_ssize_t count) noexcept nogil:
        """Whether this is the faster way for so many slots, and accurate for any feature."""
        cdef Py_ssize_t j
        cdef double l2 = self.row.problem.l2, relative
        if l2 == 0 or count <= self.n + self.n // 4 + 8 or self.n > self.work.limit:
            return False
        for j in range(self.row.columns.p):
            relative = self.row.columns.norm[j] / self.row.full_unit[j]
            if l2 < LEAST_RIDGE_SHARE * relative * relative:
                return False
        return True

    cdef int assign(self, Woodbury other) except -1 nogil:
        return self.root.assign(other.root)

    cdef int build(self, Py_ssize_t count, const Py_ssize_t* slots) except -1 nogil:
        cdef Py_ssize_t i, start = 0, n = self.n
        cdef double* kernel = self.zeros(n * n)  # the lower half of K - I
        cdef double* block = self.doubles(COLUMNS_AT_ONCE * n)
        cdef const double* products
        while start < count:
            self.add_block(min(COLUMNS_AT_ONCE, count - start), slots + start, block, kernel)
            start += COLUMNS_AT_ONCE
        self.root.empty()
        for i in range(n):
            products = kernel + i * n
            self.root.solve(products, self.solved)
            self.root.append(self.solved, 1 + products[i] - dot(i, products, self.solved))
            self.work.count_work(i * i)
        self.release(kernel)
        self.release(block)
        return 0

    cdef int add_block(
        self, Py_ssize_t count, const Py_ssize_t* slots, double* block, double* kernel
    ) except -1 nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double multiple
        for j in range(count):
            multiple = 1 / sqrt(self.row.ridge[slots[j]])
            self.work.combine(1, slots + j, &multiple, block + j * n)
        for i in range(n):
            for j in range(count):
                self.scaled[j] = block[j * n + i]
            accumulate(count, min(4 * (i // 4 + 1), n), block, n, NULL, self.scaled, kernel + i * n)
        return self.work.count_work(count * n * n // 2)

    cdef void change(self, Py_ssize_t slot, int sign) noexcept nogil:
        """Add a slot's column, or with sign -1 take it out."""
        cdef double one = 1
        self.row.columns.combine(1, self.work.feature + slot, &one, self.column)
        self.root.add_square(sign / self.row.ridge[slot], self.column)

    cdef int solve(
        self, Py_ssize_t count, const Py_ssize_t* slots, const double* vector, double* out
    ) except -1 nogil:
        cdef Py_ssize_t i
        cdef const double* ridge = self.row.ridge
        for i in range(count):
            self.scaled[i] = vector[i] / ridge[slots[i]]
        self.work.combine(count, slots, self.scaled, self.column)
        self.root.solve(self.column, self.solved)
        self.work.project(count, slots, self.solved, out)
        for i in range(count):
            out[i] = (vector[i] - out[i]) / ridge[slots[i]]
        return 0
