cimport cython

from cdconf._utils.runtime cimport Owner


cdef struct Interval:
    Py_ssize_t level
    double low
    double high


@cython.final
cdef class Unions(Owner):
    cdef Py_ssize_t n_rows, n_levels, row, row_start, size, capacity
    cdef Interval* intervals
    cdef Py_ssize_t* latest  # by level: the last interval added, which most new ones touch
    cdef Py_ssize_t* counts  # by row, then level

    cdef void begin_row(self) noexcept nogil
    cdef int add(self, Py_ssize_t level, double low, double high) except -1 nogil
    cdef int end_row(self) except -1 nogil
    cdef list export(self)


cdef inline bint absorb(Interval* interval, double low, double high) noexcept nogil:
    """Stretch `interval` over [low, high] if the two meet."""
    if low > interval.high or high < interval.low:
        return False
    interval.low = min(interval.low, low)
    interval.high = max(interval.high, high)
    return True


cdef inline Py_ssize_t mark(Unions unions) noexcept nogil:
    """Return a place that `roll_back` can go to, within this row."""
    cdef Py_ssize_t level
    for level in range(unions.n_levels):
        unions.latest[level] = -1  # so that no earlier interval is stretched
    return unions.size


cdef inline void roll_back(Unions unions, Py_ssize_t place) noexcept nogil:
    """Take back all that was added since `mark` gave this place."""
    unions.size = place
    mark(unions)
