# The first optimality condition to break on the way from one point to another.

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite

from cdconf._models.lasso.optimality cimport find_flipped, find_pulled_in_terms
from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport mix


cdef struct Event:
    double share  # of the way; negative if it is broken from the start
    Py_ssize_t feature  # -1 for none
    double sign  # with which it enters; 0 if it leaves


cdef inline void keep_earlier(
    Event* event, double share, Py_ssize_t feature, double sign
) noexcept nogil:
    if not share >= event.share:
        event[0] = Event(share, feature, sign)


cdef inline Point part_way(Point at, Point goal, double share) noexcept nogil:
    share = max(share, 0.0)
    return Point(
        at.shift + share * (goal.shift - at.shift), at.penalty + share * (goal.penalty - at.penalty)
    )


@cython.final
cdef class Events(Owner):
    """Looks at the support, and at the scout's nearest list or else the whole working set."""

    cdef LinearFit terms
    cdef Fit fit
    cdef Check check
    cdef Scout scout  # or None
    cdef Point at  # where the way starts
    cdef double* residuals  # all n + 1 at the goal, if features outside the terms need them
    cdef double* coef  # by position; it follows them, as in a `Layout`
    cdef double* earlier  # the residuals at `at`
    cdef double* gradients  # of those features
    cdef Py_ssize_t* suspects

    def __init__(self, LinearFit terms, Check check, Scout scout):
        self.terms, self.fit, self.check, self.scout = terms, terms.fit, check, scout
        self.residuals = self.doubles(terms.layout.gradient_at)
        self.coef = self.residuals + terms.layout.coef_at
        self.earlier = self.doubles(terms.layout.coef_at)
        self.gradients = self.doubles(self.fit.columns.p + terms.most_pivots + MOST_MISSES)
        self.suspects = self.indices(terms.most_slots)

    cdef inline bint aim(self, LinearFit terms, Fit fit, double trial, Point goal) noexcept nogil:
        """Set `coef`, `residuals` and the fit's point for `goal`; return whether it is finite."""
        cdef Py_ssize_t at = 0 if fit.work.size > terms.n_slots else terms.layout.coef_at
        fit.take_point(
            trial, terms.value(terms.terms + terms.n, goal),
            goal.penalty if terms.n_terms == 3 else fit.penalty,
        )
        mix(
            terms.head - at, terms.terms + at, terms.layout.stride, goal.shift, goal.penalty,
            self.residuals + at,
        )
        return isfinite(fit.residual * fit.residual)

    cdef inline Event first(self, LinearFit terms, Fit fit, Point at, Point goal) noexcept nogil:
        """This is also the check of the zero coefficients, at `goal`."""
        cdef Event event = Event(INFINITY, -1, 0)
        cdef Py_ssize_t count = fit.work.size - terms.n_slots
        cdef const Py_ssize_t* features = fit.work.feature + terms.n_slots
        self.at = at
        self.check.begin()
        self.find_leaving(terms, &event)
        if self.scout is None:
            self.find_entering(terms, fit, goal, &event)
        else:
            count, features = self.scout.nearest().count, self.scout.nearest().features
        if count:
            self.find_entering_among(fit, count, features, goal, &event)
        return event

    cdef inline void find_leaving(self, LinearFit terms, Event* event) noexcept nogil:
        cdef Py_ssize_t i, position
        cdef const double* coef = terms.terms + terms.layout.coef_at
        cdef double before, after
        for i in range(find_flipped(
            whole_lines(terms.n_positions), terms.weight, self.coef, self.suspects
        )):
            position = self.suspects[i]
            before = terms.weight[position] * terms.value(coef + position, self.at)
            after = terms.weight[position] * self.coef[position]
            keep_earlier(
                event, before / (before - after) if before > 0 else -1,
                self.fit.work.feature[terms.slot[position]], 0,
            )

    cdef void find_entering(
        self, LinearFit terms, Fit fit, Point goal, Event* event
    ) noexcept nogil:
        """Among the slots whose gradients are in the terms."""
        cdef Py_ssize_t i, slot
        cdef double pull
        for i in range(find_pulled_in_terms(
            terms.n_slots, terms.terms + terms.layout.gradient_at, terms.layout.stride, goal.shift,
            goal.penalty, fit.row.x, fit.residual, terms.bar, fit.penalty, self.suspects,
        )):
            slot = self.suspects[i]
            pull = terms.pull_at(slot, goal)
            if self.check.judge(fit.row, slot, fabs(pull) - fit.penalty * fit.row.unit[slot]):
                self.offer(
                    event, fit.work.feature[slot], terms.pull_at(slot, self.at), pull, goal
                )

    cdef void find_entering_among(
        self, Fit fit, Py_ssize_t count, const Py_ssize_t* features, Point goal, Event* event
    ) noexcept nogil:
        """Among other features, whose `gradients` come from the columns."""
        cdef Py_ssize_t i, j, n = fit.columns.n
        cdef const double* x = fit.row.full_x
        cdef double pull, violation, earlier_pull
        cdef bint knows_earlier = False
        fit.columns.project(count, features, self.residuals, self.gradients)
        for i in range(count):
            j = features[i]
            pull = self.gradients[i] + x[j] * fit.residual
            violation = fabs(pull) - fit.penalty * fit.row.full_unit[j]
            if violation > 0 and not self.terms.holds(j) and self.is_too_large(j, violation):
                if not knows_earlier:
                    knows_earlier = True
                    self.terms.find_residuals(self.at, self.earlier)
                earlier_pull = fit.columns.dot(j, self.earlier) + x[j] * self.earlier[n]
                self.offer(event, j, earlier_pull, pull, goal)

    cdef inline bint is_too_large(self, Py_ssize_t feature, double violation) noexcept nogil:
        if self.scout is None:
            return self.check.judge(self.fit.row, self.fit.work.slot[feature], violation)
        return violation > AUDIT_TOLERANCE * self.fit.penalty * self.fit.row.full_unit[feature]

    cdef inline void offer(
        self, Event* event, Py_ssize_t feature, double earlier_pull, double pull, Point goal
    ) noexcept nogil:
        """A feature whose pull is beyond its threshold at `goal`."""
        cdef double sign = copysign(1, pull), unit = self.fit.row.full_unit[feature]
        cdef double after = self.fit.penalty * unit - fabs(pull)
        cdef double before = (
            (self.fit.penalty + self.at.penalty - goal.penalty) * unit - sign * earlier_pull
        )
        keep_earlier(
            event, before / (before - after) if before > 0 else after / fabs(pull), feature, sign
        )

    cdef bint holds_support(self, LinearFit terms, Fit fit, Point at) noexcept nogil:
        """Whether the support's pulls are at their thresholds, by products with the columns.

        No pivot corrects the rounding of an earlier one, so the last point has the most.
        """
        cdef Py_ssize_t i
        cdef double pull, target
        terms.find_residuals(at, self.earlier)
        fit.work.project(terms.n_positions, terms.slot, self.earlier, self.gradients)
        for i in range(terms.n_positions):
            pull = self.gradients[i] + terms.x[i] * self.earlier[terms.n]
            target = at.penalty * terms.weight[i]
            if target != 0 and not fabs(pull - target) <= AUDIT_TOLERANCE * fabs(target):
                return False
        return True
