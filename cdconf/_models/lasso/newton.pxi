# The step along the current piece: the minimum while the support and its signs stay.

@cython.final
cdef class Newton(Owner):
    """Solves (B + (share - lift) x x') step = pull - penalty * sign, by Sherman-Morrison.

    Vectors are in the order of the support. `sign` includes the penalty weights.
    """

    cdef double* x
    cdef double* sign
    cdef double* solved_x  # inv(B) @ x
    cdef double* solved_sign
    cdef double* pull
    cdef double* step
    cdef double* product  # by slot
    cdef double share  # the part of the test row's share that B lacks
    cdef double damping  # 1 / (1 + share * x @ solved_x)
    cdef Py_ssize_t prepared_for  # the support's `changes` when the above were found
    # The test residual that the last step aimed at. Solving for the difference from it
    # avoids cancellation both when x is huge and when B is ill-conditioned.
    cdef double aim

    def __init__(self, Py_ssize_t p):
        self.x, self.sign, self.pull = self.doubles(p), self.doubles(p), self.doubles(p)
        self.solved_x, self.solved_sign = self.doubles(p), self.doubles(p)
        self.step, self.product = self.doubles(p), self.doubles(p)
        self.prepared_for = -1

    cdef int prepare(self, Fit fit) except -1 nogil:
        cdef Py_ssize_t i, slot, k = fit.support.size
        if self.prepared_for == fit.support.changes:
            return 0
        for i in range(k):
            slot = fit.support.slots[i]
            self.x[i] = fit.row[slot]
            self.sign[i] = copysign(fit.weight[slot], fit.coef[slot])
        fit.support.solve(self.x, self.solved_x)
        if fit.problem.rate > 0:
            fit.support.solve(self.sign, self.solved_sign)
        self.share = fit.problem.share - fit.support.lift
        self.damping = 1 / (1 + self.share * dot(k, self.x, self.solved_x))
        self.prepared_for = fit.support.changes
        return 0

    cdef int take_step(self, Fit fit) except -1 nogil:
        """Step, but no further than the first zero. Return whether a slot left the support."""
        cdef Py_ssize_t i, slot, k = fit.support.size
        cdef double penalty, change, base
        if k == 0:
            return 0
        self.prepare(fit)
        fit.update_penalty()
        penalty = fit.penalty
        base = self.aim + fit.support.lift / fit.problem.share * (fit.residual - self.aim)
        for i in range(k):
            slot = fit.support.slots[i]
            self.pull[i] = (
                fit.gradient[slot] - fit.ridge[slot] * fit.coef[slot] + self.x[i] * base
                - penalty * self.sign[i]
            )
        fit.support.solve(self.pull, self.step)
        change = self.damping * (fit.residual - base - self.share * dot(k, self.x, self.step))
        add_scaled(k, change, self.solved_x, self.step)
        self.aim += change * fit.problem.share / self.share
        if fit.problem.rate > 0:
            penalty = self.move_penalty(fit)
        return self.advance(fit, penalty)

    cdef double move_penalty(self, Fit fit) noexcept nogil:
        """Extend the step to the scaled Lasso's own penalty, and return that.

        On one piece the residual sum of squares is a constant plus `growth * penalty ** 2`,
        so `penalty = rate * sqrt(RSS)` has a closed form, or no solution on this piece.
        """
        cdef Py_ssize_t i, k = fit.support.size
        cdef double share = fit.problem.share, rate = fit.problem.rate, old = fit.penalty
        cdef double coupling = dot(k, self.x, self.solved_sign)
        cdef double x_slope = self.share * coupling * self.damping
        cdef double growth = dot(k, self.sign, self.solved_sign) - coupling * x_slope
        cdef double room = 1 - rate * rate * growth
        cdef double rss = fit.rss + self.aim * self.aim / share, new = 2 * old
        for i in range(k):
            rss -= self.step[i] * (
                fit.gradient[fit.support.slots[i]] + old * self.sign[i] - self.x[i] * self.aim
            )
        if room > 0:
            new = min(new, sqrt(max(old * old + (rate * rate * rss - old * old) / room, 0.0)))
        new = max(new, rate * fit.problem.least_norm(fit.trial))
        for i in range(k):
            self.step[i] += (new - old) * (x_slope * self.solved_x[i] - self.solved_sign[i])
        self.aim += (new - old) * x_slope * share / self.share
        return new

    cdef int advance(self, Fit fit, double penalty) except -1 nogil:
        cdef Py_ssize_t i, slot, blocking = -1, k = fit.support.size
        cdef double step, old, length = 1
        cdef double training_gain = 0, training_curvature = 0, shrinkage = 0
        cdef double shift = 0, shift_size = fabs(fit.residual), gain, curvature = 0
        cdef bint signs_matter = penalty > 0
        fit.work.multiply(k, fit.support.slots, self.step, self.product)
        for i in range(k):
            slot, step = fit.support.slots[i], self.step[i]
            training_gain += step * fit.gradient[slot]
            training_curvature += step * self.product[slot]
            shrinkage += step * (penalty * self.sign[i] + fit.ridge[slot] * fit.coef[slot])
            curvature += step * fit.ridge[slot] * step
            shift += step * self.x[i]
            shift_size += fabs(step * self.x[i])
        gain = training_gain + shift * fit.residual - shrinkage
        curvature += training_curvature + fit.problem.share * shift * shift
        if curvature > 1.5 * gain and curvature > 0:
            # An inexact solve overshot. The line's minimum keeps the objective falling.
            length = max(gain, 0.0) / curvature
        for i in range(k if signs_matter else 0):
            old = fit.coef[fit.support.slots[i]]
            if not same_sign(old, old + length * self.step[i]):
                length, blocking = -old / self.step[i], i

        add_scaled(fit.work.size, -length, self.product, fit.gradient)
        fit.rss += length * (length * training_curvature - 2 * training_gain)
        fit.residual -= length * fit.problem.share * shift
        if fabs(fit.residual - self.aim) <= 64 * DBL_EPSILON * length * shift_size:
            fit.residual = self.aim  # equal up to rounding, and `aim` has the more digits
        # Backwards, because a removal moves the last slot into the gap.
        for i in range(k - 1, -1, -1):
            slot = fit.support.slots[i]
            old = fit.coef[slot]
            fit.coef[slot] += length * self.step[i]
            if i == blocking or fit.coef[slot] == 0 or (
                signs_matter and not same_sign(old, fit.coef[slot])
            ):
                fit.coef[slot] = 0
                fit.support.remove(slot)
        return fit.support.size < k
