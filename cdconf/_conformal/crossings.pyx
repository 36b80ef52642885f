"""The responses that a linear piece of residuals accepts."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort

from cdconf._conformal.branches cimport Branch, note
from cdconf._conformal.quantile cimport Peers, Quantiles, member, weight_of
from cdconf._conformal.score cimport Span, bounds, score_of
from cdconf._conformal.union cimport Interval, Unions, absorb
from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport count_beyond


cdef extern from "_conformal/overtaking.h" nogil:
    void find_overtakings(
        Py_ssize_t length, const double* residuals, const double* slopes, double offset,
        double rate, double first, double second, double tie, double* out,
    )

cdef enum:
    FEW_CROSSINGS = 16  # sorting this many costs less than two selections


cdef int by_offset(const void* first, const void* second) noexcept nogil:
    """Starts come before ends, since spans are closed."""
    cdef const Crossing* a = <const Crossing*>first
    cdef const Crossing* b = <const Crossing*>second
    if a.offset != b.offset:
        return 1 if a.offset > b.offset else -1
    return (a.weight < b.weight) - (a.weight > b.weight)


cdef inline void keep_nonnegative(Interval* span, double value, double a, double b) noexcept nogil:
    """Cut `span` to the t at which value + (a + b) * t >= 0."""
    if fabs(a + b) <= flat_share() * (fabs(a) + fabs(b)):
        if value < 0:
            span.low, span.high = INFINITY, -INFINITY
    elif a + b > 0:
        span.low = max(span.low, -value / (a + b))
    else:
        span.high = min(span.high, -value / (a + b))


cdef inline bint is_steep(const LinearPiece* piece, Py_ssize_t n) noexcept nogil:
    """Whether the test row's residual rises, and faster than any other moves."""
    return count_beyond(n, piece.slopes, 0.999 * piece.own_slope) == 0


