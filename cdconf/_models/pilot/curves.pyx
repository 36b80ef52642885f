"""Sets of test rows whose own residual is an increasing, piecewise linear curve of the response.

Only some peers move with the response, and within limits. So their lowest and highest scores bound
each threshold. A score below the first bound is accepted, one above the second is not, and only
the short stretches between are solved piece by piece.
"""

cimport cython
from libc.math cimport INFINITY

from cdconf._conformal.crossings cimport LinearPiece
from cdconf._conformal.quantile cimport Quantiles
from cdconf._conformal.rule cimport SetBuilder
from cdconf._conformal.score cimport Score, Span, bounds, score_of, within
from cdconf._utils.runtime cimport Owner, allow_interrupt


def add_curves(SetBuilder builder not None, curves, double relative_tie):
    """Build the next rows' sets from their `results.Curves`. The builder must have no grid.

    A row's own score counts as lower by `relative_tie` of its size.
    """
    if builder.cells is not None:
        raise ValueError("builder must have no grid.")
    cdef CurveSolver solver = CurveSolver(builder, curves, relative_tie)
    cdef Py_ssize_t row, work = 0
    with nogil:
        for row in range(solver.responses.shape[0]):
            if builder.begin_row():
                solver.add_row(row)
            builder.end_row()
            allow_interrupt(&work, 20 * builder.peers.n)


