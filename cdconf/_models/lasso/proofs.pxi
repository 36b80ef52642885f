# How far from one refit the outcome is certain. docs/architecture.md has the proofs.

# With a scaled penalty, a proof is tried only where sigma is at least this share of its
# current value; a weaker bound gives margins too wide to skip anything.
cdef double LEAST_USEFUL_SHRINKAGE = 0.3


# The scores that must cross the test row's for its outcome to change. Each is
# `sign * (scores[i] - own)` away from it, if that is positive.
cdef struct Gaps:
    const double* scores
    Py_ssize_t count
    double sign
    double own
    double largest


cdef double closing_reach(Gaps gaps) noexcept nogil:
    """How far the trial value can move, if the test row's score may move towards the gaps.

    That is the minimum over d > 0 of d + sum(max(gap - d, 0) ** 2) / d. Each pass below is a
    Newton step that stays under the minimizing d, so it ends at the right set of gaps.
    """
    cdef Py_ssize_t i, count = 0, previous = -1
    cdef double gap, total = 0, squares = 0, least = gaps.largest * M_SQRT1_2
    while count != previous:
        previous, count, total, squares = count, 0, 0, 0
        for i in range(gaps.count):
            gap = gaps.sign * (gaps.scores[i] - gaps.own)
            count += gap > least
            gap *= gap > least
            total += gap
            squares += gap * gap
        least = max(least, sqrt(squares / (count + 1)))
    return 2 * sqrt((count + 1) * squares) - 2 * total


cdef double opening_reach(Gaps gaps, double leverage) noexcept nogil:
    """How far the trial value can move, if the test row's score moves away from the gaps."""
    cdef Py_ssize_t i, count = 0
    cdef double gap, total = 0, squares = 0
    for i in range(gaps.count):
        gap = max(gaps.sign * (gaps.scores[i] - gaps.own), 0.0)
        count += gap > 0
        total += gap
        squares += gap * gap
    if count > leverage:
        return INFINITY
    return 2 * sqrt((count + 1) * squares) + 2 * total


@cython.final
cdef class DualPoint:
    """The residuals of a training fit with a light penalty, which bound sigma from below."""

    cdef double[::1] correlation  # abs(X.T @ residuals)
    cdef double norm, value  # of the residuals, and residuals @ y

    def __init__(self, Solver solver not None):
        cdef Py_ssize_t j
        cdef Columns columns = solver.problem.columns
        solver.find_errors()
        self.correlation = np.empty(columns.p)
        for j in range(columns.p):
            self.correlation[j] = fabs(columns.dot(j, solver.errors))
        self.norm = sqrt(dot(columns.n, solver.errors, solver.errors))
        self.value = dot(columns.n, solver.errors, &solver.problem.y[0])

    cdef double feasible_multiple(self, Fit fit) noexcept nogil:
        """The largest multiple of the residuals that is dual feasible with this row's weights."""
        cdef Py_ssize_t j
        cdef double worst = 0
        for j in range(self.correlation.shape[0]):
            worst = max(worst, self.correlation[j] / fit.full_weight[j])
        return fit.problem.rate / worst if worst > 0 else 0


