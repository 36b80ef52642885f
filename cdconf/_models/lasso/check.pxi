# The optimality check of the working set, and what it says of a fit's error.

cimport cython
from libc.math cimport copysign, fabs, sqrt

from cdconf._models.lasso.optimality cimport find_pulled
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
    cdef double* violations
    cdef Py_ssize_t* suspects
    cdef double looseness
    cdef double worst  # the largest violation, over its column's unit
    cdef double rounding  # the most that rounding can have hidden of that, on the support
    cdef double l1_norm  # sum(unit * |coef|)

    def __init__(self, Py_ssize_t p):
        self.violators, self.suspects = self.indices(p), self.indices(p)
        self.excess, self.violations = self.doubles(p), self.doubles(p)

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
        cdef Py_ssize_t i, slot, over = 0
        cdef const double* length = fit.row.length
        cdef const double* unit = fit.row.unit
        cdef const double* tolerance = fit.row.tolerance
        cdef double* violations = self.violations
        cdef double mass = fabs(fit.residual), l1_norm = 0, worst = 0, longest = 0, per_unit
        cdef double y_norm = fit.problem.y_norm, penalty = fit.penalty, coef, violation
        for i in range(count):
            slot = slots[i]
            coef = fit.coef[slot]
            mass += fabs(coef) * length[slot]
            l1_norm += fabs(coef) * unit[slot]
            violation = fit.pull(slot, fit.gradient[slot]) - copysign(penalty * unit[slot], coef)
            violations[i] = violation = fabs(violation) * (coef != 0)
            per_unit = fit.row.per_unit[slot]
            worst = max(worst, violation * per_unit)
            longest = max(longest, length[slot] * per_unit)
            over += not violation <= tolerance[slot]
        self.l1_norm, self.worst = l1_norm, max(self.worst, worst)
        self.rounding = NOISE * (y_norm + mass) * longest
        self.looseness = 1 + NOISE * mass / (fit.problem.tol * fit.problem.spread + NOISE * y_norm)
        for i in range(count if over else 0):
            self.judge(fit.row, slots[i], violations[i])

    cdef void check_zeros(self, Fit fit) noexcept nogil:
        cdef Py_ssize_t i, slot
        cdef const double* unit = fit.row.unit
        for i in range(find_pulled(
            fit.work.size, fit.coef, fit.gradient, fit.row.x, fit.residual, unit, fit.penalty,
            self.suspects,
        )):
            slot = self.suspects[i]
            self.judge(
                fit.row, slot, fabs(fit.pull(slot, fit.gradient[slot])) - fit.penalty * unit[slot]
            )

    cdef inline bint judge(self, Row row, Py_ssize_t slot, double violation) noexcept nogil:
        """Return whether the violation is too large."""
        self.worst = max(self.worst, violation * row.per_unit[slot])
        if violation <= self.looseness * row.tolerance[slot]:
            return False
        self.violators[self.count] = slot
        self.excess[self.count] = violation / row.tolerance[slot]
        self.count += 1
        return True

    cdef inline void take_on_trust(self, double l1_norm, double defect) noexcept nogil:
        """In place of `check_nonzeros`, for a fit that will be confirmed to this defect later."""
        self.l1_norm, self.rounding = l1_norm, defect

    cdef inline double defect(self) noexcept nogil:
        """No pull misses its condition by more than this many of its column's units."""
        return self.worst + self.rounding

    cdef double error(self, Fit fit) noexcept nogil:
        """With a fixed penalty: how far the n + 1 residuals can be from the optimum's."""
        cdef double defect = self.defect()
        if fit.problem.l2 > 0:
            return defect / 2 * sqrt(fit.work.size / fit.problem.l2)
        return defect / fit.penalty * fit.norm() + sqrt(2 * defect * self.l1_norm)
