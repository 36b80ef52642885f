"""Other forecasters' 90% intervals, by origin, lead and series, and then their two ends."""

from functools import cache
from typing import Any

import numpy as np

from benchmarks.studies.horizon_panels import Panel
from cdconf._utils.types import Floats

TAILS = [0.05, 0.95]


def seasonal_naive(panel: Panel) -> Floats:
    """The last response of the same phase, plus the quantiles of its own past errors."""
    season, found = panel.source.season, []
    for origin in panel.origins:
        for lead in range(1, panel.source.horizon + 1):
            past, lag = panel.y[:origin], -(-lead // season) * season
            errors = np.quantile(past[lag:] - past[:-lag], TAILS, axis=0)
            found.append((past[lead - 1 - lag] + errors).T)
    return np.reshape(found, (len(panel.origins), panel.source.horizon, -1, 2))


def auto_ets(panel: Panel) -> Floats:
    """It is fitted afresh at each origin."""
    from statsforecast.models import AutoETS

    def ends(past: Floats) -> Floats:
        found = AutoETS(panel.source.season).forecast(past, panel.source.horizon, level=[90])
        return np.column_stack([found["lo-90"], found["hi-90"]])

    return np.array(
        [np.stack(list(map(ends, panel.y[:origin].T)), axis=1) for origin in panel.origins]
    )


@cache
def load_chronos() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def chronos(panel: Panel) -> Floats:
    """It gets the columns that are known ahead, and may learn across the series."""
    horizon, found = panel.source.horizon, []
    for origin in panel.origins:
        past, ahead = (
            {name: column.to_numpy(float) for name, column in panel.known[rows].items()}
            for rows in (slice(origin), slice(origin, origin + horizon))
        )
        known = {"past_covariates": past, "future_covariates": ahead} if past else {}
        inputs = [{"target": each} | known for each in panel.y[:origin].T.copy()]
        quantiles, _ = load_chronos().predict_quantiles(inputs, horizon, TAILS, cross_learning=True)
        found.append(np.stack([each[0].numpy() for each in quantiles], axis=1))
    return np.array(found, dtype=np.float64)
