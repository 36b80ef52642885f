# A point far along the path of a Lasso with a fixed penalty, which bounds the refits on the way.
# docs/solver.md has the proof.

cimport cython
from libc.math cimport sqrt

from cdconf._utils.runtime cimport Owner
from cdconf._utils.vectors cimport set_scaled


@cython.final
cdef class FarPoint(Owner):
    """Residuals in the polytope, whose last no refit's passes before the response `until`."""

    cdef bint known
    cdef double* errors
    cdef double residual, until
    cdef double error  # the most that they can be from such a point

    def __init__(self, Py_ssize_t n):
        self.errors = self.doubles(n)

    cdef inline void forget(self) noexcept nogil:
        self.known = False

    cdef void take(self, LassoRefits refits, double sign, double until) noexcept nogil:
        """The last refit's residuals, or with `sign` -1 their mirror image."""
        set_scaled(refits.n, sign, refits.residuals, self.errors)
        self.residual, self.until, self.known = sign * refits.fit.residual, until, True
        self.error = refits.solver.check.error(refits.fit)

    cdef Chord chord_from(self, LassoRefits refits, int direction) noexcept nogil:
        cdef Py_ssize_t i
        cdef const double* y = &refits.fit.problem.y[0]
        cdef double own_error = refits.solver.check.error(refits.fit)
        cdef double error = own_error + self.error, rise = self.residual - refits.fit.residual
        cdef double fitted = refits.fit.trial - refits.fit.residual, step, squares = 0
        cdef double slack = -fitted * rise, fitted_squares = fitted * fitted
        for i in range(refits.n):
            fitted, step = y[i] - refits.residuals[i], self.errors[i] - refits.residuals[i]
            slack -= fitted * step
            squares += step * step
            fitted_squares += fitted * fitted
        slack += sqrt(fitted_squares) * error + own_error * (sqrt(squares + rise * rise) + error)
        return Chord(max(direction * rise - error, 0.0), sqrt(squares) + error, slack)
