# Directions in which the trained fit can move while the pulls on its support stay as they are.
# docs/solver.md has the algebra.

cimport cython
from libc.float cimport DBL_MAX
from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy

import numpy as np

from cdconf._utils.runtime cimport Owner, clear, copy
from cdconf._utils.vectors cimport add_scaled, combine

cdef enum:
    MOST_STORED_VALUES = 2_000_000

# A pull seldom moves by more than this many typical errors times its column's typical entry.
cdef double LIKELY_MOVE = 10


# A fit, or a change to one, as one vector: the n errors and the test row's residual; from
# `coef_at`, the coefficients by position; and from `gradient_at`, the gradient by slot.
cdef struct Layout:
    Py_ssize_t coef_at
    Py_ssize_t gradient_at
    Py_ssize_t stride


cdef inline Py_ssize_t whole_lines(Py_ssize_t count) noexcept nogil:
    return (count + 7) // 8 * 8


cdef inline Layout layout_for(
    Py_ssize_t n, Py_ssize_t positions, Py_ssize_t slots
) noexcept nogil:
    cdef Layout layout
    layout.coef_at = whole_lines(n + 1)
    layout.gradient_at = layout.coef_at + whole_lines(positions)
    layout.stride = layout.gradient_at + whole_lines(slots)
    return layout


