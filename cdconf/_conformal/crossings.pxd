cimport cython

from cdconf._conformal.quantile cimport Peers, Quantiles
from cdconf._conformal.score cimport Score, Span
from cdconf._conformal.union cimport Unions
from cdconf._utils.runtime cimport Owner


# A stretch of responses z on which every signed residual is linear in z.
cdef struct LinearPiece:
    double low
    double high
    double origin  # any response, best near the piece
    const double* residuals  # of the n training rows, at z = origin
    const double* slopes
    double own  # the test row's residual at z = origin
    double own_slope


cdef struct Crossing:
    double offset  # from the piece's origin
    double weight  # positive where a peer's score overtakes the test row's, negative where it ends


@cython.final
cdef class Crossings(Owner):
    cdef Peers peers
    cdef Score score
    cdef double tie
    cdef Py_ssize_t* open_peers  # those whose score may cross the test row's on the piece
    cdef Py_ssize_t n_open
    cdef Crossing* crossings
    cdef double* overtakings  # by training row
    cdef Quantiles below, above

    # After `narrow`, until the next test row
    cdef Py_ssize_t* candidates  # the peers that may be open
    cdef Py_ssize_t n_candidates
    cdef double always_above  # the weight of the others that stay above the test row

    cdef void narrow(self, const double* lowest, const double* highest, Span own) noexcept nogil
    cdef int add_accepted(self, const LinearPiece* piece, Unions unions) except -1 nogil
    cdef double set_aside_settled(self, const LinearPiece* piece) noexcept nogil
    cdef int add_by_rank(self, const LinearPiece* piece, Unions unions) except -1 nogil
    cdef Py_ssize_t find_crossings(self, const LinearPiece* piece) noexcept nogil
    cdef int add_by_counting(
        self, const LinearPiece* piece, double always, Unions unions
    ) except -1 nogil


cdef inline double flat_share() noexcept nogil:
    """Slopes this small, relative to the terms that they are made of, are rounding noise.

    Taken at face value they would put false endpoints far out on an unbounded piece.
    """
    return 1e-10
