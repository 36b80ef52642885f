# The responses and the objective. They never change once built, so threads share them.

cimport cython
from libc.math cimport INFINITY, sqrt

import numpy as np


@cython.final
cdef class Problem:
    """The objective of a fit on `n_rows` rows (n, or n + 1 with a test row), times `n_rows`:

        RSS / 2 + l1 * sum(unit * |coef|) + l2 / 2 * sum((unit * coef) ** 2)

    A column's unit is its standard deviation over those rows, or 1. With a `rate`, the
    scaled Lasso, l1 is not given but is `n_rows * rate * sigma`, where sigma is the root
    mean square residual, and at least `floor` times the standard deviation of the responses.
    """

    cdef Columns columns
    cdef const double[::1] y  # centred if the columns are
    cdef readonly double centre
    cdef double y_mean, y_squares, y_norm, spread
    cdef Py_ssize_t n_rows, max_iter
    cdef double l1, l2, rate, floor, tol
    cdef double share  # the test row's share of the loss, once the intercept is profiled out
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

    cdef inline double scaled_penalty(
        self, double trial, double squares, double growth
    ) noexcept nogil:
        """Solve `penalty = rate * sqrt(squares + growth * penalty ** 2)`; infinite if none does."""
        cdef double room = 1 - self.rate * self.rate * growth
        if not room > 0:
            return INFINITY
        return self.rate * max(sqrt(max(squares, 0.0) / room), self.least_norm(trial))
