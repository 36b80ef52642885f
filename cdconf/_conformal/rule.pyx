"""The conformal rule: what one refit, or one linear piece of refits, adds to a set."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, isnan, nextafter

from cdconf._conformal.crossings cimport Crossings, LinearPiece
from cdconf._conformal.quantile cimport Peers, Quantiles
from cdconf._conformal.score cimport Span, within
from cdconf._conformal.union cimport Unions


cdef inline Span overlap(Span a, Span b) noexcept nogil:
    return Span(max(a.low, b.low), min(a.high, b.high))


@cython.final
cdef class Cells:
    """The grid as a sweep sees it.

    Cell m is refitted at `points[m]` and can add [lower[m], upper[m]] to a set. With `cut`
    (CPDM) it adds the part whose score is within the threshold. Otherwise it adds all or
    nothing, as its point is accepted or not.
    """

    def __init__(
        self, const double[::1] points, const double[::1] lower, const double[::1] upper,
        bint cut, extension=None,
    ):
        cdef Py_ssize_t cell
        if not 0 < points.shape[0] == lower.shape[0] == upper.shape[0]:
            raise ValueError("points, lower and upper must have one length, above zero.")
        self.points, self.lower, self.upper = points, lower, upper
        self.size = points.shape[0]
        self.cut = cut
        if extension is not None:
            self.laid_over.low, self.laid_over.high, self.step = extension
        for cell in range(self.size if cut else 0):
            if isfinite(lower[cell]):
                self.slack = max(self.slack, fabs(points[cell] - lower[cell]))
            if isfinite(upper[cell]):
                self.slack = max(self.slack, fabs(upper[cell] - points[cell]))

    cdef Py_ssize_t count_below(self, double value) noexcept nogil:
        cdef Py_ssize_t middle, low = 0, high = self.size
        while low < high:
            middle = (low + high) // 2
            if self.points[middle] < value:
                low = middle + 1
            else:
                high = middle
        return low

    cdef Py_ssize_t first_beyond(self, double value, int direction) noexcept nogil:
        """Going in `direction`, the first cell whose point is at or past `value`."""
        if direction > 0:
            return self.count_below(value)
        return self.count_below(nextafter(value, INFINITY)) - 1


@cython.final
cdef class SetBuilder:
    """Builds the sets of some test rows, for one score, at each level.

    A model calls `begin_row`, adds the row's cells or pieces if that returned true, and calls
    `end_row`. Only the first `peers.n_finite` levels are its business. Scores within `tie` of
    each other count as equal.
    """

    def __init__(
        self, Cells cells, ranks, score, double tie, wanted, const double[:, ::1] searches
    ):
        self.cells, self.tie = cells, tie
        self.score.first, self.score.second = score
        self.wanted.low, self.wanted.high = wanted
        self.peers = Peers(ranks)
        self.quantiles = Quantiles(self.peers, score)
        self.crossings = Crossings(self.peers, score, tie) if cells is None else None
        self.unions = Unions(self.peers.n_rows, self.peers.n_levels)
        self.searches, self.has_searches = searches, searches is not None
        if self.has_searches and (searches.shape[0], searches.shape[1]) != (ranks.n_rows, 2):
            raise ValueError("searches must have two values for each row.")

    cdef int begin_row(self) except -1 nogil:
        """Give the whole line to the levels without a threshold; return whether any has one."""
        cdef Py_ssize_t level, end, row = self.unions.row
        self.peers.set_row(row)
        self.quantiles.reset_guess()
        if self.crossings is not None:
            self.crossings.n_candidates, self.crossings.always_above = -1, 0
        for level in range(self.peers.n_finite, self.peers.n_levels):
            self.unions.add(level, -INFINITY, INFINITY)
        self.window = self.grid_window = self.wanted
        for end in range(2):
            self.search_start[end] = self.searches[row, end] if self.has_searches else NAN
        if not isnan(self.search_start[0]):
            self.grid_window.low = max(self.window.low, self.cells.laid_over.low)
        if not isnan(self.search_start[1]):
            self.grid_window.high = min(self.window.high, self.cells.laid_over.high)
        return self.peers.n_finite > 0

    cdef void restrict(self, double prediction, double radius) noexcept nogil:
        """Cut what is added to this row from now on to a score of `radius` about `prediction`."""
        cdef Span limits = within(self.score, prediction, radius + self.tie)
        self.window = overlap(self.window, limits)
        self.grid_window = overlap(self.grid_window, limits)

    cdef int end_row(self) except -1 nogil:
        return self.unions.end_row()

    cdef int rank(self, const double* residuals) except -1 nogil:
        """Find the thresholds of one refit, from its n signed training residuals."""
        self.quantiles.update(residuals)
        return 0

    cdef Span accepted(self, Py_ssize_t level, double prediction) noexcept nogil:
        """The responses that the refit last ranked accepts, given its prediction."""
        return within(self.score, prediction, self.quantiles.values[level] + self.tie)

    cdef int add(self, Py_ssize_t level, double low, double high) except -1 nogil:
        """Accept [low, high] outright."""
        return self.unions.add(level, max(low, self.window.low), min(high, self.window.high))

    cdef bint wants(self, Py_ssize_t cell) noexcept nogil:
        """Whether the cell could add anything."""
        return (
            self.cells.upper[cell] >= self.grid_window.low
            and self.cells.lower[cell] <= self.grid_window.high
        )

    cdef int add_cell(
        self, Py_ssize_t cell, const double* residuals, double prediction
    ) except -1 nogil:
        cdef Py_ssize_t level
        cdef Span whole = Span(self.cells.lower[cell], self.cells.upper[cell]), span
        whole = overlap(whole, self.grid_window)
        self.rank(residuals)
        for level in range(self.peers.n_finite):
            span = self.accepted(level, prediction)
            if self.cells.cut:
                span = overlap(span, whole)
                self.unions.add(level, span.low, span.high)
            elif span.low <= self.cells.points[cell] <= span.high:
                self.unions.add(level, whole.low, whole.high)
        return 0

    cdef int add_whole_cells(self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b) except -1 nogil:
        """Accept cells `a` and `b`, and all between them."""
        cdef Span span = Span(self.cells.lower[min(a, b)], self.cells.upper[max(a, b)])
        span = overlap(span, self.grid_window)
        return self.unions.add(level, span.low, span.high)

    cdef int add_piece(self, LinearPiece piece) except -1 nogil:
        """Add what a linear piece accepts. There must be no grid."""
        piece.low, piece.high = max(piece.low, self.window.low), min(piece.high, self.window.high)
        return self.crossings.add_accepted(&piece, self.unions) if piece.low <= piece.high else 0

    def export(self):
        """Return, for each level, the interval count of each row and the flat bounds."""
        return self.unions.export()
