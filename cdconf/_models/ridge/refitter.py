"""Refits of ridge regression, each linear in the trial value.

Fit the n training rows with the refit's penalties. Let f be the test row's prediction, b the
training responses' shares in it, and g its leverage. When the row joins with the response z, its
residual is e = (z - f) / (1 + g), and training row i's falls by b_i e (Sherman and Morrison).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cdconf._conformal.plan import ROUNDING_NOISE, Plan
from cdconf._models.centre import Centre
from cdconf._models.lasso.design import Design
from cdconf._models.lasso.linear import LinearRefitter, PlainFit
from cdconf._models.lasso.penalty import Penalty
from cdconf._models.lines import Lines, Pieces
from cdconf._models.pieces import add_pieces
from cdconf._models.protocol import Effort, Task
from cdconf._models.ridge.cells import add_cells
from cdconf._models.ridge.systems import Cholesky, smaller_system, solve
from cdconf._tables.containers.matrices import dense
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

VALUES_PER_CHUNK = 500_000
MOST_ROWS_PER_CHUNK = 2048
WORST_CONDITION = 1e8  # leaves 8 digits, and so keeps the tolerance of ties small
SPARE_VALUES = 25_000_000  # 200 MB; the matrices may take this, beside twice the table's size
MATRICES_AT_ONCE = 6  # while the inverse is found


class NoClosedForm(Exception):
    """It would take too much memory, or lose too many digits. The solver needs neither."""


class RidgeRefitter(LinearRefitter):
    """`skip=False` ranks every cell, for tests to compare."""

    def __init__(
        self, design: Design, plans: Sequence[Plan], penalty: Penalty, *, skip: bool = True
    ) -> None:
        super().__init__(design, plans, penalty)
        self.skip = skip
        n, p = design.n_rows, len(design.pivot)
        size = min(n, p)
        if MATRICES_AT_ONCE * size**2 > SPARE_VALUES + 2 * len(design.values):
            raise NoClosedForm
        # Standardizing gives every row a matrix of its own.
        values_per_row = n + p + penalty.standardize * size**2
        self.chunk_rows = min(VALUES_PER_CHUNK // values_per_row + 1, MOST_ROWS_PER_CHUNK)
        with one_thread():
            self._system = smaller_system(design)
            factor, condition = self._checked_factor()
            self._factor = None if penalty.standardize else factor
            self.plain_fits = [self._plain_fit(plan.y) for plan in plans]
        self._ties = [
            max(plan.tie, ROUNDING_NOISE * condition * np.abs(self._centred(plan.y)[1]).max())
            for plan in plans
        ]

    def tie(self, target: int) -> float:
        return float(self._ties[target])

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        rows, effort = dense(X), Effort()
        refits = {target: self._lines(rows, target) for target in {task.target for task in tasks}}
        for target, builder, _ in tasks:
            if self.plans[target].method.has_grid:
                effort.n_refits += add_cells(builder, *refits[target], skip=self.skip)
            else:
                add_pieces(builder, Pieces.whole(*refits[target]))
                effort.n_refits += len(rows)
        return effort

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        origins, lines = self._lines(dense(X), target)
        residuals = lines.at(trial_values - origins)
        residuals[:, -1] += candidates - trial_values
        return residuals, Effort(len(origins))

    def _lines(self, rows: Floats, target: int) -> tuple[Floats, Lines]:
        """Each row's f, and its residuals of `y_scored`."""
        design, system, plan = self.design, self._system, self.plans[target]
        deviations = Centre(design.pivot, design.remainder).remove(rows) if design.centred else rows
        penalties = self._penalties(design.n_rows + 1, rows)
        mean, responses = self._centred(plan.y_fitted)
        with one_thread():
            sides, side = system.row_sides(deviations, penalties), system.response_side(responses)
            if self._factor is None:
                both = np.stack(np.broadcast_arrays(sides, side), axis=1)
                solved, fits = solve(system.matrices(penalties), both).swapaxes(0, 1)
            else:
                solved, fits = self._factor.solve(sides), self._factor.solve(side)
            intercept_share = design.centred / design.n_rows
            leverages = system.leverages(solved, sides, deviations, penalties) + intercept_share
            own_slopes = 1 / (1 + leverages)
            slopes = system.influences(solved * -own_slopes[:, None])
            if design.centred:
                slopes -= intercept_share * own_slopes[:, None]
            residuals = system.residuals(fits, responses) + (plan.y_scored - plan.y_fitted)
            lines = Lines(*map(np.ascontiguousarray, (residuals, slopes, own_slopes)))
            return mean + np.vecdot(sides, fits), lines

    def _checked_factor(self) -> tuple[Cholesky, float]:
        """Of a refit's matrix, with its condition, which a test row's penalties only help."""
        design, system = self.design, self._system
        is_unscaled = ~self._varies(design.squares / design.n_rows, design.means, design.n_rows)
        if self.penalty.standardize and not design.centred and design.means[is_unscaled].any():
            raise NoClosedForm  # here one test row can take a penalty from 1 to almost 0
        with np.errstate(all="ignore"):
            (matrix,) = system.matrices(self._penalties(design.n_rows + 1))
            try:
                factor = Cholesky(matrix)
            except np.linalg.LinAlgError:
                raise NoClosedForm from None
            if not (condition := system.condition(matrix, factor)) < WORST_CONDITION:
                raise NoClosedForm
        return factor, condition

    def _plain_fit(self, y: Floats) -> PlainFit:
        design, system = self.design, self._system
        mean, responses = self._centred(y)
        penalties = self._penalties(design.n_rows)
        (fit,) = solve(system.matrices(penalties), system.response_side(responses)[None])
        (coef,) = system.coefficients(fit, penalties)
        return PlainFit(coef, mean - float(design.means @ coef) * design.centred, self._alpha)

    def _penalties(self, n_rows: int, rows: Floats | None = None) -> Floats:
        """The columns' penalties in a fit on `n_rows`: one row, or one for each test row."""
        design, total = self.design, n_rows * self._alpha
        if not self.penalty.standardize:
            return np.full((1, 1), total)
        centre = Centre(design.pivot, design.remainder)
        deviations = np.zeros((1, 1)) if rows is None else centre.remove(rows)
        variances = (design.squares + design.n_rows / n_rows * deviations**2) / n_rows
        varies = self._varies(variances, design.means + deviations / n_rows, n_rows)
        return np.asarray(total * np.where(varies, variances, 1))

    @staticmethod
    def _varies(variances: Floats, means: Floats, n_rows: int) -> Any:
        """As in StandardScaler, a column that varies only by rounding is not scaled."""
        return variances > np.square(n_rows * np.finfo(np.float64).eps * means)

    def _centred(self, y: Floats) -> tuple[float, Floats]:
        """The intercept's part, and the rest as one row."""
        if not self.design.centred:
            return 0.0, y[None]
        centre = Centre.of(y)
        return float(centre.means), centre.remove(y)[None]

    @property
    def _alpha(self) -> float:
        assert self.penalty.alpha is not None  # "scaled" needs l1_ratio=1
        return self.penalty.alpha
