cimport cython


@cython.final
cdef class Encoder:
    cdef Py_ssize_t n_variables, n_sources, width, n_labels

    # As in `features.Features`
    cdef const Py_ssize_t[::1] dates, numbers, flagged, dummies, labelled
    cdef const double[::1] utc_offsets, levels, medians, lows, highs, centres, spreads
    cdef const double[::1] knots, ranks  # of one ranked number after another
    cdef const Py_ssize_t[::1] knot_starts

    cdef bint encode_row(
        self, const double* values, double* sources, float* dense, double* labels
    ) noexcept nogil
    cdef void add_calendar(self, double* sources) noexcept nogil
    cdef double rank_of(self, Py_ssize_t number, double value) noexcept nogil


cdef inline Py_ssize_t last_at_most(
    const double* ordered, Py_ssize_t size, double value
) noexcept nogil:
    """The place of the last entry that is not above `value`, or 0. It takes no branch on them."""
    cdef Py_ssize_t half, place = 0
    while size > 1:
        half = size >> 1
        place += half * (ordered[place + half] <= value)
        size -= half
    return place
