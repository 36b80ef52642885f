"""Refits of the Lasso, in the compiled core."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from cdconf import _core
from cdconf._design import Design
from cdconf._penalty import Penalty
from cdconf._plan import Plan
from cdconf._refitter import FlatSets, Outcome, Refitter, field_values
from cdconf._threads import one_thread
from cdconf._types import Floats, Table

# Keeps a chunk's dense copy to 4 MB or one row, and the usual chunk well under a second.
VALUES_PER_CHUNK = 500_000
MOST_ROWS_PER_CHUNK = 2048


class LassoRefitter(Refitter):
    """Makes the plain fit, then trains the solver that every refit starts from.

    `skip=False` solves every cell, and `gram_limit=0` does without Gram matrices. Tests
    compare the shortcuts against these.
    """

    prefers = "threads"

    def __init__(
        self,
        design: Design,
        plan: Plan,
        penalty: Penalty,
        *,
        skip: bool = True,
        gram_limit: int | None = None,
    ) -> None:
        self.design, self.plan, self.penalty, self.skip = design, plan, penalty, skip
        n_rows = design.n_rows
        self.chunk_rows = min(
            VALUES_PER_CHUNK // (n_rows + len(design.pivot)) + 1, MOST_ROWS_PER_CHUNK
        )
        columns = _core.Columns(design)
        self._solver = solver = _core.Solver(columns, gram_limit=gram_limit)

        plain = penalty.problem(columns, plan.y, plan.spread, refit=False)
        solver.train(plain)
        self.coef = solver.coefficients()
        self.intercept = plain.centre - float((design.means * self.coef).sum()) * design.centred
        self.alpha = penalty.alpha or solver.penalty / n_rows
        self.converged, self.n_rounds = solver.converged, solver.n_rounds

        solver.train(penalty.problem(columns, plan.y_fitted, plan.spread, refit=True))
        solver.prepare_forks()
        self._dual = None if penalty.alpha else self._dual_point(columns)
        self._least_eigenvalue = self._find_least_eigenvalue() if plan.method == "exact" else 0.0

    def _find_least_eigenvalue(self) -> float:
        """Of the Gram matrix of the unit columns, if the solver holds it all; else 0."""
        gram = self._solver.whole_gram()
        if gram is None or not 0 < len(gram) <= self.design.n_rows:
            return 0.0
        lengths = np.sqrt(gram.diagonal())
        with one_thread():
            least = np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0]
        return max(float(least) - 1e-9, 0.0)  # less far more than its rounding error

    def _dual_point(self, columns: _core.Columns) -> _core.DualPoint:
        """Any residuals give a valid bound on sigma, so a rough fit will do."""
        alpha = self._solver.penalty / (self.design.n_rows + 1) / 2
        light = replace(self.penalty, alpha=alpha, refit_rate=0.0, tol=1e-3, max_iter=20)
        solver = self._solver.fork()
        solver.train(light.problem(columns, self.plan.y_fitted, self.plan.spread, refit=True))
        return _core.DualPoint(solver)

    def build_sets(self, X: Table, first_row: int, ranks: Sequence[int]) -> Outcome[FlatSets]:
        sweep = _core.Sweep(self._solver, self.plan.y_scored)
        builder = self.plan.set_builder(ranks, X.shape[0])
        sweep.build_sets(
            _dense(X),
            builder,
            skip=self.skip,
            dual=self._dual,
            least_eigenvalue=self._least_eigenvalue,
        )
        return Outcome(builder.export(), sweep.n_solves, sweep.n_unconverged)

    def p_values(
        self, X: Table, first_row: int, trial_values: Floats, candidates: Floats
    ) -> Outcome[Floats]:
        sweep = _core.Sweep(self._solver, self.plan.y_scored)
        p_values = sweep.p_values(_dense(X), trial_values, candidates, self.plan.tie)
        return Outcome(p_values, sweep.n_solves, sweep.n_unconverged)

    def export(self) -> dict[str, Any]:
        return {name: field_values(getattr(self, name)) for name in ("design", "plan", "penalty")}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        return cls(Design(**stored["design"]), Plan(**stored["plan"]), Penalty(**stored["penalty"]))


def _dense(chunk: Table) -> Floats:
    return np.ascontiguousarray(chunk.toarray() if sparse.issparse(chunk) else chunk, np.float64)
