# The outside features that are near enough to entering to be looked at in every solve.

cimport cython
from libc.math cimport INFINITY

from cdconf._models.lasso.optimality cimport find_suspects, least_room
from cdconf._utils.runtime cimport Owner


# A fit as the screen sees it. The scaled Lasso's is divided by its penalty, so that it moves less.
cdef struct Viewpoint:
    double* errors
    double residual
    double penalty


@cython.final
cdef class WatchList(Owner):
    """Remembers some gradients, and recomputes only those that could matter.

    A gradient is column @ errors, so it has moved by at most the column's norm times the
    distance that the errors have travelled since it was computed. Arrays are by place in the list.
    """

    cdef Columns columns
    cdef Py_ssize_t size
    cdef double travelled
    cdef Py_ssize_t* feature
    cdef double* gradient
    cdef double* computed_at  # `travelled` at the time; infinite once admitted
    cdef double* x
    cdef double* unit
    cdef double* norm
    cdef Py_ssize_t* places  # of the violators
    cdef Py_ssize_t* chosen
    cdef double* values

    def __init__(self, Columns columns):
        cdef Py_ssize_t p = columns.p
        self.columns = columns
        self.feature, self.places, self.chosen = self.indices(p), self.indices(p), self.indices(p)
        self.gradient, self.computed_at = self.doubles(p), self.doubles(p)
        self.x, self.unit, self.norm = self.doubles(p), self.doubles(p), self.doubles(p)
        self.values = self.doubles(p)

    cdef inline void empty(self) noexcept nogil:
        self.size, self.travelled = 0, 0

    cdef inline void add(
        self, Row row, Py_ssize_t feature, double gradient, double age
    ) noexcept nogil:
        cdef Py_ssize_t place = self.size
        self.feature[place], self.gradient[place] = feature, gradient
        self.computed_at[place], self.norm[place] = -age, self.columns.norm[feature]
        self.x[place], self.unit[place] = row.full_x[feature], row.full_unit[feature]
        self.size += 1

    cdef inline void travel(self, double distance) noexcept nogil:
        self.travelled += distance

    cdef inline void drop(self, Py_ssize_t place) noexcept nogil:
        self.computed_at[place] = INFINITY

    cdef inline double room(self, Py_ssize_t place, Viewpoint now) noexcept nogil:
        return least_room(
            self.gradient[place], self.x[place], now.residual, 0, self.norm[place],
            self.travelled - self.computed_at[place], self.unit[place] * now.penalty,
        )

    cdef Py_ssize_t find_violators(self, Viewpoint now) noexcept nogil:
        """Set `places`, and return how many there are."""
        cdef Py_ssize_t i, place, violators = 0
        cdef Py_ssize_t count = find_suspects(
            self.size, self.gradient, self.x, now.residual, 0, self.norm, self.travelled,
            self.computed_at, self.unit, now.penalty, self.places,
        )
        for i in range(count):
            self.chosen[i] = self.feature[self.places[i]]
        self.columns.project(count, self.chosen, now.errors, self.values)
        for i in range(count):
            place = self.places[i]
            self.gradient[place], self.computed_at[place] = self.values[i], self.travelled
            self.places[violators] = place
            violators += self.room(place, now) < 0
        return violators
