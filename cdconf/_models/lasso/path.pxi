# One linear piece of the path of refits, and the trial values that it accepts (Lei, 2019).

cdef double FLAT = flat_share()

cdef enum:
    MOST_REFINEMENTS = 4


@cython.final
cdef class Piece(Owner):
    """The refit at the solver's trial value plus `direction * t`, for t up to `length`."""

    cdef Py_ssize_t n
    cdef int direction
    cdef double length
    cdef double residual_slope  # of the test row
    cdef double* coef_slope  # in the order of the support
    cdef double mass_slope  # the size of the terms in X @ coef_slope
    cdef double* fitted_slope  # of X @ coef
    cdef double fitted_speed  # the norm of that
    cdef double* slopes  # of the training residuals, against the response

    def __init__(self, Py_ssize_t n, Py_ssize_t p):
        self.n = n
        self.coef_slope = self.doubles(p)
        self.fitted_slope = self.doubles(n)
        self.slopes = self.doubles(n)

    cdef int find(self, Solver solver, int direction) except -1 nogil:
        """Find the slopes, and the length: up to where a feature enters or leaves."""
        cdef Py_ssize_t i, slot, k
        cdef double* slope = self.coef_slope
        cdef double* product = solver.newton.product
        cdef double speed = 0, curvature
        self.direction = direction
        if not self.find_coef_slope(solver):
            rebuild_support(solver)
            self.find_coef_slope(solver)
        k = solver.support.size
        solver.work.fit(k, solver.support.slots, slope, self.fitted_slope)
        curvature = dot(self.n, self.fitted_slope, self.fitted_slope)
        self.fitted_speed, self.length, self.mass_slope = sqrt(curvature), INFINITY, 0
        for i in range(k):
            slot = solver.support.slots[i]
            speed += slope[i] * slope[i] * solver.scale[slot]
            curvature += slope[i] * slope[i] * solver.ridge[slot]
            self.mass_slope += fabs(slope[i]) * solver.length[slot]
        for i in range(k if solver.penalty > 0 else 0):
            slot = solver.support.slots[i]
            if slope[i] * solver.coef[slot] < 0 and (
                slope[i] * slope[i] * solver.scale[slot] > FLAT * FLAT * speed
            ):
                self.length = min(self.length, -solver.coef[slot] / slope[i])
        if solver.support.lift > 0 and speed > 0:
            if curvature <= 100 * FLAT * FLAT * speed:
                # The support can move the test row's fit by itself, so no residual changes.
                self.residual_slope = self.fitted_speed = 0
                clear(self.n, self.fitted_slope)
                return 0
            self.residual_slope = curvature / dot(k, solver.newton.x, slope)
        solver.work.multiply(k, solver.support.slots, slope, product)
        for slot in range(solver.work.size):
            if solver.coef[slot] == 0:
                self.stop_at_entry(
                    solver, solver.work.feature[slot], solver.gradient[slot], product[slot]
                )
        if solver.work.size < solver.work.columns.p:
            self.stop_at_outside_entry(solver)
        return 0

    cdef int find_coef_slope(self, Solver solver) except -1 nogil:
        """Set `coef_slope`, and `residual_slope` if B has no lift; return whether accurately.

        No later check corrects a slope, so the solution is refined until it stops moving.
        """
        cdef Py_ssize_t i, _round, k = solver.support.size
        cdef double* x = solver.newton.x
        cdef double* remainder = solver.newton.pull
        cdef double* correction = solver.newton.step
        cdef double rate, change, energy
        solver.newton.prepare(solver)
        rate = self.direction * solver.problem.share * solver.newton.damping
        clear(k, self.coef_slope)
        add_scaled(k, rate, solver.newton.solved_x, self.coef_slope)
        energy = fabs(rate * dot(k, x, self.coef_slope))
        for _round in range(MOST_REFINEMENTS):
            solver.support.multiply(self.coef_slope, solver.newton.product)
            for i in range(k):
                remainder[i] = x[i] * rate - solver.newton.product[solver.support.slots[i]]
            solver.support.solve(remainder, correction)
            change = -solver.newton.share * solver.newton.damping * dot(k, x, correction)
            add_scaled(k, 1, correction, self.coef_slope)
            add_scaled(k, change, solver.newton.solved_x, self.coef_slope)
            self.residual_slope = rate = rate + change
            if fabs(dot(k, remainder, correction)) <= 1e-14 * energy:
                return True
        return False

    cdef int walk(self, Solver solver, double distance) except -1 nogil:
        """Move the solver along the piece, so that the coefficient that ends it does leave."""
        cdef Py_ssize_t k = solver.support.size
        solver.move_to(solver.trial + self.direction * distance)
        clear(k, solver.newton.step)
        add_scaled(k, distance, self.coef_slope, solver.newton.step)
        solver.newton.aim += distance * self.residual_slope
        return solver.newton.advance(solver, solver.penalty)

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
            + 8 * NOISE * solver.work.columns.norm[feature] * self.mass_slope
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
        self, Solver solver, SetBuilder builder, const double* residuals, double first, double last
    ) except -1 nogil:
        """Add what the piece accepts between the responses `first` and `last`."""
        cdef Py_ssize_t i
        cdef double own_slope = self.direction * self.residual_slope
        cdef double shift_slope = solver.intercept_shift(own_slope)
        for i in range(self.n):
            self.slopes[i] = -self.direction * self.fitted_slope[i] - shift_slope
        return builder.add_piece(
            LinearPiece(
                min(first, last), max(first, last), solver.problem.centre + solver.trial,
                residuals, self.slopes, solver.residual, own_slope,
            )
        )
