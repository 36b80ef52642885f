"""The kernel model on a table as it comes, for `ConformalTabular` without a pilot."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._conformal.transforms import Transform
from cdconf._models.kernel.candidates import MOST_NONLINEAR_ROWS, Candidates
from cdconf._models.kernel.coding import Coder
from cdconf._models.kernel.encoding import TableCoder
from cdconf._models.kernel.kernels import Term
from cdconf._models.kernel.refitter import KernelRefitter
from cdconf._models.means import Totals, mean_of_residuals
from cdconf._tables.encoding.schema import Schema
from cdconf._utils.types import Floats, Indices

CANDIDATES = Candidates(
    names=["auto: table"],
    kernels=[[Term(0.6, "linear"), Term(0.7, "matern", length=2.5)]],
    alphas=10 ** (np.arange(-4, 3) / 2),
    standardize=True,
    width=1,
    focus=(4.0, 3.0),
)


def check_row_count(n_rows: int) -> None:
    if n_rows > MOST_NONLINEAR_ROWS:
        raise ValueError(
            f"Without a pilot the model takes at most {MOST_NONLINEAR_ROWS:,} training rows, "
            f"as its cost grows with their cube; got {n_rows:,}. Use pilot='auto'."
        )


class TableRefitter(KernelRefitter):
    """Rows hold the readings of `schema`'s columns, side by side."""

    def __init__(
        self,
        X: Floats,
        schema: Schema,
        plans: Sequence[Plan],
        candidates: Candidates = CANDIDATES,
    ) -> None:
        check_row_count(len(X))
        self.schema = schema
        super().__init__(X, plans, candidates)

    def _make_coder(self) -> Coder:
        return TableCoder(self.X, self.schema)

    def may_reject(self, targets: Indices) -> Indices:
        """Any row can change the encoding, as by giving a rare category its dummy."""
        return np.arange(len(targets))

    def predict_mean(self, X: Floats, transform: Transform, ends: tuple[float, float]) -> Floats:
        """In the units of the response, which lies between `ends`."""
        t, residuals = self.plans[0].y, self.plain_fits().held_out_residuals(0)
        means = partial(mean_of_residuals, residuals=residuals, transform=transform, ends=ends)
        totals = Totals.of(transform.inverse(t), means(t - residuals))
        if totals.least >= 0:  # all rows have one noise, so a factor serves as well
            totals = totals._replace(deviations=None)
        return totals.corrected(means(self.predict(X, 0)))

    def rough_width(self, transform: Transform) -> float:
        """The median width of the plain fit's intervals at the level 0.9, by its own residuals."""
        t, residuals = self.plans[0].y, self.plain_fits().held_out_residuals(0)
        radius = np.quantile(np.abs(residuals), 0.9)
        low, high = (transform.inverse(t - residuals + each) for each in (-radius, radius))
        return float(np.median(high - low))
