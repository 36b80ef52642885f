# The optimality check of the features outside the working set.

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

    cdef inline double drift(self, Py_ssize_t feature) noexcept nogil:
        return self.columns.norm[feature] * (self.travelled - self.computed_at[feature])

    cdef void follow(self, Fit fit) noexcept nogil:
        fit.find_errors()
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
        return allow_interrupt(&fit.work.work_done, count * self.columns.n + 8 * self.columns.p)

    cdef Py_ssize_t admit_violators(self, Fit fit) except -1 nogil:
        """Move the worst violators into the working set; return how many. Needs `fit.fitted`."""
        cdef Py_ssize_t i, j, count, violators = 0
        cdef double excess
        self.follow(fit)
        count = find_suspects(
            self.columns.p, self.gradient, fit.full_row, fit.residual, &self.columns.norm[0],
            self.travelled, self.computed_at, fit.full_weight, fit.penalty, self.values,
            self.suspects,
        )
        self.recompute(fit, count)
        for i in range(count):
            j = self.suspects[i]
            excess = violation(
                0, self.gradient[j] + fit.full_row[j] * fit.residual,
                fit.penalty * fit.full_weight[j],
            )
            if excess > 0 and excess > fit.looseness * fit.tolerance_of(j):
                self.suspects[violators] = j
                self.values[violators] = excess / fit.tolerance_of(j)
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
            self.values[i] = fabs(self.values[i]) / fit.full_weight[self.suspects[i]]
        self.admit_best(fit, count, most)
        return 0

    cdef Py_ssize_t admit_best(self, Fit fit, Py_ssize_t count, Py_ssize_t most) except -1 nogil:
        """Admit up to `most` of `suspects[:count]`, those with the largest `values`."""
        cdef Py_ssize_t i, slot, first = fit.work.size
        cdef double least = -INFINITY
        if count == 0 or most <= 0:
            return 0
        if count > most:
            copy(count, self.values, self.ordered)
            least = select(self.ordered, 0, count, count - most)
        for i in range(count):
            if not self.values[i] < least and fit.work.size - first < most:
                slot = fit.work.size
                fit.work.append(self.suspects[i])
                fit.coef[slot] = 0
                fit.gradient[slot] = self.gradient[self.suspects[i]]
                fit.excess[slot] = 1  # so that the next pass visits it
                self.computed_at[self.suspects[i]] = INFINITY
        fit.work.extend_gram()
        fit.describe_slots(first)
        return fit.work.size - first
