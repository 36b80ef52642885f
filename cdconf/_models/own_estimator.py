"""The pilot's refit, with a user's estimator among its learners."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._models.generic.cross_fit import CrossFit
from cdconf._models.pilot.model import PilotModel
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._tables.containers.rows import take_rows
from cdconf._utils.types import Floats, Indices, Table


@dataclass(frozen=True)
class BothWays:
    """Test rows as they were read, and as they came. The estimator so runs where the chunk does."""

    values: Floats
    table: Table

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __getitem__(self, rows: slice | Indices) -> "BothWays":
        return BothWays(self.values[rows], take_rows(self.table, rows))


class OwnEstimatorRefitter(PilotRefitter):
    """The last column of `values` is the estimator's prediction."""

    def __init__(
        self,
        cross_fit: CrossFit,
        model: PilotModel,
        values: Floats,
        plans: Sequence[Plan],
        pool: Pool | None = None,
    ) -> None:
        self.cross_fit = cross_fit
        super().__init__(model, values, plans, pool)

    def _values_of(self, X: Table) -> Floats:
        if isinstance(X, BothWays):
            return np.column_stack([X.values, self.cross_fit.predict(X.table)])
        return super()._values_of(X)
