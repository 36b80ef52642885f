"""All that gives a row its interval at one moment."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cdconf._stream.filters import Filters
from cdconf._stream.forecasting.outlook import Outlook
from cdconf._stream.ledger import Rows
from cdconf._stream.model import Answers, Fit
from cdconf._stream.reading import Stamps
from cdconf._stream.tracking import Forecast, Tails
from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats


class Issued(NamedTuple):
    forecast: Forecast
    intervals: Floats  # (m, 2, levels)

    def distances(self, y: Floats) -> Floats:
        """In sizes."""
        return np.abs(y - self.forecast.centres) / self.forecast.sizes


@dataclass(frozen=True)
class Forecaster:
    """A stream with a horizon keeps its last few, to judge their intervals as responses come."""

    fit: Fit
    filters: Filters | None
    outlook: Outlook
    exponents: Floats  # the trackers', by lead
    floor: float

    def issue(self, stamps: Stamps, answers: Answers, tails: Tails, tuning: Tuning) -> Issued:
        forecast = self.outlook.forecast(rows_of(stamps, answers, self.fit, self.filters), tuning)
        return Issued(forecast, tails.intervals(forecast, self.exponents, self.floor))

    def frozen(self) -> "Forecaster":
        """Without what only learning needs."""
        return replace(self, filters=self.filters and self.filters.frozen())


def rows_of(stamps: Stamps, answers: Answers, fit: Fit, filters: Filters | None) -> Rows:
    m = len(answers.centres)
    drifts = np.empty((m, 0))
    if filters is not None:
        drifts = filters.predict(answers.terms, stamps.clocks) * _units(answers, fit)[:, None]
    return Rows(
        names=stamps.names,
        times=stamps.times,
        clocks=stamps.clocks,
        centres=answers.centres,
        scales=answers.scales,
        typical_scales=np.full(m, fit.typical_scale),
        drifts=drifts,
        fits=np.full(m, fit.number),
    )


def filters_after(
    filters: Filters, stamps: Stamps, answers: Answers, y: Floats, fit: Fit, tuning: Tuning
) -> Filters:
    order = np.argsort(stamps.clocks, kind="stable")
    errors = (y - answers.centres) / _units(answers, fit)
    seen = answers.terms[order], stamps.clocks[order], errors[order]
    return filters.learn(*seen, tuning.innovation_clip)


def _units(answers: Answers, fit: Fit) -> Floats:
    """Of the filters: between a row's scale and the typical one."""
    return np.sqrt(answers.scales) * np.float64(fit.typical_scale**0.5)
