# The optimality check of the working set, and what it says of a fit's error.
# Uses fit.pxi and row.pxi.

cimport cython
from libc.math cimport copysign, fabs, sqrt

from cdconf._models.lasso.optimality cimport find_negatives, find_room
from cdconf._utils.runtime cimport Owner


@cython.final
cdef class Check(Owner):
    """Lists the slots whose pull misses its condition by more than `looseness * tolerance`.

    Rounding errors grow with the terms of X @ coef, and those are huge where columns nearly
    cancel. *Looseness* is the factor, 1 or more, by which that widens every tolerance.
    """

    cdef Py_ssize_t count
    cdef Py_ssize_t* violators
    cdef double* excess  # by violator: its violation, in tolerances
    cdef double* room
    cdef Py_ssize_t* suspects
    cdef double looseness
    cdef double rounding  # the rounding error of a pull, per unit of its column's length
    cdef double worst  # the largest violation and its rounding error, over the column's unit
    cdef double l1_norm  # sum(unit * |coef|)

    def __init__(self, Py_ssize_t p):
        self.violators, self.suspects = self.indices(p), self.indices(p)
        self.excess, self.room = self.doubles(p), self.doubles(p)

    cdef void assign(self, Check other) noexcept nogil:
        self.looseness, self.rounding = other.looseness, other.rounding
        self.worst, self.l1_norm = other.worst, other.l1_norm

    cdef Py_ssize_t run(self, Fit fit) noexcept nogil:
        """Return the number of violators."""
        self.begin()
        self.check_nonzeros(fit, fit.support.size, fit.support.slots)
        self.check_zeros(fit)
        return self.count

    cdef inline void begin(self) noexcept nogil:
        self.count, self.worst = 0, 0

    cdef void check_nonzeros(
        self, Fit fit, Py_ssize_t count, const Py_ssize_t* slots
    ) noexcept nogil:
        """`slots` must hold every nonzero coefficient."""
        cdef Py_ssize_t i, slot
        cdef const double* coef = fit.coef
        cdef const double* unit = fit.row.unit
        cdef const double* length = fit.row.length
        cdef double mass = fabs(fit.residual), l1_norm = 0, y_norm = fit.problem.y_norm, threshold
        for i in range(count):
            mass += fabs(coef[slots[i]]) * length[slots[i]]
            l1_norm += fabs(coef[slots[i]]) * unit[slots[i]]
        self.l1_norm, self.rounding = l1_norm, NOISE * (y_norm + mass)
        self.looseness = 1 + NOISE * mass / (fit.problem.tol * fit.problem.spread + NOISE * y_norm)
        for i in range(count):
            slot = slots[i]
            if coef[slot] != 0:
                threshold = copysign(fit.penalty * unit[slot], coef[slot])
                self.judge(fit.row, slot, fabs(fit.pull(slot, fit.gradient[slot]) - threshold))

    cdef void check_zeros(self, Fit fit) noexcept nogil:
        cdef Py_ssize_t i, size = fit.work.size
        find_room(
            size, fit.coef, fit.gradient, fit.row.x, fit.residual, fit.row.unit, fit.penalty,
            self.room,
        )
        for i in range(find_negatives(size, self.room, self.suspects)):
            self.judge(fit.row, self.suspects[i], -self.room[self.suspects[i]])

    cdef inline void judge(self, Row row, Py_ssize_t slot, double violation) noexcept nogil:
        cdef double most = violation + self.rounding * row.length[slot]
        if most > self.worst * row.unit[slot]:
            self.worst = most / row.unit[slot]
        if not violation <= self.looseness * row.tolerance[slot]:
            self.violators[self.count] = slot
            self.excess[self.count] = violation / row.tolerance[slot]
            self.count += 1

    cdef double error(self, Fit fit) noexcept nogil:
        """With a fixed penalty: how far the n + 1 residuals can be from the optimum's."""
        if fit.problem.l2 > 0:
            return self.worst / 2 * sqrt(fit.work.size / fit.problem.l2)
        return self.worst / fit.penalty * fit.norm() + sqrt(2 * self.worst * self.l1_norm)
