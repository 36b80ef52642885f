# The memory of one call.


@cython.final
cdef class Call(Owner):
    cdef const double[:, ::1] values
    cdef Py_ssize_t n_rows, work
    cdef Row* rows
    cdef float* dense  # by row, as the encoder gives them
    cdef double* labels
    cdef double* sources  # the encoder's room

    # Of the current block
    cdef Block block
    cdef Votes* votes
    cdef float* bin_weights
    cdef double* residual_quantiles

    # As in `results`
    cdef double[:, ::1] by_row, knots, responses, own, pulls, tails, moved, rates
    cdef Py_ssize_t[:, ::1] spans
    cdef Py_ssize_t[::1] regions
    cdef double* centres
    cdef double* lows
    cdef double* highs
    cdef double* deviations
    cdef double* means
    cdef double* noise
    cdef double* corrections
    cdef double* fits

    def __init__(self, Predictor predictor, const double[:, ::1] values):
        cdef Encoder encoder = predictor.learners.encoder
        cdef Py_ssize_t m = values.shape[0], in_block = min(m, <Py_ssize_t>BLOCK)
        cdef Py_ssize_t n_scores = predictor.shape.scores.shape[0]
        cdef Py_ssize_t width = max(
            predictor.learners.bagged.n_columns, predictor.scale.trees.n_columns
        )
        self.values, self.n_rows = values, m
        self.rows = <Row*>self.allocate(m * (sizeof(Row) // 8 + 1))
        self.dense = <float*>self.allocate(m * encoder.width // 2 + 1)
        self.labels = self.doubles(m * encoder.n_labels)
        self.sources = self.doubles(encoder.n_sources)
        self.block = Block(<float*>self.allocate(width * STRIDE // 2), 0, NULL, 0)
        self.votes = <Votes*>self.allocate(2 * in_block)
        self.bin_weights = <float*>self.allocate(in_block * N_BINS // 2)
        self.residual_quantiles = self.doubles(in_block * n_scores)

        empty = np.empty
        self.by_row, self.knots, self.tails = empty((8, m)), empty((m, n_scores)), empty((m, 2))
        self.responses, self.own = empty((m, n_scores + 2)), empty((m, n_scores + 2))
        self.pulls = empty((m, n_scores + 2))
        self.moved = np.zeros((m, predictor.posterior.most_peers))
        self.rates = np.zeros((m, predictor.posterior.most_peers))
        self.spans, self.regions = np.zeros((m, 2), np.intp), empty(m, np.intp)
        self.centres, self.lows = &self.by_row[0, 0], &self.by_row[1, 0]
        self.highs, self.deviations = &self.by_row[2, 0], &self.by_row[3, 0]
        self.means, self.noise = &self.by_row[4, 0], &self.by_row[5, 0]
        self.corrections, self.fits = &self.by_row[6, 0], &self.by_row[7, 0]

    cdef tuple results(self, resting, movers):
        lines = resting, movers, self.spans.base, self.moved.base, self.rates.base
        return (
            Prediction(*self.by_row.base, self.knots.base, self.regions.base),
            Curves(self.responses.base, self.own.base, self.pulls.base, self.tails.base, *lines),
        )

    cdef int begin_block(self, Py_ssize_t start) except -1 nogil:
        """Return whether there is one."""
        allow_interrupt(&self.work, 30_000 * self.block.n_rows)
        self.block.n_rows = max(min(self.n_rows - start, <Py_ssize_t>BLOCK), 0)
        return self.block.n_rows > 0
