# A test row's refits, as the conformal half takes them.

cimport cython
from libc.math cimport INFINITY, fabs

from cdconf._conformal.score cimport Score
from cdconf._conformal.search cimport Refits
from cdconf._utils.vectors cimport subtract


@cython.final
cdef class LassoRefits(Refits):
    """Residuals are measured from `responses`, which the fit may have seen rounded."""

    cdef Solver solver
    cdef Fit fit
    cdef Py_ssize_t n
    cdef double centre
    cdef double* roundings  # by training row: the fitted response, less the scored one
    cdef double rounding  # the largest in size
    cdef double worst_residual
    cdef bint converged  # in every refit of this row

    def __init__(self, Solver trained, const double[::1] responses):
        cdef Py_ssize_t i
        self.solver = trained.fork()
        self.fit, self.n = self.solver.fit, trained.columns.n
        if responses.shape[0] != self.n:
            raise ValueError("responses must have one value for each training row.")
        self.centre = self.fit.problem.centre
        self.roundings, self.residuals = self.doubles(self.n), self.doubles(self.n)
        for i in range(self.n):
            self.roundings[i] = self.fit.problem.y[i] - (responses[i] - self.centre)
            self.rounding = max(self.rounding, fabs(self.roundings[i]))

    cdef void score_by(self, Score score) noexcept:
        self.worst_residual = score.first * INFINITY

    cdef int set_row(self, const double* values) except -1 nogil:
        """Take a test row, and go to the trained fit."""
        self.converged = True
        return self.solver.set_row(values)

    cdef int refit(self, double trial) except -1 nogil:
        """A refit that did not converge gets infinite scores, so that it accepts everything."""
        cdef Py_ssize_t i
        self.refit_centred(trial - self.centre)
        for i in range(0 if self.solver.converged else self.n):
            self.residuals[i] = self.worst_residual
        return 0

    cdef int refit_centred(self, double trial) except -1 nogil:
        self.solver.solve(trial)
        return self.read(self.fit)

    cdef int refit_at_start(self) except -1 nogil:
        """Set `residuals` for the trial value that the trained fit predicts."""
        if self.solver.starts_solved():
            return self.read(self.solver.origin.fit)
        return self.refit_centred(self.fit.trial)

    cdef int read(self, Fit fit) except -1 nogil:
        subtract(
            self.n, fit.errors, self.roundings, fit.intercept_shift(fit.residual), self.residuals
        )
        self.prediction = self.centre + fit.trial - fit.residual
        self.converged &= self.solver.converged
        return 0
