# One linear piece of the path of refits, and the trial values that it accepts (Lei, 2019).

# Slopes this small, relative to the terms that they are made of, are rounding noise. Taken
# at face value they would put false endpoints far out on an unbounded piece.
cdef double FLAT = 1e-10


cdef int by_value(const void* first, const void* second) noexcept nogil:
    cdef double a = (<const double*>first)[0], b = (<const double*>second)[0]
    return (a > b) - (a < b)


cdef inline void keep_nonnegative(Interval* span, double value, double a, double b) noexcept nogil:
    """Cut `span` to the t at which value + (a + b) * t >= 0."""
    if fabs(a + b) <= FLAT * (fabs(a) + fabs(b)):
        if value < 0:
            span.low, span.high = INFINITY, -INFINITY
    elif a + b > 0:
        span.low = max(span.low, -value / (a + b))
    else:
        span.high = min(span.high, -value / (a + b))


@cython.final
cdef class Piece(Owner):
    """The refit at the solver's trial value plus `direction * t`, for t up to `length`."""

    cdef Py_ssize_t n
    cdef int direction
    cdef double length
    cdef double residual_slope  # of the test row
    cdef double* fitted_slope  # of X @ coef
    cdef double fitted_speed  # the norm of that
    cdef double* starts
    cdef double* ends

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.fitted_slope = self.doubles(n)
        self.starts, self.ends = self.doubles(2 * n), self.doubles(2 * n)

    cdef int find(self, Solver solver, int direction) except -1 nogil:
        """Find the slopes, and the length: up to where a feature enters or leaves."""
        cdef Py_ssize_t i, slot, k = solver.support.size
        cdef double* slope = solver.newton.step
        cdef double* product = solver.newton.product
        cdef double* x = solver.newton.x
        cdef double leverage, curvature, rate, fastest = 0
        # inv(B) @ x, refined once, because no later check corrects a slope.
        solver.newton.prepare(solver)
        solver.support.multiply(solver.newton.solved_x, product)
        for i in range(k):
            solver.newton.pull[i] = x[i] - product[solver.support.slots[i]]
        solver.support.solve(solver.newton.pull, slope)
        add_scaled(k, 1, solver.newton.solved_x, slope)
        leverage = dot(k, x, slope)
        rate = direction * solver.problem.share / (1 + solver.problem.share * leverage)
        for i in range(k):
            slope[i] *= rate
        solver.work.fit(k, solver.support.slots, slope, self.fitted_slope)
        curvature = dot(self.n, self.fitted_slope, self.fitted_slope)
        self.direction, self.residual_slope, self.fitted_speed = direction, rate, sqrt(curvature)

        for i in range(k):
            slot = solver.support.slots[i]
            curvature += solver.ridge[slot] * slope[i] * slope[i]
            fastest = max(fastest, slope[i] * slope[i] * solver.scale[slot])
        self.length = INFINITY
        for i in range(k if solver.penalty > 0 else 0):
            slot = solver.support.slots[i]
            if slope[i] * solver.coef[slot] < 0 and (
                slope[i] * slope[i] * solver.scale[slot] > 100 * FLAT * FLAT * fastest
            ):
                self.length = min(self.length, -solver.coef[slot] / slope[i])
        if curvature < 1e-3 * leverage * rate * rate:
            # The two sides would be equal but for LEAST_CURVATURE: the support can move the
            # test row's fit alone. It follows the trial value, and no residual changes.
            self.residual_slope = self.fitted_speed = 0
            clear(self.n, self.fitted_slope)
            return 0
        solver.support.multiply(slope, product)
        for slot in range(solver.work.size):
            if solver.coef[slot] == 0:
                self.stop_at_entry(
                    solver, solver.work.feature[slot], solver.gradient[slot], product[slot]
                )
        if solver.work.size < solver.work.columns.p:
            self.stop_at_outside_entry(solver)
        return 0

    cdef inline double fastest_pull(self, Solver solver, Py_ssize_t feature) noexcept nogil:
        return (
            solver.work.columns.norm[feature] * self.fitted_speed
            + fabs(solver.full_row[feature] * self.residual_slope)
        )

    cdef inline void stop_at_entry(
        self, Solver solver, Py_ssize_t feature, double gradient, double gradient_fall
    ) noexcept nogil:
        """End the piece where the solver is sure to see this feature's violation."""
        cdef double x = solver.full_row[feature]
        cdef double slope = x * self.residual_slope - gradient_fall
        cdef double room = solver.penalty * solver.full_weight[feature] - (
            gradient + x * solver.residual
        ) * copysign(1, slope)
        if room < self.length * fabs(slope) and (
            fabs(slope) > FLAT * self.fastest_pull(solver, feature)
        ):
            room += 2 * solver.looseness * solver.tolerance_of(feature)
            self.length = min(self.length, max(room, 0.0) / fabs(slope))

    cdef void stop_at_outside_entry(self, Solver solver) noexcept nogil:
        cdef Py_ssize_t j
        cdef double room
        for j in range(solver.work.columns.p):
            room = solver.penalty * solver.full_weight[j] - solver.screen.drift(j) - fabs(
                solver.screen.gradient[j] + solver.full_row[j] * solver.residual
            )
            if solver.work.slot[j] < 0 and not room >= self.length * self.fastest_pull(solver, j):
                self.stop_at_entry(
                    solver, j, solver.work.columns.dot(j, solver.screen.errors),
                    solver.work.columns.dot(j, self.fitted_slope),
                )

    cdef int add_accepted(
        self, Solver solver, SetBuilder builder, double first, double last
    ) except -1 nogil:
        """Add what the piece accepts between the responses `first` and `last`."""
        cdef Py_ssize_t level, needed, count, i, j, spans = 0
        cdef double origin = solver.problem.centre + solver.trial, opened = 0
        cdef double low = min(first, last), high = max(first, last)
        cdef Py_ssize_t always = self.find_spans(
            solver, builder.tie, low - origin, high - origin, &spans
        )
        qsort(self.starts, spans, sizeof(double), by_value)
        qsort(self.ends, spans, sizeof(double), by_value)
        for level in range(builder.quantiles.n_levels):
            needed = self.n + 1 - builder.quantiles.rank[level] - always
            if needed <= 0:
                builder.unions.add(level, low, high)
                continue
            i = count = 0
            for j in range(spans):
                while i < spans and self.starts[i] <= self.ends[j]:
                    count += 1
                    if count == needed:
                        opened = self.starts[i]
                    i += 1
                if count == needed:
                    # Exactly `low` and `high` at the ends, so that neighbouring pieces touch.
                    builder.unions.add(
                        level,
                        low if opened <= low - origin else origin + opened,
                        high if self.ends[j] >= high - origin else origin + self.ends[j],
                    )
                count -= 1
        return 0

    cdef Py_ssize_t find_spans(
        self, Solver solver, double tie, double low, double high, Py_ssize_t* spans
    ) noexcept nogil:
        """Find where, in [low, high], each training score is at least the test row's.

        Offsets are from the trial value. Returns the number of rows for which that is
        everywhere, and puts the spans of the others in `starts` and `ends`.
        """
        cdef Py_ssize_t i, side, always = 0
        cdef double own = solver.residual, own_slope = self.direction * self.residual_slope
        cdef double shift = solver.intercept_shift(own)
        cdef double shift_slope = solver.intercept_shift(own_slope)
        cdef double width = max(-low, high), error, slope, sign
        cdef Interval span[2]
        for i in range(self.n):
            error = solver.problem.y[i] - solver.fitted[i] - shift
            slope = -self.direction * self.fitted_slope[i] - shift_slope
            if fabs(fabs(error) + tie - fabs(own)) > width * (fabs(slope) + fabs(own_slope)):
                always += fabs(error) + tie > fabs(own)
                continue
            for side in range(2):
                sign = 1 - 2 * side
                span[side] = Interval(0, low, high)
                keep_nonnegative(&span[side], sign * error + tie - own, sign * slope, -own_slope)
                keep_nonnegative(&span[side], sign * error + tie + own, sign * slope, own_slope)
            if span[0].low <= span[0].high and span[1].low <= span[1].high:
                if absorb(&span[0], span[1].low, span[1].high):
                    span[1].low, span[1].high = INFINITY, -INFINITY
            for side in range(2):
                if span[side].low <= span[side].high:
                    self.starts[spans[0]], self.ends[spans[0]] = span[side].low, span[side].high
                    spans[0] += 1
        return always