@cython.final
cdef class Prover:
    """Settles trial values near the last refit, at every level at once."""

    cdef Quantiles quantiles
    cdef DualPoint dual  # None for a fixed penalty
    cdef double multiple
    cdef double least_eigenvalue  # of the Gram matrix of unit columns; 0 if not known
    cdef double leverage  # an upper bound on the test row's
    cdef double margin  # the cells' slack, the tie tolerance and the solver's error
    cdef double rounding  # the furthest that a scored response is from its fitted one

    def __init__(
        self, SetBuilder builder, Problem problem, double rounding, DualPoint dual,
        double least_eigenvalue,
    ):
        self.least_eigenvalue = least_eigenvalue
        self.quantiles, self.dual, self.rounding = builder.quantiles, dual, rounding
        self.margin = 2 * builder.tie + sqrt(problem.tol) * problem.spread
        if builder.cells is not None:
            self.margin += builder.cells.slack

    cdef void set_row(self, Fit fit) noexcept nogil:
        cdef Py_ssize_t j
        cdef double relative, total = 0
        if self.dual is not None:
            self.multiple = self.dual.feasible_multiple(fit)
        self.leverage = INFINITY
        if self.least_eigenvalue > 0:
            for j in range(fit.work.columns.p):
                if fit.full_row[j] != 0:
                    relative = fit.full_row[j] / fit.work.columns.norm[j]
                    total += relative * relative
            self.leverage = total / self.least_eigenvalue + 1.0 / fit.work.columns.n

    cdef inline double lead(self, Fit fit, Py_ssize_t level) noexcept nogil:
        """The threshold, less the test row's score."""
        return self.quantiles.values[level] - score_of(self.quantiles.score, fit.residual)

    cdef inline bint accepts(self, Fit fit, Py_ssize_t level) noexcept nogil:
        return self.lead(fit, level) > 0

    cdef inline bint opens(self, Fit fit, Py_ssize_t level, int direction) noexcept nogil:
        """Whether the test row's score can only move away from the threshold, in `direction`."""
        cdef Score score = self.quantiles.score
        cdef bint ahead = direction * fit.residual == score_of(score, fit.residual)
        if self.accepts(fit, level):
            return not bounds(score, direction)
        return bounds(score, direction) and ahead

    cdef Gaps gaps(self, Fit fit, Py_ssize_t level, double margin) noexcept nogil:
        cdef Gaps gaps
        cdef Py_ssize_t place = self.quantiles.position[level]
        gaps.sign = 1 if self.accepts(fit, level) else -1
        gaps.own = score_of(self.quantiles.score, fit.residual) + gaps.sign * margin
        gaps.largest = gaps.sign * (self.quantiles.values[level] - gaps.own)
        if self.quantiles.peers.weighted:  # one heavy row may be all that has to cross
            gaps.scores, gaps.count = self.quantiles.top + place, 1
        elif gaps.sign > 0:
            gaps.scores, gaps.count = self.quantiles.top, place + 1
        else:
            gaps.scores, gaps.count = self.quantiles.top + place, self.quantiles.size - place
        return gaps

    cdef double reach(self, Solver solver, int direction, double horizon) noexcept nogil:
        """Trial values nearer than this, in `direction`, get the outcome of `accepts`.

        Values from `horizon` on are of no interest.
        """
        cdef Py_ssize_t level, n_levels = self.quantiles.peers.n_finite
        cdef double shrinkage = 1, margin = self.margin, reach = INFINITY
        cdef Gaps gaps
        if not solver.converged:
            return 0
        if solver.problem.rate > 0:
            for level in range(n_levels):
                if not self.opens(solver, level, direction):
                    horizon = min(horizon, fabs(self.lead(solver, level)))
            while True:
                if horizon <= self.margin:
                    return 0
                shrinkage = self.least_shrinkage(solver, horizon)
                if shrinkage >= LEAST_USEFUL_SHRINKAGE:
                    break
                horizon /= 4
            margin = margin / shrinkage + self.rounding * max(1.0, 1 / shrinkage - 1)
        for level in range(n_levels):
            gaps = self.gaps(solver, level, margin)
            if not gaps.largest > 0:
                return 0
            if self.opens(solver, level, direction):
                reach = min(reach, opening_reach(gaps, self.leverage))
            else:
                reach = min(reach, closing_reach(gaps))
        return min(horizon, reach * (1 + shrinkage) / 2)

    cdef double least_shrinkage(self, Fit fit, double distance) noexcept nogil:
        """A lower bound on sigma within `distance`, over its current value; or 0."""
        cdef Py_ssize_t i, slot
        cdef double objective = 0, least, length, norm = fit.norm_with(fit.residual)
        cdef double residual = fabs(fit.residual)
        if self.dual is None:
            return 0
        for i in range(fit.support.size):
            slot = fit.support.slots[i]
            objective += fit.problem.rate * fit.weight[slot] * fabs(fit.coef[slot])
        objective += sqrt(norm * norm + distance * (distance + 2 * residual))
        length = self.multiple * self.dual.norm
        if not length > 1.01:
            return 0
        least = (self.multiple * self.dual.value - objective) / (length - 1)
        if not least > max(
            fit.problem.least_norm(fit.trial - distance),
            fit.problem.least_norm(fit.trial + distance),
        ):
            return 0
        return min(least / norm, 1.0)
