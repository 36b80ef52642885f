"""The Lasso's sweep over trial values. The solver is included, so that its loops inline."""

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_SQRT1_2, copysign, fabs, isfinite, sqrt
from libc.string cimport memcpy

import numpy as np

from cdconf._conformal.crossings cimport LinearPiece, flat_share
from cdconf._conformal.quantile cimport Quantiles, select
from cdconf._conformal.rule cimport SetBuilder
from cdconf._conformal.score cimport Score, bounds, score_of
from cdconf._conformal.search cimport Refits, search_beyond_grid
from cdconf._models.lasso.optimality cimport count_violations, find_suspects, violation
from cdconf._utils.runtime cimport Owner, allow_interrupt, clear, copy, copy_square, roomy_stride
from cdconf._utils.vectors cimport add_outer, add_scaled, combine, dot, project, subtract

include "_models/lasso/problem.pxi"
include "_models/lasso/working_set.pxi"
include "_models/lasso/support.pxi"
include "_models/lasso/fit.pxi"
include "_models/lasso/descent.pxi"
include "_models/lasso/exchange.pxi"
include "_models/lasso/newton.pxi"
include "_models/lasso/screen.pxi"
include "_models/lasso/solver.pxi"
include "_models/lasso/proofs.pxi"
include "_models/lasso/path.pxi"


