# Coordinate descent over the working set.

cimport cython
from libc.math cimport copysign, fabs

from cdconf._utils.runtime cimport Owner, copy

cdef enum:
    PASSES_WITHOUT_GRAM = 10
    FEW_VIOLATORS = 8

# When many features violate at once, most would enter only to be pushed out again. A pass
# then takes those whose violation is at least this share of the worst.
cdef double GREED = 0.6


cdef inline double best_change(Fit fit, Py_ssize_t slot, double gradient) noexcept nogil:
    """The change in one coefficient that minimizes the objective: soft thresholding."""
    cdef double length = fit.row.length[slot], x = fit.row.x[slot]
    cdef double curvature = length * length + fit.row.ridge[slot] + fit.problem.share * x * x
    cdef double pull = fit.pull(slot, gradient), threshold = fit.penalty * fit.row.unit[slot]
    cdef double target = pull + curvature * fit.coef[slot]
    if fabs(target) > threshold:
        return (pull - copysign(threshold, target)) / curvature
    return -fit.coef[slot]


cdef int descend_on_gram(Fit fit, Check check) except -1 nogil:
    """One pass over the slots that failed the last check."""
    cdef Py_ssize_t i, slot
    cdef double old, least = 0
    if check.count > FEW_VIOLATORS and fit.penalty > 0:
        for i in range(check.count):
            least = max(least, GREED * check.excess[i])
    for i in range(check.count):
        if check.excess[i] < least:
            continue
        slot = check.violators[i]
        old = fit.coef[slot]
        fit.change_on_gram(slot, best_change(fit, slot, fit.gradient[slot]))
        if old == 0:
            enter(fit, slot)
        elif fit.coef[slot] == 0:
            fit.support.remove(slot)
        elif not same_sign(old, fit.coef[slot]):
            fit.support.note_sign_change()
    return 0


@cython.final
cdef class ColumnDescent(Owner):
    """Descent without a Gram matrix: it updates the errors, and takes each gradient from them."""

    cdef double* errors
    cdef double offset  # owed to every entry of `errors`, so that sparse updates stay sparse
    cdef Py_ssize_t* slots

    def __init__(self, Columns columns):
        self.errors, self.slots = self.doubles(columns.n), self.indices(columns.p)

    cdef int run(self, Fit fit, Check check) except -1 nogil:
        """Some passes over the support and the violators. Return whether the last kept signs."""
        cdef Py_ssize_t i, _pass, count = fit.support.size
        cdef bint settled = True
        for i in range(count):
            self.slots[i] = fit.support.slots[i]
        for i in range(check.count):
            if fit.coef[check.violators[i]] == 0:
                self.slots[count] = check.violators[i]
                count += 1
        fit.find_errors()
        copy(fit.columns.n, fit.errors, self.errors)
        self.offset = 0
        for _pass in range(PASSES_WITHOUT_GRAM):
            settled = True
            for i in range(count):
                settled &= self.visit(fit, fit.columns, self.slots[i])
            fit.update_penalty()
            fit.work.count_work(count * fit.columns.n)
        rebuild_support(fit)
        fit.recompute()
        return settled

    cdef inline bint visit(self, Fit fit, Columns columns, Py_ssize_t slot) noexcept nogil:
        """Return whether the coefficient kept its sign."""
        cdef Py_ssize_t feature = fit.work.feature[slot]
        cdef double old = fit.coef[slot], mean = columns.leftover_mean[feature]
        cdef double gradient = columns.dot(feature, self.errors) + self.offset * columns.n * mean
        cdef double change = best_change(fit, slot, gradient)
        fit.change(slot, change, gradient)
        columns.add_stored(feature, -change, self.errors)
        self.offset += change * mean
        return same_sign(old, fit.coef[slot])
