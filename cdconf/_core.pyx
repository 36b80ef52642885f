"""The sweep over trial values, and Python's one door into compiled code."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_SQRT1_2, copysign, fabs, isfinite, nextafter, sqrt
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memset
from posix.stdlib cimport posix_memalign

from contextvars import ContextVar

import numpy as np

include "_native/kernels.pxi"
include "_native/runtime.pxi"
include "_native/quantile.pxi"
include "_native/union.pxi"
include "_native/rule.pxi"
include "_native/problem.pxi"
include "_native/working_set.pxi"
include "_native/support.pxi"
include "_native/fit.pxi"
include "_native/descent.pxi"
include "_native/exchange.pxi"
include "_native/newton.pxi"
include "_native/screen.pxi"
include "_native/solver.pxi"
include "_native/proofs.pxi"
include "_native/path.pxi"

USES_AVX2 = uses_avx2()


@cython.final
cdef class Sweep(Owner):
    """Refits test rows, without the GIL. It serves one thread and leaves `trained` as it is.

    `responses` are the training responses that scores are measured from.
    """

    cdef Solver solver
    cdef SetBuilder builder
    cdef Prover prover
    cdef Piece piece
    cdef double* responses  # centred
    cdef double* scores
    cdef double centre, rounding
    cdef bint skip
    cdef readonly Py_ssize_t n_unconverged

    def __init__(self, Solver trained not None, const double[::1] responses):
        cdef Py_ssize_t i, n = trained.work.columns.n
        if responses.shape[0] != n:
            raise ValueError("responses must have one value for each training row.")
        self.solver = trained.fork()
        self.centre = trained.problem.centre
        self.responses, self.scores = self.doubles(n), self.doubles(n)
        for i in range(n):
            self.responses[i] = responses[i] - self.centre
            self.rounding = max(self.rounding, fabs(self.responses[i] - trained.problem.y[i]))

    @property
    def n_solves(self):
        return self.solver.n_solves

    def build_sets(
        self, const double[:, ::1] rows, SetBuilder builder not None, *, bint skip,
        DualPoint dual, double least_eigenvalue,
    ):
        """Add each row's sets to `builder`. Without `skip`, solve every cell or piece.

        `dual` and `least_eigenvalue` let `Prover` prove more; None and 0 are always safe.
        """
        cdef Py_ssize_t i, n = self.solver.work.columns.n
        cdef double opening_cutoff
        self.check_width(rows)
        if builder.quantiles.n != n:
            raise ValueError("builder must be for this training set.")
        self.builder, self.skip = builder, skip
        self.prover = Prover(builder, self.solver.problem, self.rounding, dual, least_eigenvalue)
        if builder.rule is None:
            self.piece = Piece(n, rows.shape[1])
        with nogil:
            self.solver.origin.find_scores(self.responses, self.scores)
            self.builder.quantiles.update(self.scores)
            opening_cutoff = self.builder.quantiles.cutoff
            for i in range(rows.shape[0]):
                self.solver.set_row(&rows[i, 0])
                self.prover.set_row(self.solver)
                self.builder.quantiles.cutoff = opening_cutoff
                if self.builder.rule is None:
                    self.follow_path(1)
                    self.solver.restart()
                    self.follow_path(-1)
                else:
                    self.sweep_grid()
                self.builder.unions.end_row()
                self.n_unconverged += not self.solver.converged

    def p_values(
        self, const double[:, ::1] rows, const double[::1] trial_values,
        const double[::1] candidates, double tie,
    ):
        """Refit each row at its trial value, and rank the score of its candidate response."""
        cdef Py_ssize_t i, n = self.solver.work.columns.n
        cdef double[::1] out = np.empty(rows.shape[0])
        cdef double own_score
        self.check_width(rows)
        if not rows.shape[0] == trial_values.shape[0] == candidates.shape[0]:
            raise ValueError("Each row needs one trial value and one candidate.")
        with nogil:
            for i in range(rows.shape[0]):
                self.solver.set_row(&rows[i, 0])
                self.refit(trial_values[i] - self.centre)
                own_score = fabs(candidates[i] - trial_values[i] + self.solver.residual)
                out[i] = p_value_of(n, self.scores, own_score, tie)
                self.n_unconverged += not self.solver.converged
        return np.asarray(out)

    cdef int check_width(self, const double[:, ::1] rows) except -1:
        if rows.shape[1] != self.solver.work.columns.p:
            raise ValueError("rows must have the training set's columns.")
        return 0

    cdef int refit(self, double trial) except -1 nogil:
        self.solver.solve(trial)
        self.solver.find_scores(self.responses, self.scores)
        return 0

    cdef int sweep_grid(self) except -1 nogil:
        """Start at the training fit's prediction, and go outwards both ways."""
        cdef double start = self.centre + self.solver.trial
        cdef Py_ssize_t above = self.builder.rule.count_below(start), below = above - 1
        if self.skip:
            self.solver.solve_at_start()
            self.solver.find_scores(self.responses, self.scores)
            self.builder.quantiles.update(self.scores)
            above, below = self.skip_proven(start, above, 1), self.skip_proven(start, below, -1)
        self.sweep_outwards(above, 1)
        self.solver.restart()
        return self.sweep_outwards(below, -1)

    cdef int sweep_outwards(self, Py_ssize_t cell, int direction) except -1 nogil:
        cdef double point
        while 0 <= cell < self.builder.rule.size:
            point = self.builder.rule.points[cell]
            self.refit(point - self.centre)
            self.builder.add_cell(cell, self.scores, point - self.solver.residual)
            cell += direction
            if self.skip:
                cell = self.skip_proven(point, cell, direction)
        return 0

    cdef Py_ssize_t skip_proven(
        self, double point, Py_ssize_t first, int direction
    ) except -2 nogil:
        """Settle what the refit at `point` proves from cell `first` on; return the next cell."""
        cdef Py_ssize_t level, stop, end = self.builder.rule.size - 1 if direction > 0 else 0
        cdef double reach
        if (first - end) * direction > 0:
            return first
        if self.builder.rule.cut and first == self.builder.rule.size - 1 - end:
            return first  # the tail behind the sweep can hold the prediction, however far off
        reach = self.prover.reach(
            self.solver, direction, 1.01 * fabs(self.builder.rule.points[end] - point)
        )
        stop = self.builder.rule.first_beyond(point + direction * reach, direction)
        if self.builder.rule.cut and stop == end + direction:
            for level in range(self.builder.quantiles.n_levels):
                if self.prover.accepts(self.solver, level):
                    stop = end  # no proof accepts the whole of the tail ahead
        if (stop - first) * direction <= 0:
            return first
        for level in range(self.builder.quantiles.n_levels):
            if self.prover.accepts(self.solver, level):
                self.builder.add_whole_cells(level, first, stop - direction)
        return stop

    cdef int follow_path(self, int direction) except -1 nogil:
        """Settle the half line beyond the training fit's prediction, piece by piece.

        Each refit is just past the last piece's end, so the solver, not a pivoting rule,
        decides which features enter and leave, and ties or collinearity cannot stop the path.
        """
        cdef Py_ssize_t level, _piece, rounds, failures = 0
        cdef double trial = self.solver.trial, expected = 0, reach, step, nudge
        cdef double spread = self.solver.problem.spread
        cdef double settled = self.centre + trial, end
        cdef bint on_path = False
        for _piece in range(1000 + 100 * (self.piece.n + self.solver.work.columns.p)):
            rounds = self.solver.n_rounds
            self.refit(trial)
            failures += self.solver.n_rounds - rounds == self.solver.problem.max_iter
            if on_path and fabs(self.solver.residual - expected) > (
                self.prover.margin * self.solver.looseness + 1e-6 * fabs(expected)
            ):
                self.solver.converged = False
            if failures > 10 and not self.solver.converged:
                break
            self.builder.quantiles.update(self.scores)
            reach = self.prover.reach(self.solver, direction, INFINITY) if self.skip else 0
            if reach < INFINITY:
                self.piece.find(self.solver, direction)
            on_path = reach < self.piece.length
            step = max(self.piece.length, reach)
            end = self.centre + trial + direction * step
            if on_path:
                self.piece.add_accepted(self.solver, self.builder, settled, end)
            for level in range(0 if on_path else self.builder.quantiles.n_levels):
                if self.prover.accepts(self.solver, level):
                    self.builder.unions.add(level, min(settled, end), max(settled, end))
            if step == INFINITY:
                return 0
            nudge = 1e-10 * (spread + fabs(trial - self.solver.problem.y_mean) + step)
            nudge += 4 * DBL_EPSILON * fabs(trial)
            expected = self.solver.residual + self.piece.residual_slope * step
            if on_path:
                self.piece.walk(self.solver, step + nudge)
            trial, settled = trial + direction * (step + nudge), end
        # The path did not end. Accepting the rest keeps the coverage, and the caller warns.
        self.solver.converged = False
        for level in range(self.builder.quantiles.n_levels):
            end = direction * INFINITY
            self.builder.unions.add(level, min(settled, end), max(settled, end))
        return 0
