cimport cython

from cdconf._conformal.crossings cimport Crossings, LinearPiece
from cdconf._conformal.quantile cimport Peers, Quantiles
from cdconf._conformal.score cimport Score, Span
from cdconf._conformal.union cimport Unions


@cython.final
cdef class Cells:
    cdef const double[::1] points, lower, upper
    cdef Py_ssize_t size
    cdef bint cut
    cdef double slack  # the furthest that a finite edge, if edges count, lies from its point
    cdef Span laid_over  # the range of a grid from the data, beyond which cells may go on
    cdef double step  # the width of those cells

    cdef Py_ssize_t count_below(self, double value) noexcept nogil
    cdef Py_ssize_t first_beyond(self, double value, int direction) noexcept nogil


@cython.final
cdef class SetBuilder:
    cdef Cells cells  # None without a grid
    cdef Score score
    cdef Peers peers
    cdef Quantiles quantiles
    cdef Crossings crossings  # None with a grid
    cdef Unions unions
    cdef double tie
    cdef Span wanted  # responses outside it are of no interest
    cdef const double[:, ::1] searches  # see `Plan.searches`; None if there are none
    cdef bint has_searches

    # Of the current row
    cdef Span window  # its set is cut to this
    cdef Span grid_window  # and the grid's own cells to this
    cdef double search_start[2]  # below and above the grid; NaN for no search

    cdef int begin_row(self) except -1 nogil
    cdef void restrict(self, double prediction, double radius) noexcept nogil
    cdef int end_row(self) except -1 nogil
    cdef int rank(self, const double* residuals) except -1 nogil
    cdef Span accepted(self, Py_ssize_t level, double prediction) noexcept nogil
    cdef int add(self, Py_ssize_t level, double low, double high) except -1 nogil
    cdef bint wants(self, Py_ssize_t cell) noexcept nogil
    cdef int add_cell(
        self, Py_ssize_t cell, const double* residuals, double prediction
    ) except -1 nogil
    cdef int add_whole_cells(self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b) except -1 nogil
    cdef int add_piece(self, LinearPiece piece) except -1 nogil
