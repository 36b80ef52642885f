# The Gram matrix, swept on the support. docs/solver.md has the algebra.

cimport cython

from cdconf._utils.runtime cimport Owner, clear, copy_square, roomy_stride
from cdconf._utils.vectors cimport accumulate

cdef enum:
    MOST_PENDING = 48
    # A tile of the matrix. Its part of the pending directions fits the first cache.
    TILE_ROWS = 16
    TILE_COLUMNS = 64

# A pivot below this share of its column's squares loses more digits than refining wins back.
cdef double LEAST_SWEEP = 1e-10


@cython.final
cdef class SweptGram(Owner):
    """`rows + sum(strength * outer(direction, direction))`, over the pending directions.

    Adding those in many at a time reads the matrix once for all of them.
    """

    cdef Py_ssize_t size, stride, n_pending
    cdef double* rows
    cdef double* directions
    cdef double* strength
    cdef double* multiples  # by slot, then by pending direction

    def __init__(self, Py_ssize_t size):
        self.size, self.stride = size, roomy_stride(size)
        self.rows = self.doubles(size * self.stride)
        self.directions = self.doubles(MOST_PENDING * self.stride)
        self.strength = self.doubles(MOST_PENDING)
        self.multiples = self.doubles(size * MOST_PENDING)

    cdef void assign(self, const double* rows, Py_ssize_t stride) noexcept nogil:
        copy_square(self.size, rows, stride, self.rows, self.stride)
        self.n_pending = 0

    cdef void add_rows(
        self, Py_ssize_t count, const Py_ssize_t* slots, const double* factors, double* out
    ) noexcept nogil:
        """out += factors @ matrix[slots]"""
        cdef Py_ssize_t i, j
        cdef double total
        for i in range(self.n_pending):
            total = 0
            for j in range(count):
                total += factors[j] * self.directions[i * self.stride + slots[j]]
            self.multiples[i] = total * self.strength[i]
        accumulate(count, self.size, self.rows, self.stride, slots, factors, out)
        accumulate(
            self.n_pending, self.size, self.directions, self.stride, NULL, self.multiples, out
        )

    cdef double* next_direction(self) noexcept nogil:
        """Zeros, for `push`."""
        if self.n_pending == MOST_PENDING:
            self.fold()
        clear(self.size, self.directions + self.n_pending * self.stride)
        return self.directions + self.n_pending * self.stride

    cdef inline void push(self, double strength) noexcept nogil:
        self.strength[self.n_pending] = strength
        self.n_pending += 1

    cdef const double* sweep(self, Py_ssize_t slot, bint enters, double scale) noexcept nogil:
        """Return the direction, whose strength is the last; or NULL if it would be inaccurate."""
        cdef Py_ssize_t i
        cdef double one = 1, pivot
        cdef double* direction = self.next_direction()
        self.add_rows(1, &slot, &one, direction)
        pivot = direction[slot]
        if not (pivot > LEAST_SWEEP * scale if enters else 0 < -pivot * scale < 1 / LEAST_SWEEP):
            return NULL
        clear(self.size, self.rows + slot * self.stride)
        for i in range(self.size):
            self.rows[i * self.stride + slot] = 0
        for i in range(self.n_pending):
            self.directions[i * self.stride + slot] = 0
        direction[slot] = -1 if enters else 1
        self.push(-1 / pivot)
        return direction

    cdef void fold(self) noexcept nogil:
        cdef Py_ssize_t i, j, band, tile, top, left, count = self.n_pending, stride = self.stride
        for i in range(count):
            for j in range(self.size):
                self.multiples[j * count + i] = self.strength[i] * self.directions[i * stride + j]
        for band in range((self.size + TILE_ROWS - 1) // TILE_ROWS):
            for tile in range((self.size + TILE_COLUMNS - 1) // TILE_COLUMNS):
                top, left = band * TILE_ROWS, tile * TILE_COLUMNS
                for j in range(top, min(top + TILE_ROWS, self.size)):
                    add_history(
                        count, min(TILE_COLUMNS, self.size - left), self.directions + left, stride,
                        self.multiples + j * count, self.rows + j * stride + left, 0,
                    )
        self.n_pending = 0


cdef SweptGram sweep_support(Fit fit):
    """None if the support is too ill-conditioned."""
    cdef Py_ssize_t i, slot
    cdef SweptGram swept = SweptGram(fit.work.size)
    swept.assign(fit.work.gram, fit.work.stride)
    for i in range(fit.support.size):
        slot = fit.support.slots[i]
        if not swept.sweep(slot, True, fit.row.scale[slot]):
            return None
        fit.work.count_work(swept.size * swept.size)
    swept.fold()
    return swept
