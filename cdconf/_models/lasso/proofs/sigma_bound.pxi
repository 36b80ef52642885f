# A lower bound on the scaled Lasso's sigma, over a stretch of trial values.
# docs/solver.md has the proof.

cimport cython
from libc.math cimport fabs, sqrt

import numpy as np

from cdconf._utils.vectors cimport dot


@cython.final
cdef class DualPoint:
    """The errors of a training fit with a light penalty. With an intercept they sum to zero."""

    cdef double[::1] correlation  # abs(X.T @ errors)
    cdef double norm, value  # of the errors, and errors @ y

    def __init__(self, Solver solver not None):
        cdef Py_ssize_t j
        cdef Columns columns = solver.columns
        cdef const double* errors = solver.fit.errors
        if solver.fit.problem is None:
            raise ValueError("solver must be trained.")
        self.correlation = np.empty(columns.p)
        for j in range(columns.p):
            self.correlation[j] = fabs(columns.dot(j, errors))
        self.norm = sqrt(dot(columns.n, errors, errors))
        self.value = dot(columns.n, errors, &solver.fit.problem.y[0])

    cdef double feasible_multiple(self, Row row) noexcept nogil:
        """The largest multiple of the errors that is dual feasible with this row's units."""
        cdef Py_ssize_t j
        cdef const double* correlation = &self.correlation[0]
        cdef double worst = 0
        for j in range(self.correlation.shape[0]):
            if correlation[j] > worst * row.full_unit[j]:
                worst = correlation[j] / row.full_unit[j]
        return row.problem.rate / worst if worst > 0 else 0

    cdef inline double least_norm(self, double multiple, double objective) noexcept nogil:
        """Of the residuals of any refit whose objective is at most this; or 0."""
        cdef double length = multiple * self.norm
        return (multiple * self.value - objective) / (length - 1) if length > 1.01 else 0
