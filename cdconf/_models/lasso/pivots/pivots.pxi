# The Lasso's quick way from one refit to the next: a pivot for each feature that enters or leaves.

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from cdconf._models.lasso.optimality cimport find_pulled_in_terms
from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport dot, mix

cdef enum:
    MOST_DOUBLINGS = 40  # of a scaled penalty, in one solve


# Where the terms are evaluated. `penalty` is 0 if it is fixed, since the terms then include it.
cdef struct Point:
    double shift
    double penalty


# The first condition to break on the way to a point.
cdef struct Event:
    double share  # of the way; negative if it is broken from the start
    Py_ssize_t slot  # -1 for none
    double sign  # with which it enters; 0 if it leaves


@cython.final
cdef class Pivots(Owner):
    """Moves `LinearFit` from piece to piece, and puts their value in the fit.

    The result counts only if it passes the same check as any other. If it does not, or a pivot is
    ill-conditioned, coordinate descent takes over.
    """

    cdef LinearFit terms
    cdef Fit fit
    cdef Check check
    cdef Screen screen
    cdef bint usable  # for this test row
    cdef double start  # the trial value at shift 0
    cdef Point at  # where the terms' support and signs are right, if known
    cdef double* coef  # by position
    cdef Py_ssize_t* suspects
    # With a scaled penalty: the squared norms of terms[0] and terms[2], as n + 1 residuals
    cdef double least_squares, growth

    def __init__(self, Tableau tableau, Fit fit, Check check, Screen screen):
        self.terms, self.fit, self.check, self.screen = LinearFit(tableau, fit), fit, check, screen
        self.coef = self.doubles(tableau.k + self.terms.most_pivots + 8)
        self.suspects = self.indices(self.terms.most_slots)

    cdef void begin_row(self) noexcept nogil:
        self.start, self.usable = self.fit.trial, self.terms.begin_row()

    cdef bint restart(self) noexcept nogil:
        """Go back to the trained fit, as `fit` has; return whether this row can be pivoted."""
        if self.usable:
            self.terms.restart()
            self.at = Point(0, self.fit.penalty if self.terms.n_terms == 3 else 0)
            self.measure(self.terms)
        return self.usable

    cdef int solve(self, double trial) except -1 nogil:
        """Return whether the fit is now the optimum. If not, it must go back to the trained one."""
        cdef Point goal
        cdef Event event
        cdef int doublings = 0
        cdef bint capped
        while doublings < MOST_DOUBLINGS:
            goal = Point(trial - self.start, self.scaled_penalty(self.terms, trial))
            capped = goal.penalty > 2 * self.at.penalty
            if capped:
                goal.penalty = 2 * self.at.penalty
            event = self.first_event(self.terms, self.fit, trial, goal)
            if event.slot >= 0:
                if not self.pivot(self.terms, event, goal):
                    return False
                continue
            self.at = goal
            if capped:
                doublings += 1
            elif not self.passes_check(self.terms, self.fit, goal):
                return False
            elif self.fit.work.size == self.fit.columns.p or not self.screen.admit_violators(
                self.fit
            ):
                return True
            elif not self.terms.cover_new_slots():
                return False
        return False

    cdef inline void measure(self, LinearFit terms) noexcept nogil:
        if terms.n_terms == 3:
            self.least_squares = self.squares_of(terms.vector(0))
            self.growth = self.squares_of(terms.vector(2))

    cdef inline double squares_of(self, const double* vector) noexcept nogil:
        cdef Py_ssize_t n = self.terms.n
        return dot(n, vector, vector) + vector[n] * vector[n] / self.fit.problem.share

    cdef inline double scaled_penalty(self, LinearFit terms, double trial) noexcept nogil:
        """Solve `penalty = rate * sqrt(RSS)` on this support; infinite if nothing does.

        RSS is that of least squares, a parabola in the shift, plus `growth * penalty ** 2`.
        """
        cdef double rate = self.fit.problem.rate, shift = trial - self.start, squares, room
        if terms.n_terms == 2:
            return 0
        squares = self.least_squares + shift * (
            2 * terms.vector(0)[terms.n] + shift * terms.vector(1)[terms.n]
        )
        room = 1 - rate * rate * self.growth
        if not room > 0:
            return INFINITY
        return rate * max(sqrt(max(squares, 0.0) / room), self.fit.problem.least_norm(trial))

    cdef inline double value(self, const double* entry, Point point) noexcept nogil:
        """Of one entry of the terms."""
        cdef Py_ssize_t stride = self.terms.layout.stride
        cdef double value = entry[0] + point.shift * entry[stride]
        return value + point.penalty * entry[2 * stride] if point.penalty != 0 else value

    cdef inline double pull_at(self, LinearFit terms, Py_ssize_t slot, Point point) noexcept nogil:
        return self.value(terms.terms + terms.layout.gradient_at + slot, point) + (
            self.fit.row.x[slot] * self.value(terms.terms + terms.n, point)
        )

    cdef inline Event first_event(
        self, LinearFit terms, Fit fit, double trial, Point goal
    ) noexcept nogil:
        cdef Event event = Event(INFINITY, -1, 0)
        fit.take_point(
            trial, self.value(terms.terms + terms.n, goal),
            goal.penalty if terms.n_terms == 3 else fit.penalty,
        )
        self.find_leaving(terms, goal, &event)
        self.find_entering(terms, fit, goal, &event)
        return event

    cdef void find_leaving(self, LinearFit terms, Point goal, Event* event) noexcept nogil:
        """Also set `coef`, for `goal`."""
        cdef Py_ssize_t i, at = terms.layout.coef_at
        cdef const double* sign = terms.sign
        cdef double* coef = self.coef
        cdef double before, after
        mix(terms.head - at, terms.terms + at, terms.layout.stride, goal.shift, goal.penalty, coef)
        for i in range(terms.n_positions):
            after = sign[i] * coef[i]
            if after < 0:
                before = sign[i] * self.value(terms.terms + at + i, self.at)
                keep_earlier(
                    event, before / (before - after) if before > 0 else -1, terms.slot[i], 0
                )

    cdef void find_entering(self, LinearFit terms, Fit fit, Point goal, Event* event) noexcept nogil:
        """This is the check of the zero coefficients, at `goal`."""
        cdef Py_ssize_t i, slot
        cdef const double* unit = fit.row.unit
        cdef double before, after, pull, sign
        cdef double earlier_penalty = fit.penalty + self.at.penalty - goal.penalty
        self.check.begin()
        for i in range(find_pulled_in_terms(
            terms.n_slots, terms.terms + terms.layout.gradient_at, terms.layout.stride, goal.shift,
            goal.penalty, fit.row.x, fit.residual, terms.bar, fit.penalty, self.suspects,
        )):
            slot = self.suspects[i]
            pull = self.pull_at(terms, slot, goal)
            sign, after = copysign(1, pull), fit.penalty * unit[slot] - fabs(pull)
            if self.check.judge(fit.row, slot, -after):
                before = earlier_penalty * unit[slot] - sign * self.pull_at(terms, slot, self.at)
                keep_earlier(
                    event, before / (before - after) if before > 0 else after / fabs(pull), slot,
                    sign,
                )

    cdef int pivot(self, LinearFit terms, Event event, Point goal) except -1 nogil:
        """Go as far as the event, and change the support; return whether that could be done."""
        cdef double share = max(event.share, 0.0)
        if terms.n_pivots == terms.most_pivots:
            return False
        self.at.shift += share * (goal.shift - self.at.shift)
        self.at.penalty += share * (goal.penalty - self.at.penalty)
        if not (
            terms.enter(event.slot, event.sign) if event.sign != 0
            else terms.leave(terms.position[event.slot])
        ):
            return False
        self.measure(terms)
        self.fit.work.count_work(terms.k * terms.layout.stride)
        return True

    cdef inline int passes_check(
        self, LinearFit terms, Fit fit, Point goal
    ) except -1 nogil:
        """Complete the fit, and check its support. `first_event` has checked the other slots."""
        cdef Py_ssize_t i, slot
        cdef const double* gradients = terms.terms + terms.layout.gradient_at
        cdef double coef
        for i in range(terms.n_positions):
            slot = terms.slot[i]
            coef = fabs(terms.sign[i]) * self.coef[i]
            fit.take_slot(slot, coef, self.value(gradients + slot, goal))
        fit.take_errors(terms.terms, terms.layout.stride, goal.shift, goal.penalty)
        fit.work.count_work(16 * terms.layout.stride)
        self.check.check_nonzeros(fit, terms.n_positions, terms.slot)
        return self.check.count == 0 and isfinite(fit.rss + fit.residual * fit.residual)


cdef inline void keep_earlier(
    Event* event, double share, Py_ssize_t slot, double sign
) noexcept nogil:
    if not share >= event.share:
        event[0] = Event(share, slot, sign)
