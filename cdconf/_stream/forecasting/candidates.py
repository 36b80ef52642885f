"""The forecasts that compete for a row, and their mean by each series' own losses."""

from typing import NamedTuple

import numpy as np

from cdconf._stream.forecasting.past import Origins
from cdconf._stream.groups import filled
from cdconf._stream.ledger import Rows
from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats, Indices

OWN, MODEL = 0, 1  # among the guided candidates


class Cases(NamedTuple):
    """Rows to forecast, each with the origin that it is forecast from."""

    rows: Rows
    origins: Origins
    leads: Indices
    effects: Floats  # of the season

    def take(self, rows: Indices) -> "Cases":
        parts = self.rows.take(rows), self.origins.take(rows)
        return Cases(*parts, self.leads[rows], self.effects[rows])

    def own(self, tuning: Tuning) -> Floats:
        """By candidate: each level of the series, as it is and carried along its slope."""
        origins, damping = self.origins, tuning.damping
        ahead = damping * (1 - damping**self.leads) / (1 - damping)
        sloped = origins.levels + origins.slopes[:, None] * (origins.lags + ahead[:, None])
        return np.asarray(np.hstack([origins.levels, sloped]) + self.effects[:, None])

    def guided(self, own: Floats, with_drifts: bool) -> Floats:
        """By candidate: the `own` forecast, the model's centre, and that plus its recent errors.

        Those are NaN until the series has had a response under this fit of the model.
        """
        rows, centres = self.rows, self.rows.centres[:, None]
        errors = np.hstack(
            [self.origins.errors, rows.drifts if with_drifts else rows.drifts[:, :0]]
        )
        errors[self.origins.fits != rows.fits] = np.nan
        return np.hstack([own[:, None], centres, centres + errors])


def weights_of(candidates: Floats, losses: Floats, power: float) -> Floats:
    """A candidate that is NaN gets none, unless it is the first."""
    is_out = np.isnan(candidates)
    is_out[:, 0] = False
    weights = np.exp(-power * np.log(losses).clip(max=60))
    weights[is_out] = 0
    return np.asarray(weights / np.einsum("ij->i", weights)[:, None])


def mixed(candidates: Floats, losses: Floats, power: float) -> Floats:
    others = filled(candidates - candidates[:, :1])
    return np.asarray(candidates[:, 0] + np.vecdot(others, weights_of(candidates, losses, power)))
