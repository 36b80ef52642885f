# The solver's state: coefficients, and all that must change when they do.

cdef double NOISE = 8 * DBL_EPSILON  # the relative rounding error allowed in a sum


cdef class Fit(Owner):
    """Coefficients for one test row x at one trial value z.

    The n + 1 row matrix is never built. With centred data, the residual sum of squares is
    `rss + residual ** 2 / share`, where `rss` is the training rows' and
    `residual = share * (z - x @ coef)` is the test row's. The pull of the loss on a
    coefficient is `gradient - ridge * coef + x * residual`, where `gradient` is the
    training rows' part.
    """

    cdef Problem problem
    cdef WorkingSet work
    cdef Support support
    # By feature
    cdef double* full_row
    cdef double* full_weight
    # By slot
    cdef double* coef
    cdef double* gradient
    cdef double* row
    cdef double* weight
    cdef double* ridge
    cdef double* length  # of the column
    cdef double* scale
    cdef double* tolerance
    cdef double* excess  # violation beyond the tolerance, at the last check
    # By training row
    cdef double* fitted
    cdef double* errors
    cdef double* scratch

    cdef Py_ssize_t n_violators  # at the last check
    cdef double trial, residual, rss
    cdef readonly double penalty
    cdef double looseness  # widens the tolerance where huge coefficients round coarsely

    cdef int allocate_state(self) except -1:
        cdef Py_ssize_t n = self.work.columns.n, p = self.work.columns.p
        self.full_row, self.full_weight = self.doubles(p), self.doubles(p)
        self.coef, self.gradient, self.length = self.doubles(p), self.doubles(p), self.doubles(p)
        self.row, self.weight, self.ridge = self.doubles(p), self.doubles(p), self.doubles(p)
        self.scale, self.tolerance, self.excess = self.doubles(p), self.doubles(p), self.doubles(p)
        self.fitted, self.errors, self.scratch = self.doubles(n), self.doubles(n), self.doubles(p)
        self.support = Support(self.work)
        self.support.row, self.support.ridge, self.support.scale = self.row, self.ridge, self.scale
        self.looseness = 1
        return 0

    cdef inline double tolerance_of(self, Py_ssize_t feature) noexcept nogil:
        """The violation that would move the fit by `tol` spreads, plus rounding noise."""
        cdef double norm = self.problem.columns.norm[feature]
        cdef double weight = self.full_weight[feature]
        cdef double size = self.problem.columns.deviation[feature]
        if self.problem.l2 > 0:
            size = sqrt(size * size + self.problem.l2 * weight * weight)
        elif size == 0:
            size = max(norm, fabs(self.full_row[feature]))
        return (
            self.problem.tol * self.problem.spread * size
            + NOISE * (norm * self.problem.y_norm + 8 * weight * self.penalty)
        )

    cdef void describe_slots(self, Py_ssize_t first) noexcept nogil:
        """Gather what the test row decides about each slot from `first` on."""
        cdef Py_ssize_t slot, feature
        cdef double norm, scale, x, weight
        for slot in range(first, self.work.size):
            feature = self.work.feature[slot]
            self.row[slot] = x = self.full_row[feature]
            self.weight[slot] = weight = self.full_weight[feature]
            self.ridge[slot] = self.problem.l2 * weight * weight
            self.length[slot] = norm = self.problem.columns.norm[feature]
            scale = norm * norm + self.ridge[slot]
            self.scale[slot] = scale if scale > 0 else max(x * x, DBL_MIN)
            self.tolerance[slot] = self.tolerance_of(feature)

    cdef void move_to(self, double trial) noexcept nogil:
        self.residual += self.problem.share * (trial - self.trial)
        self.trial = trial

    cdef inline double norm_with(self, double residual) noexcept nogil:
        """The norm of all residuals, were the test row's this."""
        return sqrt(max(self.rss, 0.0) + residual * residual / self.problem.share)

    cdef void update_penalty(self) noexcept nogil:
        """For the scaled Lasso, minimize over sigma."""
        if self.problem.rate > 0:
            self.penalty = self.problem.rate * max(
                self.norm_with(self.residual), self.problem.least_norm(self.trial)
            )

    cdef inline double intercept_shift(self, double residual) noexcept nogil:
        """How far a test row with this residual moves the intercept."""
        return residual / self.problem.columns.n if self.problem.columns.centred else 0

    cdef int find_fitted(self) except -1 nogil:
        """fitted = X @ coef"""
        cdef Py_ssize_t i
        for i in range(self.support.size):
            self.scratch[i] = self.coef[self.support.slots[i]]
        return self.work.fit(self.support.size, self.support.slots, self.scratch, self.fitted)

    cdef void find_errors(self) noexcept nogil:
        """errors = y - fitted"""
        copy(self.problem.columns.n, &self.problem.y[0], self.errors)
        add_scaled(self.problem.columns.n, -1, self.fitted, self.errors)

    cdef int recompute(self) except -1 nogil:
        """Take `gradient` and `rss` from the data afresh."""
        self.find_fitted()
        self.find_errors()
        self.rss = dot(self.problem.columns.n, self.errors, self.errors)
        self.problem.columns.project(self.work.size, self.work.feature, self.errors, self.gradient)
        return 0

    cdef Py_ssize_t check(self) noexcept nogil:
        """Count the slots that break their optimality condition, and mark them in `excess`."""
        cdef Py_ssize_t i, slot
        cdef double mass = fabs(self.residual)
        for i in range(self.support.size):
            slot = self.support.slots[i]
            mass += fabs(self.coef[slot]) * self.length[slot]
        self.looseness = 1 + NOISE * mass / (
            self.problem.tol * self.problem.spread + NOISE * self.problem.y_norm
        )
        self.update_penalty()
        self.n_violators = count_violations(
            self.work.size, self.coef, self.gradient, self.ridge, self.row, self.residual,
            self.weight, self.penalty, self.tolerance, self.looseness, self.excess,
        )
        return self.n_violators
