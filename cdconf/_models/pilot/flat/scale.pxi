# A row's centre and scale, as `blend`, `scale` and `model.Gauge` define them.

cdef enum:
    N_SCALE_FEATURES = 5
    N_FOR_TREES = 4  # of those, which come twice after the row's own


@cython.final
cdef class Scale:
    cdef const double[::1] weights, shares, coefficients
    cdef double intercept, given_back, least_discord, furthest_centre
    cdef double typical, forest_mean, forest_share, widest
    cdef Trees trees
    cdef Py_ssize_t width, n_ranked

    def __init__(self, model, Encoder encoder):
        blend, gauge, scale = model.blend, model.gauge, model.scale
        self.weights, self.shares = blend.weights, blend.weights / (blend.weights.sum() or 1)
        self.intercept, self.given_back = blend.intercept, blend.given_back
        self.least_discord = gauge.miss / 2 + gauge.least_size
        self.furthest_centre = gauge.furthest_centre
        self.coefficients, self.trees = scale.coefficients, scale.forest.trees
        self.typical, self.widest = scale.typical, scale.widest
        self.forest_mean, self.forest_share = scale.forest_mean, scale.forest_share
        self.width, self.n_ranked = encoder.width, model.features.n_ranked
        require(ESTIMATOR <= len(blend.weights) <= MOST_LEARNERS)
        require(len(scale.coefficients) == N_SCALE_FEATURES + self.width - self.n_ranked + 1)
        require(self.trees.n_columns == self.width - self.n_ranked + 2 * N_FOR_TREES)

    cdef void predict(self, Call call, Py_ssize_t start) noexcept nogil:
        """This leaves the columns of the trees on residuals in the block."""
        cdef Py_ssize_t i, j, n_own = self.width - self.n_ranked
        cdef Row* rows = call.rows + start
        cdef const float* own
        cdef double features[N_SCALE_FEATURES]
        cdef double total, most = log(self.widest)
        for i in range(call.block.n_rows):
            own = call.dense + (start + i) * self.width + self.n_ranked
            self.find_features(&rows[i], features)
            set_cells(call.block, i, own, n_own)
            for j in range(2 * N_FOR_TREES):
                call.block.cells[(n_own + j) * STRIDE + i] = <float>features[j % N_FOR_TREES]
            total = self.coefficients[N_SCALE_FEATURES + n_own]
            total += dot(N_SCALE_FEATURES, features, &self.coefficients[0])
            for j in range(n_own):
                total += own[j] * self.coefficients[N_SCALE_FEATURES + j]
            rows[i].scale = exp(clip(total, -most, most))
        self.trees.vote(call.block, call.votes)
        for i in range(call.block.n_rows):
            rows[i].scale *= 1 + self.forest_share * (call.votes[i].mean / self.forest_mean - 1)
            rows[i].scale = self.typical * max(rows[i].scale, 1 / self.widest)
            self.allow_for_extrapolation(&rows[i])

    cdef void find_features(self, Row* row, double* features) noexcept nogil:
        """Also the blend's prediction."""
        cdef Py_ssize_t j, n_learners = self.weights.shape[0]
        cdef double mean = dot(n_learners, row.learners, &self.shares[0]), squares = 0
        for j in range(n_learners):
            squares += self.shares[j] * (row.learners[j] - mean) * (row.learners[j] - mean)
        row.centre = dot(n_learners, row.learners, &self.weights[0]) + self.intercept
        features[0], features[1] = log(row.error), row.log_spread
        features[2] = log(sqrt(squares) + self.least_discord)
        features[3] = clip(row.centre, -self.furthest_centre, self.furthest_centre)
        features[4] = features[3] * features[3]

    cdef void allow_for_extrapolation(self, Row* row) noexcept nogil:
        cdef const double* learners = row.learners
        cdef double bias = min(self.weights[KERNEL], 1) * (
            self.weights[BAGGED] * (learners[BAGGED] - learners[KERNEL])
            + self.weights[BOOSTED] * (learners[BOOSTED] - learners[KERNEL])
        )
        row.widened = hypot(row.scale, bias)
        row.centre -= self.given_back * bias * (bias / row.widened) * (bias / row.widened)
