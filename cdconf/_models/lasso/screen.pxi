# The optimality check of the features outside the working set.
# Uses columns.pxi and fit.pxi.

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from cdconf._conformal.quantile cimport select
from cdconf._models.lasso.optimality cimport find_least_room, find_negatives
from cdconf._utils.runtime cimport Owner, copy
from cdconf._utils.vectors cimport add_scaled, dot


@cython.final
cdef class Screen(Owner):
    """Remembers each outside feature's gradient, and recomputes only those that could matter.

    A gradient is column @ errors, so it has moved by at most the column's norm times the
    distance that the errors have travelled since it was computed.
    """

    cdef Columns columns
    cdef double* gradient  # by feature
    cdef double* computed_at  # by feature: `travelled` at the time; infinite once admitted
    cdef double* errors
    cdef double travelled
    cdef Py_ssize_t* suspects
    cdef double* values
    cdef double* ordered

    def __init__(self, Columns columns):
        self.columns = columns
        self.gradient, self.computed_at = self.zeros(columns.p), self.zeros(columns.p)
        self.values, self.ordered = self.doubles(columns.p), self.doubles(columns.p)
        self.suspects = self.indices(columns.p)
        self.errors = self.zeros(columns.n)

    cdef void assign(self, Screen other) noexcept nogil:
        copy(self.columns.p, other.gradient, self.gradient)
        copy(self.columns.p, other.computed_at, self.computed_at)
        copy(self.columns.n, other.errors, self.errors)
        self.travelled = other.travelled

    cdef inline double least_room(self, Fit fit, Py_ssize_t feature) noexcept nogil:
        """The least that an outside feature's pull can be below its threshold."""
        return (
            fit.penalty * fit.row.full_unit[feature]
            - fabs(self.gradient[feature] + fit.row.full_x[feature] * fit.residual)
            - self.columns.norm[feature] * (self.travelled - self.computed_at[feature])
        )

    cdef void follow(self, Fit fit) noexcept nogil:
        add_scaled(self.columns.n, -1, fit.errors, self.errors)
        self.travelled += sqrt(dot(self.columns.n, self.errors, self.errors))
        copy(self.columns.n, fit.errors, self.errors)

    cdef int recompute(self, Fit fit, Py_ssize_t count) except -1 nogil:
        """Bring the gradients of `suspects[:count]` up to date."""
        cdef Py_ssize_t i
        self.columns.project(count, self.suspects, self.errors, self.values)
        for i in range(count):
            self.gradient[self.suspects[i]] = self.values[i]
            self.computed_at[self.suspects[i]] = self.travelled
        return fit.work.count_work(count * self.columns.n + 8 * self.columns.p)

    cdef Py_ssize_t admit_violators(self, Fit fit) except -1 nogil:
        """Move the worst violators into the working set; return how many. Needs `fit.errors`."""
        cdef Py_ssize_t i, j, count, violators = 0
        cdef double excess
        self.follow(fit)
        find_least_room(
            self.columns.p, self.gradient, fit.row.full_x, fit.residual, &self.columns.norm[0],
            self.travelled, self.computed_at, fit.row.full_unit, fit.penalty, self.values,
        )
        count = find_negatives(self.columns.p, self.values, self.suspects)
        self.recompute(fit, count)
        for i in range(count):
            j = self.suspects[i]
            excess = -self.least_room(fit, j)
            if excess > 0:
                self.suspects[violators] = j
                self.values[violators] = excess / fit.row.tolerance_of(j, fit.penalty)
                violators += 1
        # Correlated features violate together, and the worst few often settle the rest.
        return self.admit_best(fit, violators, 16 + fit.support.size // 2)

    cdef int admit_nearest(self, Fit fit, Py_ssize_t most) except -1 nogil:
        """Update every outside gradient, and admit the features nearest to entering."""
        cdef Py_ssize_t i, j, count = 0
        self.follow(fit)
        for j in range(self.columns.p):
            self.suspects[count] = j
            count += fit.work.slot[j] < 0
        self.recompute(fit, count)
        for i in range(count):
            self.values[i] = fabs(self.values[i]) / fit.row.full_unit[self.suspects[i]]
        self.admit_best(fit, count, most)
        return 0

    cdef Py_ssize_t admit_best(self, Fit fit, Py_ssize_t count, Py_ssize_t most) noexcept nogil:
        """Admit up to `most` of `suspects[:count]`, those with the largest `values`."""
        cdef Py_ssize_t i, admitted = 0
        cdef double least = -INFINITY
        if count == 0 or most <= 0:
            return 0
        if count > most:
            copy(count, self.values, self.ordered)
            least = select(self.ordered, 0, count, count - most)
        for i in range(count):
            if not self.values[i] < least and admitted < most:
                fit.admit(self.suspects[i], self.gradient[self.suspects[i]])
                self.computed_at[self.suspects[i]] = INFINITY
                admitted += 1
        return admitted