@cython.final
cdef class Directions(Owner):
    """Computes vectors from a trained fit, whose support has the first k positions.

    Each leaves the test row's residual at 0. It serves one thread.
    """

    cdef Fit trained
    cdef Columns columns
    cdef Py_ssize_t k, n_slots
    cdef Layout layout
    cdef Py_ssize_t* slots  # by position, and room for one more
    cdef Py_ssize_t* features
    cdef double* right_side
    cdef double* scratch

    def __init__(self, Fit trained, Layout layout, Py_ssize_t n_slots):
        cdef Py_ssize_t i, k = trained.support.size
        self.trained, self.columns, self.layout = trained, trained.columns, layout
        self.k, self.n_slots = k, n_slots
        self.slots, self.features = self.indices(k + 1), self.indices(k + 1)
        self.right_side, self.scratch = self.doubles(k), self.doubles(k + 1)
        memcpy(self.slots, trained.support.slots, k * sizeof(Py_ssize_t))
        for i in range(k):
            self.features[i] = trained.work.feature[self.slots[i]]

    cdef void solve(self, const double* right_side, double* out) noexcept nogil:
        """The coefficients change by inv(B) @ right_side."""
        self.expand(right_side, self.k, out)

    cdef void for_leaving(self, Py_ssize_t position, double* out) noexcept nogil:
        """The coefficients change by that column of inv(B)."""
        clear(self.k, self.right_side)
        self.right_side[position] = 1
        self.expand(self.right_side, self.k, out)

    cdef void for_entering(self, Py_ssize_t feature, double* out) noexcept nogil:
        """The feature's coefficient rises by 1, which is left for the caller to record."""
        cdef Py_ssize_t i, k = self.k, slot = self.trained.work.slot[feature]
        cdef double minus = -1
        if slot >= 0 and self.trained.work.stores_gram():
            for i in range(k):
                self.right_side[i] = -self.trained.work.gram[
                    slot * self.trained.work.stride + self.slots[i]
                ]
        else:
            self.columns.combine(1, &feature, &minus, out)
            self.columns.project(k, self.features, out, self.right_side)
        self.slots[k], self.features[k] = slot, feature
        self.expand(self.right_side, k + 1, out)

    cdef void expand(self, const double* right_side, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t i, k = self.k, n = self.columns.n
        cdef double* coef = out + self.layout.coef_at
        cdef double* negated = self.scratch
        clear(self.layout.coef_at + whole_lines(k) - n, out + n)
        self.trained.support.root.solve_through(right_side, negated, coef)
        for i in range(k):
            negated[i] = -coef[i]
        negated[k] = -1
        self.columns.combine(count, self.features, negated, out)
        if self.n_slots:
            self.find_gradient(self.trained.work, count, out, out + self.layout.gradient_at)

    cdef inline void find_gradient(
        self, WorkingSet work, Py_ssize_t count, const double* errors, double* out
    ) noexcept nogil:
        if work.stores_gram() and (count == self.k or self.slots[self.k] >= 0):
            combine(count, work.size, work.gram, work.stride, self.slots, self.scratch, out)
        else:
            self.columns.project(work.size, work.feature, errors, out)


@cython.final
cdef class Tableau(Owner):
    """What every test row's `Pivots` start from. It never changes once built, so threads share it.

    With a scaled penalty, the trained fit is `constant + penalty * per_penalty`. With a fixed one
    it is `constant`. Given a `view`, its vectors hold no gradients, and a `Scout` picks the
    features to look at.
    """

    cdef Fit trained
    cdef TrainedView view  # or None
    cdef bint goes_far  # whether paths go on until any feature may enter
    cdef Py_ssize_t k
    cdef Py_ssize_t n_slots  # that have a gradient in the vectors
    cdef Layout layout
    cdef double* constant
    cdef double* per_penalty
    cdef double* signs  # by position
    cdef double* stored  # directions for leaving, or entering, of the features likely to do so
    cdef Py_ssize_t[::1] place  # by feature: in `stored`, or -1

    def __init__(self, Fit trained, TrainedView view, bint goes_far):
        cdef Py_ssize_t k = trained.support.size
        self.trained, self.view, self.goes_far, self.k = trained, view, goes_far, k
        self.n_slots = trained.work.size if view is None else 0
        self.layout = layout_for(trained.columns.n, k, self.n_slots)
        self.stored = self.doubles(self.choose_stored(trained) * self.layout.stride)
        self.constant = self.zeros(self.layout.stride)
        self.per_penalty, self.signs = self.zeros(self.layout.stride), self.doubles(k)
        cdef Directions directions = Directions(trained, self.layout, self.n_slots)
        with nogil:
            self.split_fit(trained, directions)
            self.store_directions(trained, directions)

    cdef Py_ssize_t choose_stored(self, Fit fit) except -1:
        """Set `place`, and return how many have one."""
        cdef Py_ssize_t j, n = fit.columns.n, p = fit.columns.p
        cdef double move = LIKELY_MOVE * sqrt(fit.rss / n / max(n - self.k, 1))
        cdef double[::1] pulls = np.full(p, -np.inf)
        for j in range(self.n_slots * fit.work.stores_gram()):
            pulls[fit.work.feature[j]] = fabs(fit.gradient[j])
        for j in range(0 if self.view is None else p):
            pulls[j] = fabs(self.view.gradient[j]) * fit.penalty
        cdef double[::1] rooms = np.empty(p)
        for j in range(p):
            rooms[j] = (fit.penalty * fit.row.full_unit[j] - pulls[j]) / fit.columns.norm[j]
        likely = np.flatnonzero(np.less_equal(rooms, DBL_MAX if self.goes_far else move))
        likely = likely[np.take(rooms, likely).argsort()[:MOST_STORED_VALUES // self.layout.stride]]
        self.place = place = np.full(p, -1, np.intp)
        place[likely] = np.arange(len(likely))
        return len(likely)

    cdef inline double* stored_direction(self, Py_ssize_t feature) noexcept nogil:
        """Or NULL."""
        if self.place[feature] < 0:
            return NULL
        return self.stored + self.place[feature] * self.layout.stride

    cdef void split_fit(self, Fit fit, Directions directions) noexcept nogil:
        cdef Py_ssize_t i
        cdef const Py_ssize_t* slots = fit.support.slots
        copy(fit.columns.n, fit.errors, self.constant)
        copy(self.n_slots, fit.gradient, self.constant + self.layout.gradient_at)
        for i in range(self.k):
            self.constant[self.layout.coef_at + i] = fit.coef[slots[i]]
            self.signs[i] = -copysign(fit.row.unit[slots[i]], fit.coef[slots[i]])
        if fit.problem.rate > 0:
            directions.solve(self.signs, self.per_penalty)
            add_scaled(self.layout.stride, -fit.penalty, self.per_penalty, self.constant)
        for i in range(self.k):
            self.signs[i] = copysign(1, fit.coef[slots[i]])

    cdef int store_directions(self, Fit fit, Directions directions) except -1 nogil:
        cdef Py_ssize_t i, j
        for i in range(self.k):
            if self.stored_direction(directions.features[i]):
                directions.for_leaving(i, self.stored_direction(directions.features[i]))
        for j in range(fit.columns.p):
            if self.place[j] >= 0 and (fit.work.slot[j] < 0 or fit.coef[fit.work.slot[j]] == 0):
                directions.for_entering(j, self.stored_direction(j))
                fit.work.count_work(self.k * self.layout.stride)
        return 0

    cdef void copy_vector(self, const double* source, Layout layout, double* out) noexcept nogil:
        """Copy one of its vectors into a larger layout."""
        copy(self.layout.gradient_at, source, out)
        copy(self.n_slots, source + self.layout.gradient_at, out + layout.gradient_at)
