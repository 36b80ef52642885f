# The step along the current piece: the minimum while the support and its signs stay.

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, sqrt

from cdconf._utils.runtime cimport Owner, clear
from cdconf._utils.vectors cimport add_scaled, dot

cdef enum:
    MOST_REFINEMENTS = 4


@cython.final
cdef class Newton(Owner):
    """Solves (B + (share - row_share) x x') step = pull - penalty * sign, by Sherman-Morrison.

    Vectors are in the order of the support. `sign` includes the units.
    """

    cdef double* x
    cdef double* sign
    cdef double* solved_x  # inv(B) @ x
    cdef double* solved_sign
    cdef double* right_side
    cdef double* step
    cdef double* product  # by slot
    cdef double share  # the part of the test row's share that B lacks
    cdef double damping  # 1 / (1 + share * x @ solved_x)
    cdef Py_ssize_t prepared_for  # the support's `changes` when the above were found
    # The test residual that the last step meant to reach. Solving for the difference from it
    # avoids cancellation both when x is huge and when B is ill-conditioned.
    cdef double intended_residual
    cdef double residual_slope  # as `find_slope` left it

    def __init__(self, Py_ssize_t p):
        self.x, self.sign, self.right_side = self.doubles(p), self.doubles(p), self.doubles(p)
        self.solved_x, self.solved_sign = self.doubles(p), self.doubles(p)
        self.step, self.product = self.doubles(p), self.doubles(p)
        self.prepared_for = -1

    cdef inline void restart(self, double residual) noexcept nogil:
        self.intended_residual = residual

    cdef int prepare(self, Fit fit, Support support) except -1 nogil:
        cdef Py_ssize_t i, slot, k = support.size
        if self.prepared_for == support.changes:
            return 0
        for i in range(k):
            slot = support.slots[i]
            self.x[i] = fit.row.x[slot]
            self.sign[i] = copysign(fit.row.unit[slot], fit.coef[slot])
        support.solve(self.x, self.solved_x)
        if fit.problem.rate > 0:
            support.solve(self.sign, self.solved_sign)
        self.share = fit.problem.share - support.row_share
        self.damping = 1 / (1 + self.share * dot(k, self.x, self.solved_x))
        self.prepared_for = support.changes
        return 0

    cdef int take_step(self, Fit fit, Support support) except -1 nogil:
        """Step, but no further than the first zero. Return whether a slot left the support."""
        cdef Py_ssize_t i, slot, k = support.size
        cdef const double* ridge = fit.row.ridge
        cdef double penalty, change, base, share = fit.problem.share
        if k == 0:
            return 0
        self.prepare(fit, support)
        fit.update_penalty()
        penalty, base = fit.penalty, self.intended_residual
        base += support.row_share / share * (fit.residual - base)
        for i in range(k):
            slot = support.slots[i]
            self.right_side[i] = (
                fit.gradient[slot] - ridge[slot] * fit.coef[slot] + self.x[i] * base
                - penalty * self.sign[i]
            )
        support.solve(self.right_side, self.step)
        change = self.damping * (fit.residual - base - self.share * dot(k, self.x, self.step))
        add_scaled(k, change, self.solved_x, self.step)
        self.intended_residual += change * share / self.share
        if fit.problem.rate > 0:
            penalty = self.move_penalty(fit, support)
        fit.work.multiply(k, support.slots, self.step, self.product)
        return self.advance(fit, support, penalty)

    cdef double move_penalty(self, Fit fit, Support support) noexcept nogil:
        """Extend the step to the scaled Lasso's own penalty, and return that.

        On one piece the residual sum of squares is a constant plus `growth * penalty ** 2`,
        so `penalty = rate * sqrt(RSS)` has a closed form, or no solution on this piece.
        """
        cdef Py_ssize_t i, k = support.size
        cdef double share = fit.problem.share, rate = fit.problem.rate, old = fit.penalty
        cdef double residual = self.intended_residual
        cdef double coupling = dot(k, self.x, self.solved_sign)
        cdef double x_slope = self.share * coupling * self.damping
        cdef double growth = dot(k, self.sign, self.solved_sign) - coupling * x_slope
        cdef double room = 1 - rate * rate * growth
        cdef double rss = fit.rss + residual * residual / share, new = 2 * old
        for i in range(k):
            rss -= self.step[i] * (
                fit.gradient[support.slots[i]] + old * self.sign[i] - self.x[i] * residual
            )
        if room > 0:
            new = min(new, sqrt(max(old * old + (rate * rate * rss - old * old) / room, 0.0)))
        new = max(new, rate * fit.problem.least_norm(fit.trial))
        for i in range(k):
            self.step[i] += (new - old) * (x_slope * self.solved_x[i] - self.solved_sign[i])
        self.intended_residual += (new - old) * x_slope * share / self.share
        return new

    cdef int advance(self, Fit fit, Support support, double penalty) except -1 nogil:
        """Take `step`, whose `product` with the Gram matrix is set, as far as is right."""
        cdef Py_ssize_t i, slot, blocking = -1, k = support.size
        cdef const Py_ssize_t* slots = support.slots
        cdef const double* coef = fit.coef
        cdef const double* ridge = fit.row.ridge
        cdef double step, old, length = 1, share = fit.problem.share, residual = fit.residual
        cdef double training_gain = 0, training_curvature = 0, shrinkage = 0
        cdef double shift = 0, shift_size = fabs(residual), gain, curvature = 0
        for i in range(k):
            slot, step = slots[i], self.step[i]
            training_gain += step * fit.gradient[slot]
            training_curvature += step * self.product[slot]
            shrinkage += step * (penalty * self.sign[i] + ridge[slot] * coef[slot])
            curvature += step * ridge[slot] * step
            shift += step * self.x[i]
            shift_size += fabs(step * self.x[i])
        gain = training_gain + shift * residual - shrinkage
        curvature += training_curvature + share * shift * shift
        if curvature > 1.5 * gain and curvature > 0:
            # An inexact solve overshot. The line's minimum keeps the objective falling.
            length = max(gain, 0.0) / curvature
        for i in range(k if penalty > 0 else 0):
            old = coef[slots[i]]
            if not same_sign(old, old + length * self.step[i]):
                length, blocking = -old / self.step[i], i
        residual -= length * share * shift
        if fabs(residual - self.intended_residual) <= 64 * DBL_EPSILON * length * shift_size:
            residual = self.intended_residual  # equal up to rounding, and it has the more digits
        fit.move_support(
            length, self.step, self.product, blocking,
            fit.rss + length * (length * training_curvature - 2 * training_gain), residual,
        )
        return support.size < k

    cdef int find_slope(
        self, Fit fit, Support support, int direction, double* slope
    ) except -1 nogil:
        """Find how the coefficients move with `direction * z`; return whether accurately.

        No later check corrects a slope, so it is refined until it stops moving.
        `residual_slope` is right if `row_share` is 0.
        """
        cdef Py_ssize_t i, _round, k = support.size
        cdef const double* x = self.x
        cdef double* remainder = self.right_side
        cdef double* correction = self.step
        cdef double rate, change, energy
        self.prepare(fit, support)
        rate = direction * fit.problem.share * self.damping
        clear(k, slope)
        add_scaled(k, rate, self.solved_x, slope)
        energy = fabs(rate * dot(k, x, slope))
        for _round in range(MOST_REFINEMENTS):
            support.multiply(slope, self.product)
            for i in range(k):
                remainder[i] = x[i] * rate - self.product[support.slots[i]]
            support.solve(remainder, correction)
            change = -self.share * self.damping * dot(k, x, correction)
            add_scaled(k, 1, correction, slope)
            add_scaled(k, change, self.solved_x, slope)
            self.residual_slope = rate = rate + change
            if fabs(dot(k, remainder, correction)) <= 1e-14 * energy:
                return True
        return False

    cdef int follow_slope(
        self, Fit fit, const double* slope, const double* product, double residual_slope,
        double distance,
    ) except -1 nogil:
        """Move the coefficients along a slope, so that one that reaches zero does leave."""
        cdef Py_ssize_t k = fit.support.size
        clear(k, self.step)
        add_scaled(k, distance, slope, self.step)
        clear(fit.work.size, self.product)
        add_scaled(fit.work.size, distance, product, self.product)
        self.intended_residual += distance * residual_slope
        return self.advance(fit, fit.support, fit.penalty)
