cimport cython

from cdconf._conformal.score cimport Score, Span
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
    cdef double* peer_residuals
    cdef Py_ssize_t* places  # among the peers, of the scores in `top` as it was gathered
    cdef double* top  # the `size` scores in a band; top[position[level]] is values[level]
    cdef double* top_weights
    cdef Py_ssize_t size
    cdef Py_ssize_t* position
    cdef double below, above  # the weight of the scores outside the band
    # Each level's last known threshold, then the size of a residual; NaN if there is none.
    cdef double* guesses
    cdef double* opening_guesses
    cdef double likely_move  # of a threshold between updates, in sizes of a residual
    cdef Span wanted  # see `focus`

    cdef void focus(self, double low, double high) noexcept nogil
    cdef void update(self, const double* residuals) noexcept nogil
    cdef void keep_guess(self) noexcept nogil
    cdef void reset_guess(self) noexcept nogil
    cdef bint find_near_guesses(self, const double* residuals) noexcept nogil
    cdef double padded(self, Py_ssize_t level, int direction) noexcept nogil
    cdef void gather(self, const double* residuals, Span band) noexcept nogil
    cdef void select_levels(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil


cdef inline Py_ssize_t member(Peers peers, Py_ssize_t i) noexcept nogil:
    return peers.members[i] if peers.members else i


cdef inline double weight_of(Peers peers, Py_ssize_t i) noexcept nogil:
    return peers.weights[i] if peers.weights else 1
