# The refit as a linear function of the trial value and the penalty, while the support changes.
# docs/solver.md has the algebra.

cimport cython
from libc.math cimport INFINITY

from cdconf._utils.runtime cimport Owner, clear, copy
from cdconf._utils.vectors cimport accumulate, add_outer, dot


# A pivot below this share of its column's squares, or a leverage above its inverse, loses digits.
cdef double LEAST_PIVOT = 1e-6

cdef enum:
    MOST_PIVOT_VALUES = 4_000_000


@cython.final
cdef class LinearFit(Owner):
    """The minimum on one support with its signs, as vectors in a `Layout`.

    It is `terms[0] + shift * terms[1]`, where the shift is the trial value less the trained fit's
    prediction; a scaled penalty adds `penalty * terms[2]`. With the test row in the Gram block B,

        inv(B) = the trained inv(B) + sum(strength * outer(direction, direction)),

    over the pivots so far, the first of which is the test row itself. So a pivot costs one
    vector operation for each earlier one, and none for each coefficient.
    """

    cdef Tableau tableau
    cdef Directions directions
    cdef Fit fit
    cdef Layout layout
    cdef Py_ssize_t n, k, n_terms, most_pivots, most_slots
    cdef double* terms  # followed by the pivots' directions
    cdef double* opening  # the terms before any pivot but the first
    cdef double* strength  # by pivot
    cdef double* multiples
    cdef Py_ssize_t n_pivots, n_positions, n_slots  # in use
    cdef Py_ssize_t head  # the length in use before the gradient
    # A slot gets a position when it first enters, and keeps it.
    cdef Py_ssize_t* position  # by slot; -1 for none
    cdef double* bar  # by slot: the unit, or infinity in the support
    cdef Py_ssize_t* slot  # by position, as are the next two
    cdef double* sign  # 0 once it has left
    cdef double* x

    def __init__(self, Tableau tableau, Fit fit):
        cdef Py_ssize_t i, k = tableau.k, n = fit.columns.n, positions
        self.tableau, self.fit, self.n, self.k = tableau, fit, n, k
        self.n_terms = 3 if fit.problem.rate > 0 else 2
        self.most_slots = min(fit.columns.p, 2 * tableau.n_slots + 256)
        self.most_pivots = min(4 * k + 64, MOST_PIVOT_VALUES // (n + k + self.most_slots) + 8)
        positions = k + self.most_pivots
        self.layout = layout_for(n, positions, self.most_slots)
        self.directions = Directions(tableau.trained, self.layout)
        self.terms = self.doubles((self.n_terms + self.most_pivots) * self.layout.stride)
        self.opening = self.doubles(self.n_terms * self.layout.stride)
        self.strength, self.multiples = self.doubles(self.most_pivots), self.doubles(positions)
        self.position, self.slot = self.indices(self.most_slots), self.indices(positions)
        self.sign, self.x = self.doubles(positions), self.doubles(positions)
        self.bar = self.doubles(self.most_slots)
        for i in range(self.most_slots):
            self.position[i] = -1
        for i in range(k):
            self.slot[i] = self.directions.slots[i]
            self.position[self.slot[i]] = i

    cdef inline double* vector(self, Py_ssize_t index) noexcept nogil:
        return self.terms + index * self.layout.stride

    cdef inline double pull(self, const double* vector, Py_ssize_t slot) noexcept nogil:
        return vector[self.layout.gradient_at + slot] + self.fit.row.x[slot] * vector[self.n]

    cdef inline void add_to(
        self, double* vectors, Py_ssize_t count, const double* multiples, const double* direction
    ) noexcept nogil:
        cdef Py_ssize_t at = self.layout.gradient_at, stride = self.layout.stride
        add_outer(count, self.head, 1, multiples, direction, vectors, stride)
        add_outer(count, self.n_slots, 1, multiples, direction + at, vectors + at, stride)

    cdef bint begin_row(self) noexcept nogil:
        """Find the opening terms of the fit's test row; return whether they are accurate."""
        cdef Py_ssize_t i, n = self.n, k = self.k, at = self.layout.coef_at
        cdef double* direction = self.vector(self.n_terms)
        cdef double share = self.fit.problem.share, damping
        cdef double shifts[3]
        cdef double residuals[3]
        self.forget_pivots()
        self.apply_units(self.fit, self.tableau.trained.row.unit)
        for i in range(k):
            self.x[i] = self.fit.row.x[self.slot[i]]
        self.directions.solve(self.x, direction)
        damping = 1 / (1 + share * dot(k, self.x, direction + at))
        shifts[0], shifts[1], shifts[2] = self.fit.trial, 1, 0
        for i in range(self.n_terms):
            residuals[i] = shifts[i] - dot(k, self.x, self.opening + i * self.layout.stride + at)
            residuals[i] *= share * damping
        self.add_to(self.opening, self.n_terms, residuals, direction)
        for i in range(self.n_terms):
            self.opening[i * self.layout.stride + n] = residuals[i]
        # With 1 for its residual, this pivot enters later directions as the others do.
        self.strength[0], direction[n] = -share * damping, 1
        return damping > LEAST_PIVOT

    cdef void apply_units(self, Fit fit, const double* trained_unit) noexcept nogil:
        """Set `opening` to the terms without the test row, but with its units."""
        cdef Py_ssize_t i, slot, stride = self.layout.stride
        cdef double* opening = self.opening
        cdef bint scaled = self.n_terms == 3
        self.tableau.copy_vector(self.tableau.constant, self.layout, opening)
        if fit.problem.standardize:
            for i in range(self.k):
                slot = self.slot[i]
                self.multiples[i] = self.sign[i] * (
                    (0 if scaled else trained_unit[slot]) - fit.row.unit[slot]
                )
            self.directions.solve(self.multiples, opening + (self.n_terms - 1) * stride)
            if not scaled:
                self.add_to(opening, 1, &fit.penalty, opening + stride)
        elif scaled:
            self.tableau.copy_vector(self.tableau.per_penalty, self.layout, opening + 2 * stride)
        clear(self.head, opening + stride)
        clear(self.n_slots, opening + stride + self.layout.gradient_at)

    cdef void forget_pivots(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.k, self.n_positions):
            self.position[self.slot[i]] = -1
        copy(self.k, self.tableau.signs, self.sign)
        self.n_pivots, self.n_positions, self.n_slots = 1, self.k, self.tableau.n_slots
        self.head = self.tableau.layout.gradient_at

    cdef void restart(self) noexcept nogil:
        cdef Py_ssize_t i, at = self.layout.gradient_at
        cdef const double* source
        self.forget_pivots()
        copy(self.n_slots, self.fit.row.unit, self.bar)
        for i in range(self.k):
            self.bar[self.slot[i]] = INFINITY
        for i in range(self.n_terms):
            source = self.opening + i * self.layout.stride
            copy(self.head, source, self.vector(i))
            copy(self.n_slots, source + at, self.vector(i) + at)

    cdef bint cover_new_slots(self) noexcept nogil:
        """Extend each gradient to the slots just admitted; return whether there was room."""
        cdef Py_ssize_t i, first = self.n_slots
        if self.fit.work.size > self.most_slots:
            return False
        self.n_slots = self.fit.work.size
        copy(self.n_slots - first, self.fit.row.unit + first, self.bar + first)
        for i in range(self.n_terms + self.n_pivots):
            self.find_late_gradients(self.vector(i), first)
        return True

    cdef inline void find_late_gradients(self, double* vector, Py_ssize_t first) noexcept nogil:
        self.fit.columns.project(
            self.n_slots - first, self.fit.work.feature + first, vector,
            vector + self.layout.gradient_at + first,
        )

    cdef bint enter(self, Py_ssize_t slot, double sign) noexcept nogil:
        """Add `slot` to the support; return whether that could be done accurately."""
        cdef Py_ssize_t i, position = self.position_for(slot)
        cdef double* direction = self.begin_direction(slot, not position < self.k)
        cdef double curvature, threshold = sign * self.fit.row.unit[slot]
        cdef double changes[3]
        direction[self.layout.coef_at + position] = not position < self.k
        for i in range(self.n_pivots):
            self.multiples[i] = self.strength[i] * self.pull(self.vector(self.n_terms + i), slot)
        self.finish_direction(direction)
        curvature = -self.pull(direction, slot)
        if not curvature > LEAST_PIVOT * self.fit.row.scale[slot]:
            return False
        for i in range(self.n_terms):
            changes[i] = self.pull(self.vector(i), slot)
        if self.n_terms == 3:
            changes[2] -= threshold
        else:
            changes[0] -= threshold * self.fit.penalty
        self.sign[position], self.bar[slot] = sign, INFINITY
        self.pivot(direction, 1 / curvature, changes)
        return True

    cdef bint leave(self, Py_ssize_t position) noexcept nogil:
        """Take a position out of the support; return whether that could be done."""
        cdef Py_ssize_t i, at = self.layout.coef_at + position, slot = self.slot[position]
        cdef double* direction = self.begin_direction(slot, position < self.k)
        cdef double changes[3]
        for i in range(self.n_pivots):
            self.multiples[i] = self.strength[i] * self.vector(self.n_terms + i)[at]
        self.finish_direction(direction)
        if not direction[at] > 0:
            return False
        for i in range(self.n_terms):
            changes[i] = self.vector(i)[at]
        self.sign[position], self.bar[slot] = 0, self.fit.row.unit[slot]
        self.pivot(direction, -1 / direction[at], changes)
        return True

    cdef Py_ssize_t position_for(self, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t i, position = self.n_positions
        if self.position[slot] >= 0:
            return self.position[slot]
        if self.layout.coef_at + position == self.head:
            for i in range(self.n_terms + self.n_pivots):
                clear(8, self.vector(i) + self.head)
            self.head += 8
        self.position[slot], self.slot[position] = position, slot
        self.x[position] = self.fit.row.x[slot]
        self.n_positions += 1
        return position

    cdef double* begin_direction(self, Py_ssize_t slot, bint from_tableau) noexcept nogil:
        """Start the next direction from the slot's own in the trained fit, or from zero."""
        cdef double* direction = self.vector(self.n_terms + self.n_pivots)
        cdef const double* stored = self.tableau.stored_direction(slot)
        cdef Py_ssize_t filled = self.tableau.layout.gradient_at
        if not from_tableau:
            clear(self.head, direction)
            clear(self.n_slots, direction + self.layout.gradient_at)
            return direction
        if stored:
            self.tableau.copy_vector(stored, self.layout, direction)
        elif self.position[slot] < self.k:
            self.directions.for_leaving(self.position[slot], direction)
        else:
            self.directions.for_entering(self.fit.work.feature[slot], direction)
        clear(self.head - filled, direction + filled)
        if self.n_slots > self.tableau.n_slots:
            self.find_late_gradients(direction, self.tableau.n_slots)
        return direction

    cdef void finish_direction(self, double* direction) noexcept nogil:
        """Add `multiples` of the earlier directions."""
        cdef Py_ssize_t count = self.n_pivots, at = self.layout.gradient_at
        cdef Py_ssize_t stride = self.layout.stride
        cdef const double* earlier = self.vector(self.n_terms)
        accumulate(count, self.head, earlier, stride, NULL, self.multiples, direction)
        accumulate(count, self.n_slots, earlier + at, stride, NULL, self.multiples, direction + at)
        direction[self.n] = -self.fit.problem.share * dot(
            self.n_positions, self.x, direction + self.layout.coef_at
        )

    cdef void pivot(self, const double* direction, double strength, double* changes) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_terms):
            changes[i] *= strength
        self.add_to(self.terms, self.n_terms, changes, direction)
        self.strength[self.n_pivots] = strength
        self.n_pivots += 1
