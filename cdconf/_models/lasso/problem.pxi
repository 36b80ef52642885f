# The training set and the objective. Neither changes once built, so threads share them.

@cython.final
cdef class Columns:
    """The training columns, dense or sparse, centred if there is an intercept.

    `design.Design` describes the arrays. Sparse columns are stored with a mean of
    `remainder` still in them, so `dot` is right only for a vector that sums to zero, as
    every centred column and residual does.
    """

    cdef const double[::1] values, pivot, remainder, squares
    cdef const Py_ssize_t[::1] row_index, column_start
    cdef double[::1] norm, deviation  # each column's length, as fitted and about its mean
    cdef double[::1] leftover_mean
    cdef Py_ssize_t n, p
    cdef bint sparse, centred

    def __init__(self, design):
        self.n, self.p = design.n_rows, len(design.pivot)
        self.values, self.squares = design.values, design.squares
        self.pivot, self.remainder = design.pivot, design.remainder
        self.centred = design.centred
        self.sparse = design.row_index is not None
        if self.sparse:
            self.row_index, self.column_start = design.row_index, design.column_start
        mean = design.pivot + design.remainder
        self.norm = np.sqrt(design.squares + (0 if self.centred else self.n * mean**2))
        self.deviation = np.sqrt(design.squares)
        self.leftover_mean = design.remainder * (self.sparse and self.centred)

    cdef inline const double* dense(self) noexcept nogil:
        return &self.values[0]

    cdef inline Py_ssize_t n_entries(self, Py_ssize_t feature) noexcept nogil:
        if not self.sparse:
            return self.n
        return self.column_start[feature + 1] - self.column_start[feature]

    cdef double dot(self, Py_ssize_t feature, const double* vector) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        if not self.sparse:
            return dot(self.n, self.dense() + feature * self.n, vector)
        for i in range(self.column_start[feature], self.column_start[feature + 1]):
            total += self.values[i] * vector[self.row_index[i]]
        return total

    cdef void add_stored(self, Py_ssize_t feature, double factor, double* out) noexcept nogil:
        """out += factor * the column as it is stored."""
        cdef Py_ssize_t i
        if not self.sparse:
            add_scaled(self.n, factor, self.dense() + feature * self.n, out)
            return
        for i in range(self.column_start[feature], self.column_start[feature + 1]):
            out[self.row_index[i]] += factor * self.values[i]

    cdef void combine(
        self, Py_ssize_t count, const Py_ssize_t* features, const double* weights, double* out
    ) noexcept nogil:
        """out = X[:, features] @ weights"""
        cdef Py_ssize_t i
        cdef double mean = 0
        if not self.sparse:
            combine(count, self.n, self.dense(), self.n, features, weights, out)
            return
        for i in range(count):
            mean += weights[i] * self.leftover_mean[features[i]]
        for i in range(self.n):
            out[i] = -mean
        for i in range(count):
            self.add_stored(features[i], weights[i], out)

    cdef void project(
        self, Py_ssize_t count, const Py_ssize_t* features, const double* vector, double* out
    ) noexcept nogil:
        """out = X[:, features].T @ vector"""
        cdef Py_ssize_t i
        if not self.sparse:
            clear(count, out)
            project(count, self.n, self.dense(), self.n, features, vector, out)
            return
        for i in range(count):
            out[i] = self.dot(features[i], vector)


@cython.final
cdef class Problem:
    """The objective of a fit on `n_rows` rows (n, or n + 1 with a test row), times `n_rows`:

        RSS / 2 + l1 * sum(w * |b|) + l2 / 2 * sum((w * b) ** 2)

    The weight w is a column's standard deviation over those rows, or 1. With a `rate`, the
    scaled Lasso, l1 is not given but is `n_rows * rate * sigma`, where sigma is the root
    mean square residual, and at least `floor` times the standard deviation of the responses.
    """

    cdef Columns columns
    cdef const double[::1] y  # centred if the columns are
    cdef readonly double centre
    cdef double y_mean, y_squares, y_norm, spread
    cdef Py_ssize_t n_rows, max_iter
    cdef double l1, l2, rate, floor, tol
    cdef double share  # the test row's weight in the loss once the intercept is profiled out
    cdef bint standardize

    def __init__(
        self, Columns columns not None, y, *, Py_ssize_t n_rows, double l1, double l2,
        double rate, double floor, bint standardize, double spread, double tol,
        Py_ssize_t max_iter,
    ):
        if len(y) != columns.n:
            raise ValueError("y must have one value for each training row.")
        deviations = y - y[0]
        remainder = deviations.mean()
        deviations -= remainder
        self.y = deviations if columns.centred else y
        self.centre = y[0] + remainder if columns.centred else 0
        self.y_mean = 0 if columns.centred else y[0] + remainder
        self.y_squares = np.square(deviations).sum()
        self.y_norm = sqrt(self.y_squares + columns.n * self.y_mean * self.y_mean)
        self.share = columns.n / (columns.n + 1.0) if columns.centred else 1
        self.columns, self.n_rows, self.standardize = columns, n_rows, standardize
        self.l1, self.l2, self.floor = l1, l2, floor
        self.rate = rate * sqrt(n_rows)  # the penalty per unit of the residuals' norm
        self.spread, self.tol, self.max_iter = spread, tol, max_iter

    cdef double least_norm(self, double trial) noexcept nogil:
        """The floor under sigma, as a norm of residuals, at a centred trial value."""
        cdef double squares = self.y_squares, n = self.columns.n
        if self.n_rows > n:
            squares += n / (n + 1) * (trial - self.y_mean) * (trial - self.y_mean)
        # Equal responses have no spread, and without an intercept still need a penalty.
        return self.floor * sqrt(
            max(squares, 1e-12 * (self.y_norm * self.y_norm + trial * trial))
        )

    cdef void describe_row(
        self, const double* row, double* centred_row, double* weight
    ) noexcept nogil:
        """Centre a test row and find every feature's weight. NULL stands for no test row."""
        cdef Py_ssize_t j
        cdef double n = self.columns.n, n_rows = self.n_rows
        cdef double deviation = 0, variance, noise
        for j in range(self.columns.p):
            if row:
                deviation = (row[j] - self.columns.pivot[j]) - self.columns.remainder[j]
            centred_row[j] = row[j] if row and not self.columns.centred else deviation
            weight[j] = 1
            if self.standardize:
                variance = (self.columns.squares[j] + n / (n + 1) * deviation * deviation) / n_rows
                # As in StandardScaler, a column that varies only by rounding is not scaled.
                noise = n_rows * DBL_EPSILON * (
                    self.columns.pivot[j] + self.columns.remainder[j] + deviation / n_rows
                )
                if variance > noise * noise:
                    weight[j] = sqrt(variance)
