# How far each feature is from entering, as a distance between views.
#
# A *view* is a fit's n errors and the test row's residual, over its penalty. A feature's *room*
# there is its unit less the size of its pull, over the length of its n + 1 entries. So a room is
# concave in the view, and changes by no more than the view does.

cimport cython
from libc.math cimport fabs, sqrt

from cdconf._models.lasso.optimality cimport estimate_rooms, find_first_rooms
from cdconf._utils.runtime cimport Owner, copy
from cdconf._utils.vectors cimport dot, set_scaled, squares_between, subtract


@cython.final
cdef class TrainedView(Owner):
    """The trained fit's view, and every exact gradient there, as `admit_nearest` left them.

    It never changes once built, so threads share it.
    """

    cdef double* view
    cdef double* gradient
    cdef double norm

    def __init__(self, Fit fit, Screen screen):
        cdef Py_ssize_t slot, n = fit.columns.n, p = fit.columns.p
        self.view, self.gradient = self.zeros(n + 8), self.doubles(p)
        set_scaled(n, 1 / fit.penalty, fit.errors, self.view)
        copy(p, screen.gradient, self.gradient)
        for slot in range(fit.work.size):
            self.gradient[fit.work.feature[slot]] = fit.gradient[slot] / fit.penalty
        self.norm = sqrt(dot(n, self.view, self.view))


@cython.final
cdef class Gauge(Owner):
    """Finds rooms, for one test row at a time. NULL stands for the list of all features."""

    cdef TrainedView trained
    cdef Columns columns
    cdef ByteColumns rough
    cdef Row row
    cdef Py_ssize_t size  # of a view, with zeros up to a multiple of 8
    cdef double* per_length  # by feature
    cdef double* lean  # by feature: the size of the test row's entry, over the length
    cdef double* first_rooms  # by feature, at the trained view
    cdef double* moved
    cdef double* scratch

    def __init__(self, TrainedView trained, ByteColumns rough, Row row):
        self.trained, self.rough, self.row, self.columns = trained, rough, row, row.columns
        self.per_length, self.first_rooms = self.doubles(row.columns.p), self.doubles(row.columns.p)
        self.size, self.lean = rough.n // 8 * 8 + 8, self.doubles(row.columns.p)
        self.moved, self.scratch = self.doubles(rough.n), self.zeros(2 * rough.stride)

    cdef void begin_row(self) noexcept nogil:
        find_first_rooms(
            self.columns.p, &self.columns.norm[0], self.row.full_x, self.row.full_unit,
            self.trained.gradient, self.per_length, self.lean, self.first_rooms,
        )

    cdef inline double squares(self, const double* view, const double* other) noexcept nogil:
        """Of the distance between two views."""
        cdef double along
        return squares_between(self.size, view, other, view, &along)

    cdef void estimate(
        self, const double* view, Py_ssize_t count, const Py_ssize_t* features, bint from_below,
        double* rooms,
    ) noexcept nogil:
        """From the bytes. `from_below` takes off the most that their rounding can have added."""
        cdef Py_ssize_t n = self.columns.n
        cdef RoughVector vector = RoughVector(0, 0, 0)
        subtract(n, view, self.trained.view, 0, self.moved)
        vector.step = self.rough.project(count, features, self.moved, self.scratch, rooms)
        if from_below:
            vector = self.rough.describe(self.moved, vector.step, self.scratch)
        estimate_rooms(
            count, features, vector.step, self.rough.step, self.trained.gradient, self.row.full_x,
            view[n], self.row.full_unit, self.per_length, vector.error,
            vector.norm * self.rough.half_steps, rooms,
        )

    cdef void measure(
        self, const double* view, Py_ssize_t count, const Py_ssize_t* features, double* rooms
    ) noexcept nogil:
        """From the columns themselves."""
        cdef Py_ssize_t i, j
        cdef double pull, residual = view[self.columns.n]
        self.columns.project(count, features, view, rooms)
        for i in range(count):
            j = features[i]
            pull = rooms[i] + self.row.full_x[j] * residual
            rooms[i] = (self.row.full_unit[j] - fabs(pull)) * self.per_length[j]
