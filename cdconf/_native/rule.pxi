# The conformal rule: what one refit adds to a set, or to a p-value. Both estimators use it.

@cython.final
cdef class CellRule:
    """The grid as the sweep sees it.

    Cell m is refitted at `points[m]` and can add [lower[m], upper[m]] to a set. With `cut`
    (CPDM) it adds the part within the quantile of the prediction. Otherwise it adds all or
    nothing, as its point is accepted or not.
    """

    cdef const double[::1] points, lower, upper
    cdef Py_ssize_t size
    cdef bint cut
    cdef double slack  # the furthest that a finite edge, if edges count, lies from its point

    def __init__(
        self, const double[::1] points, const double[::1] lower, const double[::1] upper,
        bint cut,
    ):
        cdef Py_ssize_t cell
        if not 0 < points.shape[0] == lower.shape[0] == upper.shape[0]:
            raise ValueError("points, lower and upper must have one length, above zero.")
        self.points, self.lower, self.upper = points, lower, upper
        self.size = points.shape[0]
        self.cut = cut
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
    """Builds the sets of `n_rows` test rows, at each rank, from their refits.

    Scores within `tie` of each other count as equal. `rule` is None without a grid.
    """

    cdef CellRule rule
    cdef Quantiles quantiles
    cdef Unions unions
    cdef double tie
    cdef double low, high  # the current row's set is cut to these

    def __init__(self, CellRule rule, Py_ssize_t n, ranks, double tie, Py_ssize_t n_rows):
        self.rule = rule
        self.quantiles = Quantiles(n, ranks)
        self.unions = Unions(n_rows, len(ranks))
        self.tie = tie
        self.low, self.high = -INFINITY, INFINITY

    cdef int add_cell(
        self, Py_ssize_t cell, const double* scores, double prediction
    ) except -1 nogil:
        cdef Py_ssize_t level
        cdef double radius, low, high
        self.quantiles.update(scores)
        for level in range(self.quantiles.n_levels):
            radius = self.quantiles.value(level) + self.tie
            low = max(self.rule.lower[cell], self.low)
            high = min(self.rule.upper[cell], self.high)
            if self.rule.cut:
                self.unions.add(
                    level, max(low, prediction - radius), min(high, prediction + radius)
                )
            elif fabs(self.rule.points[cell] - prediction) <= radius:
                self.unions.add(level, low, high)
        return 0

    cdef int add_whole_cells(self, Py_ssize_t level, Py_ssize_t a, Py_ssize_t b) except -1 nogil:
        """Add cells `a` and `b`, and all between them."""
        return self.unions.add(level, self.rule.lower[min(a, b)], self.rule.upper[max(a, b)])

    def restrict(self, double low, double high):
        """Cut whatever later refits add to [low, high]."""
        self.low, self.high = low, high

    def add_refit(self, Py_ssize_t cell, const double[::1] scores, double prediction):
        """Add to the current row a cell that was refitted outside the core."""
        if self.rule is None or not 0 <= cell < self.rule.size:
            raise ValueError("cell must be one of the grid's.")
        if scores.shape[0] != self.quantiles.n:
            raise ValueError("scores must have one value for each training row.")
        self.add_cell(cell, &scores[0], prediction)

    def end_row(self):
        self.unions.end_row()

    def export(self):
        """Return, for each rank, the interval count of each row and the flat bounds."""
        return self.unions.export()


cdef double p_value_of(
    Py_ssize_t n, const double* scores, double own_score, double tie
) noexcept nogil:
    cdef Py_ssize_t i, count = 1
    for i in range(n):
        count += scores[i] + tie >= own_score
    return count / (n + 1.0)


def p_value(const double[::1] scores, double own_score, double tie):
    """Return the share of all n + 1 scores that are at least `own_score`."""
    return p_value_of(scores.shape[0], &scores[0], own_score, tie)
