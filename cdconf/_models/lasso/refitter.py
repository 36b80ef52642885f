"""Refits of the Lasso, in the compiled core."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdconf import _core
from cdconf._conformal.plan import Plan
from cdconf._conformal.row_values import show_labels
from cdconf._models.lasso.design import Design
from cdconf._models.lasso.exact.dependence import leverage_root, nearly_dependent
from cdconf._models.lasso.exact.span import ColumnSpan
from cdconf._models.lasso.linear import LinearRefitter, PlainFit
from cdconf._models.lasso.penalty import Penalty
from cdconf._models.protocol import Effort, Task
from cdconf._tables.containers.matrices import dense
from cdconf._utils.types import Floats, Indices, Table

# Keeps a chunk's dense copy to 4 MB or one row, and the usual chunk well under a second.
VALUES_PER_CHUNK = 500_000
MOST_ROWS_PER_CHUNK = 2048
# The scout's allowance, in standard deviations of a move. Rows then seldom need a second attempt.
CAUTION = 4.0

UNCONVERGED = (
    "The solver did not converge for {rows}. What it left undecided is accepted, so their sets and "
    "p-values may be too large. Raise max_iter, or rescale X."
)
UNDECIDED = (
    "The columns {columns} are so nearly dependent that float64 cannot decide the far responses "
    "of {rows}. Those are accepted, so the sets are unbounded. Drop one of these columns, or use "
    "method='cpdm'."
)


class TrainedLasso:
    """The plain fit on one plan's responses, and the solver that their refits start from."""

    def __init__(
        self,
        design: Design,
        columns: _core.Columns,
        plan: Plan,
        penalty: Penalty,
        gram_limit: int | None,
        pivot: bool,
        caution: float | None,
    ) -> None:
        self.solver = solver = _core.Solver(columns, gram_limit=gram_limit)
        plain = penalty.problem(columns, plan.y, plan.spread, refit=False)
        solver.train(plain)
        coef, alpha = solver.coefficients(), penalty.alpha or solver.penalty / design.n_rows
        intercept = plain.centre - float((design.means * coef).sum()) * design.centred
        self.plain = PlainFit(coef, intercept, alpha, solver.n_rounds, solver.converged)

        solver.train(penalty.for_refits().problem(columns, plan.y_fitted, plan.spread, refit=True))
        solver.prepare_forks(pivot=pivot, has_grid=plan.method.has_grid, caution=caution)
        # No bound on sigma gets above its floor if the fit interpolates.
        needless = penalty.alpha or solver.interpolates
        self.dual = None if needless else self._dual_point(columns, plan, penalty)

    def _dual_point(self, columns: _core.Columns, plan: Plan, penalty: Penalty) -> _core.DualPoint:
        """Any residuals give a valid bound on sigma, so a rough fit will do."""
        alpha = self.solver.penalty / (len(plan.y) + 1) / 2
        light = replace(penalty, alpha=alpha, refit_rate=0.0, tol=1e-6, max_iter=40)
        solver = self.solver.fork()
        solver.train(light.problem(columns, plan.y_fitted, plan.spread, refit=True))
        return _core.DualPoint(solver)


class LassoRefitter(LinearRefitter):
    """Tests switch off its shortcuts, to compare against.

    `skip=False` solves and ranks every cell in full, and never leaps. `pivot=False` leaves every
    refit to coordinate descent. `gram_limit=0` does without Gram matrices and Woodbury's identity.
    `caution=None` does without the scout, and a small one makes it miss features.
    """

    def __init__(
        self,
        design: Design,
        plans: Sequence[Plan],
        penalty: Penalty,
        *,
        skip: bool = True,
        pivot: bool = True,
        gram_limit: int | None = None,
        caution: float | None = CAUTION,
    ) -> None:
        super().__init__(design, plans, penalty)
        self.skip = skip
        self.chunk_rows = min(
            VALUES_PER_CHUNK // (design.n_rows + len(design.pivot)) + 1, MOST_ROWS_PER_CHUNK
        )
        columns = _core.Columns(design)
        self.fits = [
            TrainedLasso(design, columns, plan, penalty, gram_limit, pivot, caution)
            for plan in plans
        ]
        self.plain_fits = [fit.plain for fit in self.fits]
        self._leverage_root = None if plans[0].method.has_grid else leverage_root(design)
        self._span = None if plans[0].method.has_grid else ColumnSpan(design)

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        rows, effort = dense(X), Effort()
        for target, builder, _ in tasks:
            fit = self.fits[target]
            sweep = _core.Sweep(fit.solver, self.plans[target].y_scored)
            sweep.build_sets(
                rows,
                builder,
                skip=self.skip,
                dual=fit.dual,
                leverage_root=self._leverage_root,
                span=self._span,
            )
            effort.add(self._effort_of(sweep, row_numbers))
        return effort

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        sweep = _core.Sweep(self.fits[target].solver, self.plans[target].y_scored)
        residuals = sweep.find_residuals(dense(X), trial_values, candidates)
        return residuals, self._effort_of(sweep, row_numbers)

    def _effort_of(self, sweep: _core.Sweep, row_numbers: Indices) -> Effort:
        effort, names = Effort(sweep.n_solves), self.design.names
        for row, features in sweep.doubts:
            message = UNCONVERGED
            if columns := nearly_dependent(self.design, np.array(features, np.intp)).tolist():
                shown = show_labels(columns if names is None else [names[j] for j in columns])
                message = UNDECIDED.replace("{columns}", shown)
            effort.doubt(message, [int(row_numbers[row])])
        return effort
