# A row's quantiles, as `shape` defines them, and its residual as a curve of its response.


@cython.final
cdef class Shape:
    cdef const double[::1] offsets, scores
    cdef QuantileTrees residual_trees, response_trees
    cdef bint has_trees
    cdef double middle, residual_weight, response_weight, low, high, least_rise, least_deviation
    cdef Py_ssize_t above  # the score nearest to 1

    def __init__(self, shape, Py_ssize_t n_response_columns, Py_ssize_t n_residual_columns):
        self.offsets, self.scores, self.middle = shape.offsets, shape.scores, shape.middle
        self.residual_weight, self.response_weight = shape.forest_weights
        self.low, self.high = shape.bounds
        self.least_rise, self.least_deviation = shape.least_rise, shape.least_deviation
        self.above = np.abs(shape.scores - 1).argmin()
        require(len(shape.offsets) == len(shape.scores) > 2)
        self.has_trees = shape.residual_forest is not None and shape.response_forest is not None
        if self.has_trees:
            self.residual_trees = QuantileTrees(shape.residual_forest, ndtr(shape.scores))
            self.response_trees = QuantileTrees(shape.response_forest, ndtr(shape.scores))
            require(self.residual_trees.trees.n_columns == n_residual_columns)
            require(self.response_trees.trees.n_columns == n_response_columns)

    cdef void find_responses(self, Call call, Py_ssize_t start) noexcept nogil:
        """The responses' quantiles wait in the knots' place."""
        if self.has_trees:
            self.response_trees.pool(call.block, call.bin_weights, &call.knots[start, 0])

    cdef void predict(self, Call call, Py_ssize_t start) noexcept nogil:
        cdef Py_ssize_t i, n = self.scores.shape[0]
        cdef double* knots
        cdef double slope
        if self.has_trees:
            self.residual_trees.pool(call.block, call.bin_weights, call.residual_quantiles)
        for i in range(start, start + call.block.n_rows):
            knots = &call.knots[i, 0]
            self.mix(&call.rows[i], call.residual_quantiles + (i - start) * n, knots)
            self.part(self.least_rise * call.rows[i].scale, knots)
            slope = (knots[self.above] - knots[n - 1 - self.above]) / (2 * self.scores[self.above])
            call.deviations[i] = max(slope, self.least_deviation * call.rows[i].widened)

    cdef void mix(self, const Row* row, const double* residuals, double* knots) noexcept nogil:
        cdef Py_ssize_t k, n = self.scores.shape[0]
        cdef double knot, residual, trust = (row.scale / row.widened) * (row.scale / row.widened)
        cdef double nearest = clip(row.centre, knots[0], knots[n - 1]) if self.has_trees else 0
        for k in range(n):
            knot = row.widened * self.offsets[k] + (row.centre + self.middle * row.scale)
            if self.has_trees:
                residual = residuals[k] * row.widened
                knot += self.residual_weight * residual
                knot += self.response_weight * (
                    trust * (knots[k] - nearest) + (1 - trust) * residual
                )
            knots[k] = clip(knot, self.low, self.high)

    cdef void part(self, double rise, double* knots) noexcept nogil:
        """Outwards from the median, until they rise by at least this for each normal score."""
        cdef Py_ssize_t k, n = self.scores.shape[0]
        for k in range(n):
            knots[k] -= rise * self.scores[k]
        for k in range(n // 2 + 1, n):
            knots[k] = max(knots[k], knots[k - 1])
        for k in range(n // 2 - 1, -1, -1):
            knots[k] = min(knots[k], knots[k + 1])
        for k in range(n):
            knots[k] += rise * self.scores[k]

    cdef void draw_curve(self, Call call, Py_ssize_t row) noexcept nogil:
        """W is as in `scores`."""
        cdef Py_ssize_t k, below = 0, n = self.scores.shape[0]
        cdef const double* scores = &self.scores[0]
        cdef const double* knots = &call.knots[row, 0]
        cdef double* responses = &call.responses[row, 0]
        cdef double* tails = &call.tails[row, 0]
        cdef double inside, run, own, deviation = call.deviations[row]
        tails[0] = 1 / max((knots[1] - knots[0]) / (scores[1] - scores[0]), deviation)
        run = (knots[n - 1] - knots[n - 2]) / (scores[n - 1] - scores[n - 2])
        tails[1] = 1 / max(run, deviation)
        copy(n, knots, responses)
        insert(responses, n, call.lows[row])
        insert(responses, n + 1, call.highs[row])
        for k in range(n + 2):
            inside = clip(responses[k], knots[0], knots[n - 1])
            while below < n - 2 and knots[below + 1] <= inside:
                below += 1
            run, own = knots[below + 1] - knots[below], scores[below]
            if run > 0:
                own += (inside - knots[below]) / run * (scores[below + 1] - scores[below])
            own += (responses[k] - inside) * tails[<int>(responses[k] > inside)]
            call.own[row, k] = own - call.corrections[row] / deviation
            call.pulls[row, k] = clip(responses[k], call.lows[row], call.highs[row])
            call.pulls[row, k] -= call.fits[row]


cdef inline void insert(double* ordered, Py_ssize_t size, double value) noexcept nogil:
    while size > 0 and ordered[size - 1] > value:
        ordered[size] = ordered[size - 1]
        size -= 1
    ordered[size] = value