@cython.final
cdef class CurveSolver(Owner):
    cdef SetBuilder builder
    cdef Quantiles least, most  # the bounds on each level's threshold

    # As in `results.Curves`
    cdef const double[:, ::1] responses, every_own, pulls, every_tail, moved, rates
    cdef const double[::1] resting
    cdef const Py_ssize_t[::1] movers
    cdef const Py_ssize_t[:, ::1] spans

    # By peer. Between rows they are those of the peers at rest.
    cdef double* lowest
    cdef double* highest
    cdef double* residuals
    cdef double* slopes

    # Of the current row, with its scores lowered
    cdef Py_ssize_t row, n_knots
    cdef double* own
    cdef double tails[2]
    cdef double relative_tie

    def __init__(self, SetBuilder builder not None, curves, double relative_tie):
        cdef Py_ssize_t peer, n = builder.peers.n
        self.builder, self.relative_tie = builder, relative_tie
        self.least, self.most = Quantiles(builder.peers, (1, 1)), Quantiles(builder.peers, (1, 1))
        self.responses, self.every_own, self.pulls = curves.responses, curves.own, curves.pulls
        self.every_tail, self.moved, self.rates = curves.tails, curves.moved, curves.rates
        self.resting, self.movers, self.spans = curves.resting, curves.movers, curves.spans
        self.n_knots = self.responses.shape[1]
        if not self.has_sound_shapes():
            raise ValueError("Each row needs its knots, and a line for each peer of its region.")
        self.lowest, self.highest = self.doubles(n), self.doubles(n)
        self.residuals, self.slopes = self.doubles(n), self.doubles(n)
        self.own = self.doubles(self.n_knots)
        for peer in range(n):
            self.rest(peer)

    cdef bint has_sound_shapes(self) noexcept:
        cdef Py_ssize_t i, n = self.builder.peers.n, n_rows = self.responses.shape[0]
        cdef bint is_sound = (
            n_rows == self.every_own.shape[0] == self.pulls.shape[0] == self.every_tail.shape[0]
            and n_rows == self.spans.shape[0] == self.moved.shape[0] == self.rates.shape[0]
            and 0 < self.n_knots == self.every_own.shape[1] == self.pulls.shape[1]
            and self.every_tail.shape[1] == self.spans.shape[1] == 2
            and self.moved.shape[1] == self.rates.shape[1]
            and self.resting.shape[0] == self.movers.shape[0] == n
        )
        for i in range(n if is_sound else 0):
            is_sound &= 0 <= self.movers[i] < n
        for i in range(n_rows if is_sound else 0):
            is_sound &= 0 <= self.spans[i, 0] <= self.spans[i, 1] <= n
            is_sound &= self.spans[i, 1] - self.spans[i, 0] <= self.moved.shape[1]
        return is_sound

    cdef inline double lowering(self, double residual) noexcept nogil:
        """The factor of `sides.Score.lowered`."""
        cdef bint is_positive = score_of(self.builder.score, residual) > 0
        return 1 - self.relative_tie if is_positive else 1 + self.relative_tie

    cdef inline void rest(self, Py_ssize_t peer) noexcept nogil:
        self.residuals[peer], self.slopes[peer] = self.resting[peer], 0
        self.lowest[peer] = self.highest[peer] = score_of(self.builder.score, self.resting[peer])

    cdef int add_row(self, Py_ssize_t row) except -1 nogil:
        cdef Py_ssize_t level, i
        cdef Span sure
        self.row = row
        for i in range(self.n_knots):
            self.own[i] = self.every_own[row, i] * self.lowering(self.every_own[row, i])
        for i in range(2):
            self.tails[i] = self.every_tail[row, i] * self.lowering(2 * i - 1)
        self.bound_thresholds()
        for level in range(self.builder.peers.n_finite):
            sure = within(self.builder.score, 0, self.least.values[level])
            self.builder.add(level, self.response_at(sure.low), self.response_at(sure.high))
        self.add_doubtful()
        for i in range(self.spans[row, 0], self.spans[row, 1]):
            self.rest(self.movers[i])
        return 0

    cdef void bound_thresholds(self) noexcept nogil:
        cdef Py_ssize_t i, peer, row = self.row, start = self.spans[row, 0]
        cdef Score score = self.builder.score
        cdef double first, last, low = self.pulls[row, 0], high = self.pulls[row, self.n_knots - 1]
        cdef bint is_absolute = bounds(score, -1) and bounds(score, 1), passes_zero
        for i in range(self.spans[row, 1] - start):
            peer = self.movers[start + i]
            first = self.moved[row, i] + self.rates[row, i] * low
            last = self.moved[row, i] + self.rates[row, i] * high
            passes_zero = is_absolute & ((first < 0) != (last < 0))
            first, last = score_of(score, first), score_of(score, last)
            self.lowest[peer] = 0 if passes_zero else min(first, last)
            self.highest[peer] = max(first, last)
        self.least.update(self.lowest)
        self.most.update(self.highest)

    cdef int add_doubtful(self) except -1 nogil:
        """Where the stretches of several levels overlap, they are solved as one."""
        cdef Py_ssize_t level = 0, n_levels = self.builder.peers.n_finite
        cdef double inner, outer, margin = 2 * self.builder.tie
        cdef int direction
        cdef Span own
        while level < n_levels:
            own = Span(self.least.values[level], self.most.values[level] + margin)
            level += 1
            while level < n_levels and self.least.values[level] <= own.high:
                own.high = self.most.values[level] + margin
                level += 1
            self.builder.crossings.narrow(self.lowest, self.highest, own)
            for direction in range(-1, 2, 2):
                if bounds(self.builder.score, direction):
                    inner = self.response_at(direction * own.low)
                    outer = self.response_at(direction * own.high)
                    self.add_pieces(min(inner, outer), max(inner, outer))
        return 0

    cdef double response_at(self, double residual) noexcept nogil:
        """The inverse of the row's own curve."""
        cdef const double* own = self.own
        cdef const double* responses = &self.responses[self.row, 0]
        cdef Py_ssize_t k = 0, last = self.n_knots - 1
        if not residual > own[0]:
            return responses[0] + (residual - own[0]) / self.tails[0]
        if residual >= own[last]:
            return responses[last] + (residual - own[last]) / self.tails[1]
        while own[k + 1] <= residual:
            k += 1
        return responses[k] + (responses[k + 1] - responses[k]) * (
            (residual - own[k]) / (own[k + 1] - own[k])
        )

    cdef int add_pieces(self, double low, double high) except -1 nogil:
        """Piece k ends at knot k. The first and the last are the tails."""
        cdef Py_ssize_t k, base, i, row = self.row, start = self.spans[row, 0]
        cdef const double* responses = &self.responses[row, 0]
        cdef double width, pull, pull_slope
        cdef LinearPiece piece
        piece.residuals, piece.slopes = self.residuals, self.slopes
        for k in range(self.n_knots + 1):
            piece.low = max(low, responses[k - 1] if k > 0 else -INFINITY)
            piece.high = min(high, responses[k] if k < self.n_knots else INFINITY)
            if not piece.low <= piece.high:
                continue
            base = max(k - 1, 0)
            if k == 0 or k == self.n_knots:
                piece.own_slope, pull_slope = self.tails[<int>(k > 0)], 0
            else:
                width = responses[k] - responses[base]
                if not width > 0:
                    continue
                piece.own_slope = (self.own[k] - self.own[base]) / width
                pull_slope = (self.pulls[row, k] - self.pulls[row, base]) / width
            piece.origin = piece.low + (piece.high - piece.low) / 2
            piece.own = self.own[base] + piece.own_slope * (piece.origin - responses[base])
            pull = self.pulls[row, base] + pull_slope * (piece.origin - responses[base])
            for i in range(self.spans[row, 1] - start):
                self.residuals[self.movers[start + i]] = (
                    self.moved[row, i] + self.rates[row, i] * pull
                )
                self.slopes[self.movers[start + i]] = self.rates[row, i] * pull_slope
            self.builder.add_piece(piece)
        return 0