@cython.final
cdef class Sweep(Refits):
    """Refits test rows, without the GIL. It serves one thread and leaves `trained` as it is.

    `responses` are the training responses that residuals are measured from.
    """

    cdef Solver solver
    cdef SetBuilder builder
    cdef Prover prover
    cdef Piece piece
    cdef double* responses  # centred
    cdef double centre, rounding
    cdef bint skip
    cdef readonly list unconverged  # positions of rows

    def __init__(self, Solver trained not None, const double[::1] responses):
        cdef Py_ssize_t i, n = trained.work.columns.n
        if responses.shape[0] != n:
            raise ValueError("responses must have one value for each training row.")
        self.solver = trained.fork()
        self.centre = trained.problem.centre
        self.responses, self.residuals = self.doubles(n), self.doubles(n)
        self.unconverged = []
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
        self.check_width(rows)
        if builder.peers.n != n:
            raise ValueError("builder must be for this training set.")
        self.builder, self.skip = builder, skip
        self.prover = Prover(builder, self.solver.problem, self.rounding, dual, least_eigenvalue)
        if builder.cells is None:
            self.piece = Piece(n, rows.shape[1])
        with nogil:
            # Only a guess that is the same for every row leaves each row's answer its own.
            if builder.peers.n_finite and not (builder.peers.stratified or builder.peers.weighted):
                self.solver.origin.find_residuals(self.responses, self.residuals)
                builder.rank(self.residuals)
                builder.quantiles.keep_guess()
            for i in range(rows.shape[0]):
                if builder.begin_row():
                    self.solver.set_row(&rows[i, 0])
                    self.settle_row()
                    self.note_convergence(i)
                builder.end_row()

    def find_residuals(
        self, const double[:, ::1] rows, const double[::1] trial_values,
        const double[::1] candidates,
    ):
        """Refit each row at its trial value. Return the n residuals, then its candidate's."""
        cdef Py_ssize_t i, n = self.solver.work.columns.n
        cdef double[:, ::1] out = np.empty((rows.shape[0], n + 1))
        self.check_width(rows)
        if not rows.shape[0] == trial_values.shape[0] == candidates.shape[0]:
            raise ValueError("Each row needs one trial value and one candidate.")
        with nogil:
            for i in range(rows.shape[0]):
                self.solver.set_row(&rows[i, 0])
                self.refit(trial_values[i])
                copy(n, self.residuals, &out[i, 0])
                out[i, n] = candidates[i] - trial_values[i] + self.solver.residual
                self.note_convergence(i)
        return np.asarray(out)

    cdef int check_width(self, const double[:, ::1] rows) except -1:
        if rows.shape[1] != self.solver.work.columns.p:
            raise ValueError("rows must have the training set's columns.")
        return 0

    cdef int note_convergence(self, Py_ssize_t row) except -1 nogil:
        if not self.solver.converged:
            with gil:
                self.unconverged.append(row)
        return 0

    cdef int solve(self, double centred_trial) except -1 nogil:
        self.solver.solve(centred_trial)
        self.solver.find_residuals(self.responses, self.residuals)
        return 0

    cdef int refit(self, double trial) except -1 nogil:
        self.solve(trial - self.centre)
        self.prediction = trial - self.solver.residual
        return 0

    cdef int settle_row(self) except -1 nogil:
        self.prover.set_row(self.solver)
        if self.builder.cells is None:
            self.follow_path(1)
            self.solver.restart()
            return self.follow_path(-1)
        self.sweep_grid()
        return search_beyond_grid(self.builder, self)

    cdef int sweep_grid(self) except -1 nogil:
        """Start at the training fit's prediction, and go outwards both ways."""
        cdef double start = self.centre + self.solver.trial
        cdef Py_ssize_t above = self.builder.cells.count_below(start), below = above - 1
        if self.skip:
            self.solver.solve_at_start()
            self.solver.find_residuals(self.responses, self.residuals)
            self.builder.rank(self.residuals)
            above, below = self.skip_proven(start, above, 1), self.skip_proven(start, below, -1)
        self.sweep_outwards(above, 1)
        self.solver.restart()
        return self.sweep_outwards(below, -1)

    cdef int sweep_outwards(self, Py_ssize_t cell, int direction) except -1 nogil:
        cdef double point
        while 0 <= cell < self.builder.cells.size:
            if not self.builder.wants(cell):
                cell += direction
                continue
            point = self.builder.cells.points[cell]
            self.refit(point)
            self.builder.add_cell(cell, self.residuals, self.prediction)
            cell += direction
            if self.skip:
                cell = self.skip_proven(point, cell, direction)
        return 0

    cdef Py_ssize_t skip_proven(
        self, double point, Py_ssize_t first, int direction
    ) except -2 nogil:
        """Settle what the refit at `point` proves from cell `first` on; return the next cell."""
        cdef Py_ssize_t level, stop, end = self.builder.cells.size - 1 if direction > 0 else 0
        cdef double reach
        if (first - end) * direction > 0:
            return first
        if self.builder.cells.cut and first == self.builder.cells.size - 1 - end:
            return first  # the tail behind the sweep can hold the prediction, however far off
        reach = self.prover.reach(
            self.solver, direction, 1.01 * fabs(self.builder.cells.points[end] - point)
        )
        stop = self.builder.cells.first_beyond(point + direction * reach, direction)
        if self.builder.cells.cut and stop == end + direction:
            for level in range(self.builder.peers.n_finite):
                if not self.prover.opens(self.solver, level, direction):
                    stop = end  # the tail ahead has no far edge, so it could hold the threshold
        if (stop - first) * direction <= 0:
            return first
        for level in range(self.builder.peers.n_finite):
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
            self.solve(trial)
            failures += self.solver.n_rounds - rounds == self.solver.problem.max_iter
            if on_path and fabs(self.solver.residual - expected) > (
                self.prover.margin * self.solver.looseness + 1e-6 * fabs(expected)
            ):
                self.solver.converged = False
            if failures > 10 and not self.solver.converged:
                break
            self.builder.rank(self.residuals)
            reach = self.prover.reach(self.solver, direction, INFINITY) if self.skip else 0
            if reach < INFINITY:
                self.piece.find(self.solver, direction)
            on_path = reach < self.piece.length
            step = max(self.piece.length, reach)
            end = self.centre + trial + direction * step
            if on_path:
                self.piece.add_accepted(self.solver, self.builder, self.residuals, settled, end)
            for level in range(0 if on_path else self.builder.peers.n_finite):
                if self.prover.accepts(self.solver, level):
                    self.builder.add(level, min(settled, end), max(settled, end))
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
        for level in range(self.builder.peers.n_finite):
            end = direction * INFINITY
            self.builder.add(level, min(settled, end), max(settled, end))
        return 0
