# A row's features, its trees' votes and its noise.


@cython.final
cdef class Learners:
    cdef Encoder encoder
    cdef Trees bagged, boosted
    cdef const double[::1] levels, level_means  # of one column of labels after another
    cdef const Py_ssize_t[::1] level_starts
    cdef double typical_spread, least_size, furthest_centre, spread_share  # as in `model.Gauge`
    cdef const double[::1] noise_terms
    cdef double least_noise, wild_noise

    def __init__(self, model, Py_ssize_t n_variables):
        tables, gauge, kernel = model.level_means.tables, model.gauge, model.process.kernel
        self.encoder = Encoder(model.features, n_variables)
        self.bagged, self.boosted = model.bagged.trees, model.boosted.trees
        self.levels, self.level_means = np.ascontiguousarray(np.hstack([[[], []], *tables]))
        sizes = [each.shape[1] for each in tables]
        self.level_starts = np.cumsum([0, *sizes], dtype=np.intp)
        self.typical_spread, self.spread_share = gauge.spread, gauge.spread_share
        self.least_size, self.furthest_centre = gauge.least_size, gauge.furthest_centre
        self.noise_terms = kernel.noise_terms
        self.least_noise, self.wild_noise = kernel.least_noise, kernel.wild_noise
        require(len(sizes) == self.encoder.n_labels and all(sizes) and len(kernel.noise_terms) == 3)
        require(self.bagged.n_columns == self.boosted.n_columns == self.encoder.width + len(sizes))

    cdef void predict(self, Call call, Py_ssize_t start) noexcept nogil:
        """This leaves the trees' columns in the block."""
        cdef Py_ssize_t i, j, width = self.encoder.width, n_labels = self.encoder.n_labels
        cdef Row* rows = call.rows + start
        cdef float* dense
        cdef double* labels
        cdef bint is_wild
        for i in range(call.block.n_rows):
            dense, labels = call.dense + (start + i) * width, call.labels + (start + i) * n_labels
            is_wild = self.encoder.encode_row(
                &call.values[start + i, 0], call.sources, dense, labels
            )
            rows[i].extra_noise = self.wild_noise if is_wild else 0
            rows[i].learners[ESTIMATOR] = call.values[start + i, call.values.shape[1] - 1]
            set_cells(call.block, i, dense, width)
            for j in range(n_labels):
                call.block.cells[(width + j) * STRIDE + i] = <float>self.mean_of(j, labels[j])
        self.boosted.vote(call.block, call.votes)
        for i in range(call.block.n_rows):
            rows[i].learners[BOOSTED] = call.votes[i].mean
        self.bagged.vote(call.block, call.votes)
        for i in range(call.block.n_rows):
            rows[i].learners[BAGGED] = call.votes[i].mean
            self.find_noise(&rows[i], call.votes[i])

    cdef double mean_of(self, Py_ssize_t column, double label) noexcept nogil:
        cdef Py_ssize_t place = self.level_starts[column]
        place += last_at_most(&self.levels[place], self.level_starts[column + 1] - place, label)
        return self.level_means[place] if self.levels[place] == label else 0

    cdef void find_noise(self, Row* row, Votes votes) noexcept nogil:
        cdef const double* terms = &self.noise_terms[0]
        cdef double centre = clip(votes.mean, -self.furthest_centre, self.furthest_centre)
        cdef double ratio = votes.spread + self.least_size
        ratio /= self.typical_spread + self.least_size
        row.log_spread = log(self.spread_share * ratio + (1 - self.spread_share))
        row.noise = exp(terms[0] + terms[1] * row.log_spread + terms[2] * centre) + self.least_noise
