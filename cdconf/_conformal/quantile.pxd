cimport cython

from cdconf._conformal.score cimport Score
from cdconf._utils.runtime cimport Owner


cdef double select(
    double* values, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t position
) noexcept nogil


@cython.final
cdef class Peers:
    # As in `calibration.Ranks`
    cdef const Py_ssize_t[::1] all_members, entry
    cdef const Py_ssize_t[:, ::1] limits
    cdef const double[::1] all_weights, totals, own_weights
    cdef const double[:, ::1] all_needed
    cdef Py_ssize_t n, n_rows, n_levels
    cdef bint stratified, weighted

    # Of the current test row
    cdef Py_ssize_t size
    cdef const Py_ssize_t* members  # NULL for every training row, in order
    cdef const double* weights  # by member; NULL for ones
    cdef double total, own_weight
    cdef const double* needed  # by level
    cdef Py_ssize_t n_finite  # the first so many levels have a threshold

    cdef int set_row(self, Py_ssize_t row) except -1 nogil


@cython.final
cdef class Quantiles(Owner):
    cdef Peers peers
    cdef Score score
    cdef double* values  # by level
    cdef double* top  # the largest `size` scores; top[position[level]] is values[level]
    cdef double* top_weights
    cdef Py_ssize_t size
    cdef Py_ssize_t* position
    cdef double cutoff  # a guess below every threshold: smaller scores are only counted
    cdef double opening_cutoff

    cdef void update(self, const double* residuals) noexcept nogil
    cdef void keep_guess(self) noexcept nogil
    cdef void reset_guess(self) noexcept nogil
    cdef double gather(self, const double* residuals, double cutoff) noexcept nogil


cdef inline Py_ssize_t member(Peers peers, Py_ssize_t i) noexcept nogil:
    return peers.members[i] if peers.members else i


cdef inline double weight_of(Peers peers, Py_ssize_t i) noexcept nogil:
    return peers.weights[i] if peers.weights else 1