@cython.final
cdef class Crossings(Owner):
    """Finds where enough of the peers score at least as much as the test row."""

    def __init__(self, Peers peers not None, score, double tie):
        self.peers, self.tie = peers, tie
        self.score.first, self.score.second = score
        self.open_peers, self.overtakings = self.indices(peers.n), self.doubles(peers.n)
        self.crossings = <Crossing*>self.allocate(8 * peers.n)  # two spans a peer
        self.candidates, self.n_candidates = self.indices(peers.n), -1
        self.below, self.above = Quantiles(peers, (1, 1)), Quantiles(peers, (1, 1))

    cdef void narrow(
        self, const double* lowest, const double* highest, Span own
    ) noexcept nogil:
        """Say how far each training row's score, and the test row's, go on the next pieces."""
        cdef Py_ssize_t i, row, count = 0
        cdef double always = 0, low = own.low - 2 * self.tie
        for i in range(self.peers.size):
            row = member(self.peers, i)
            self.candidates[count] = i
            count += (not highest[row] < low) & (not lowest[row] > own.high)  # NaN stays open
            always += weight_of(self.peers, i) * (lowest[row] > own.high)
        self.n_candidates, self.always_above = count, always

    cdef int add_accepted(self, const LinearPiece* piece, Unions unions) except -1 nogil:
        cdef double always
        cdef bint bounded = piece.high - piece.low < INFINITY  # or no peer is settled
        if not bounded and is_steep(piece, self.peers.n):
            return self.add_by_rank(piece, unions)
        always = self.set_aside_settled(piece)
        if bounded and self.n_open > FEW_CROSSINGS and is_steep(piece, self.peers.n):
            return self.add_by_rank(piece, unions)
        return self.add_by_counting(piece, always, unions)

    cdef double set_aside_settled(self, const LinearPiece* piece) noexcept nogil:
        """Fill `open_peers`. Return the weight of the others that stay above the test row."""
        cdef Py_ssize_t i, k, row, n_open = 0
        cdef bint is_narrowed = self.n_candidates >= 0
        cdef double width = max(piece.origin - piece.low, piece.high - piece.origin)
        cdef double own = score_of(self.score, piece.own), lead, always = self.always_above
        for k in range(self.n_candidates if is_narrowed else self.peers.size):
            i = self.candidates[k] if is_narrowed else k
            row = member(self.peers, i)
            lead = score_of(self.score, piece.residuals[row]) + self.tie - own
            if fabs(lead) > width * (fabs(piece.slopes[row]) + fabs(piece.own_slope)):
                always += weight_of(self.peers, i) * (lead > 0)
            else:
                self.open_peers[n_open] = i
                n_open += 1
        self.n_open = n_open
        return always

    cdef int add_by_rank(self, const LinearPiece* piece, Unions unions) except -1 nogil:
        """On a steep piece the test row overtakes each peer once each way from its own zero.

        So one interval is accepted, and its ends are quantiles of its residuals at those points.
        """
        cdef Py_ssize_t level
        cdef int direction
        cdef double run = 1 / piece.own_slope, zero = -piece.own * run, low, high
        note(Branch.CROSSINGS_BY_RANK)
        for direction in range(-1, 2, 2):
            if not bounds(self.score, direction):
                continue
            find_overtakings(
                self.peers.n, piece.residuals, piece.slopes, zero, direction * run,
                self.score.first, self.score.second, self.tie, self.overtakings,
            )
            if direction < 0:
                self.below.update(self.overtakings)
            else:
                self.above.update(self.overtakings)
        for level in range(self.peers.n_finite):
            low, high = piece.low, piece.high
            if bounds(self.score, -1):
                low = max(low, piece.origin + (zero - run * self.below.values[level]))
            if bounds(self.score, 1):
                high = min(high, piece.origin + (zero + run * self.above.values[level]))
            unions.add(level, low, high)
        return 0

    cdef Py_ssize_t find_crossings(self, const LinearPiece* piece) noexcept nogil:
        """Write the ends of the spans on which open peers score at least as much; count them."""
        cdef Py_ssize_t i, row, branch, count = 0
        cdef double first = self.score.first, second = self.score.second, sign, value, slope, weight
        cdef Interval span[2]
        for i in range(self.n_open):
            row = member(self.peers, self.open_peers[i])
            weight = weight_of(self.peers, self.open_peers[i])
            for branch in range(2):
                sign = second if branch else first
                value, slope = sign * piece.residuals[row] + self.tie, sign * piece.slopes[row]
                span[branch] = Interval(0, piece.low - piece.origin, piece.high - piece.origin)
                keep_nonnegative(
                    &span[branch], value - first * piece.own, slope, -first * piece.own_slope
                )
                keep_nonnegative(
                    &span[branch], value - second * piece.own, slope, -second * piece.own_slope
                )
            if span[0].low <= span[0].high and span[1].low <= span[1].high:
                if absorb(&span[0], span[1].low, span[1].high):
                    span[1].low, span[1].high = INFINITY, -INFINITY
            for branch in range(2):
                if span[branch].low <= span[branch].high and weight > 0:
                    self.crossings[count] = Crossing(span[branch].low, weight)
                    self.crossings[count + 1] = Crossing(span[branch].high, -weight)
                    count += 2
        return count

    cdef int add_by_counting(
        self, const LinearPiece* piece, double always, Unions unions
    ) except -1 nogil:
        cdef Py_ssize_t i, level, count = self.find_crossings(piece)
        cdef double lacking, before, offset, place, opened = 0
        note(Branch.CROSSINGS_BY_COUNTING)
        qsort(self.crossings, count, sizeof(Crossing), by_offset)
        for level in range(self.peers.n_finite):
            lacking = self.peers.total + 1 - self.peers.needed[level] - always
            if lacking <= 0:
                unions.add(level, piece.low, piece.high)
                continue
            for i in range(count):
                before, offset = lacking, self.crossings[i].offset
                lacking -= self.crossings[i].weight
                # Exactly `low` and `high` at the ends, so that neighbouring pieces touch.
                if offset <= piece.low - piece.origin:
                    place = piece.low
                elif offset >= piece.high - piece.origin:
                    place = piece.high
                else:
                    place = piece.origin + offset
                if before > 0 >= lacking:
                    opened = place
                elif lacking > 0 >= before:
                    unions.add(level, opened, place)
        return 0
