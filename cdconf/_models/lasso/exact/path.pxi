# The exact method: follows the path of refits along a half line.

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs

from cdconf._conformal.rule cimport SetBuilder


cdef double FURTHEST = 1e30  # in spreads of y; squares of what lies beyond could overflow


@cython.final
cdef class Path:
    """Each refit is just past the last piece's end.

    So the solver, not a pivoting rule, decides which features enter and leave, and ties or
    collinearity cannot stop the path.
    """

    cdef LassoRefits refits
    cdef Fit fit
    cdef SetBuilder builder
    cdef Prover prover  # None to follow every piece
    cdef Piece piece
    cdef double start
    cdef double trial  # centred, of the next refit
    cdef double settled  # the response up to which the set is known
    cdef double expected  # the test row's residual there; NaN if a proof led there

    def __init__(self, LassoRefits refits, SetBuilder builder, Prover prover):
        self.refits, self.fit, self.builder, self.prover = refits, refits.fit, builder, prover
        self.piece = Piece(refits.solver)

    cdef int follow(self, int direction) except -1 nogil:
        """Settle the half line beyond the solver's trial value; return whether it was decided."""
        cdef Py_ssize_t level, _piece
        self.start = self.trial = self.fit.trial
        self.expected = NAN
        self.settled = self.refits.centre + self.trial
        for _piece in range(1000 + 100 * (self.fit.columns.n + self.fit.columns.p)):
            if not fabs(self.trial - self.start) < FURTHEST * self.fit.problem.spread:
                break
            self.refits.refit_centred(self.trial)
            if not self.can_trust(self.fit, self.refits.solver):
                break
            if not self.settle_stretch(direction):
                return True
        for level in range(self.builder.peers.n_finite):
            self.accept(level, direction * INFINITY)  # a larger set keeps the guarantee
        return False

    cdef bint can_trust(self, Fit fit, Solver solver) noexcept nogil:
        """Whether the refit converged, and to where the last piece led."""
        cdef double allowed = 1e-5 * fit.problem.spread * solver.check.looseness
        return solver.converged and not (
            fabs(fit.residual - self.expected) > allowed + 1e-6 * fabs(self.expected)
        )

    cdef int settle_stretch(self, int direction) except -1 nogil:
        """Settle the refit's piece, or its proven reach if that is longer.

        Return whether anything is left beyond.
        """
        cdef Py_ssize_t level
        cdef double reach = 0, step, end
        cdef bint on_piece
        if self.prover is not None:
            self.builder.rank(self.refits.residuals)
            reach = self.prover.reach(direction, 0, INFINITY)
        if reach < INFINITY:
            self.piece.find(direction)
        on_piece = self.prover is None or reach < self.piece.length
        step = self.piece.length if on_piece else reach
        end = self.refits.centre + self.trial + direction * step
        if on_piece:
            self.builder.add_piece(self.piece.between(self.settled, end, self.refits.residuals))
        else:
            for level in range(self.prover.first_accepting(), self.builder.peers.n_finite):
                self.accept(level, end)
        self.settled = end
        if step < INFINITY:
            self.step_past(direction, step, on_piece)
        return step < INFINITY

    cdef int step_past(self, int direction, double step, bint on_piece) except -1 nogil:
        cdef double spread = self.fit.problem.spread, y_mean = self.fit.problem.y_mean
        cdef double nudge = 1e-10 * (spread + fabs(self.trial - y_mean) + step)
        nudge += 4 * DBL_EPSILON * fabs(self.trial)
        self.expected = self.fit.residual + self.piece.residual_slope * step if on_piece else NAN
        self.trial += direction * (step + nudge)
        return self.piece.walk(step + nudge) if on_piece else 0

    cdef int accept(self, Py_ssize_t level, double end) except -1 nogil:
        return self.builder.add(level, min(self.settled, end), max(self.settled, end))
