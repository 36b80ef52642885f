"""All that the ledger says of each series after each of its periods, whatever the lead."""

from typing import NamedTuple

import numpy as np

from cdconf._stream.clock import Clock
from cdconf._stream.forecasting.outliers import bounds, cleaned, is_before_the_start
from cdconf._stream.forecasting.seasons import Seasonality
from cdconf._stream.groups import Groups, filled, keys_of
from cdconf._stream.ledger import Ledger
from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats, Indices

FLAT_KEPT = 5  # periods of a flat start, so that the step that ends it is not the only error
NO_FIT = -1  # while a fit has had no response but wild ones


class Origins(NamedTuple):
    """The state of a series after a period: what a forecast starts from."""

    periods: Indices
    levels: Floats  # by rate, less the season
    lags: Floats  # by rate: how many periods the level is behind
    slopes: Floats
    amplitudes: Floats  # of the season
    log_scales: Floats  # the mean of the model's, each over its fit's typical one
    fits: Indices  # of the model, to which `errors` belong
    errors: Floats  # by rate: the model's

    def take(self, rows: Indices) -> "Origins":
        return Origins._make(each[rows] for each in self)


class Past:
    """A *cell* is one series in one period. Rows and cells are in order of series, then of time.

    Each series is moved to today's side of its level shifts, and its wild responses are NaN.
    """

    def __init__(self, ledger: Ledger, clock: Clock, tuning: Tuning) -> None:
        ledger = ledger.take(np.lexsort((ledger.rows.clocks, ledger.rows.names)))
        rows = ledger.rows
        self.periods = clock.periods(rows.clocks)  # by row
        self.cells = cells = Groups(rows.names, self.periods)
        self.series = series = Groups(rows.names[cells.firsts])
        self.names, periods = rows.names[cells.firsts[series.firsts]], self.periods[cells.firsts]
        self.keys = keys_of(series.codes, periods)  # by cell
        self.codes = series.codes[cells.codes]  # by row

        y = cells.mean(ledger.y)
        is_spike, offsets = cleaned(series, y, periods, [each.length for each in clock.seasons])
        y = np.where(is_spike, np.nan, y + offsets)
        self.seasonality = Seasonality.learn(series, y, periods, clock.seasons, tuning)
        effects = self.seasonality.effects * self.seasonality.amplitudes
        plain, times = y - effects, np.where(np.isnan(y), np.nan, periods)
        levels, middles = (series.smooth(each, tuning.level_rates) for each in (plain, times))
        rises = (plain - series.before(levels[:, 0])) / (times - series.before(middles[:, 0]))

        self.rows = rows._replace(centres=rows.centres + offsets[cells.codes])
        expected = (series.before(levels[:, 1]) + effects)[cells.codes]
        own, is_flat = ledger.y + offsets[cells.codes], is_before_the_start(series, y)
        tame = self._without_wild(np.where(is_flat[cells.codes], np.nan, own), expected)
        is_last_flat = is_flat & ~series.shifted(is_flat, FLAT_KEPT) & ~is_spike
        self.y = np.where(is_last_flat[cells.codes], own, tame)  # by row
        fits = np.maximum.reduceat(rows.fits, cells.firsts)
        errors = cells.mean(self.y - self.rows.centres)
        errors = Groups(series.codes, fits).smooth(errors, tuning.error_rates)
        log_scales = cells.mean(np.log(rows.scales / rows.typical_scales))
        self.origins = Origins(
            periods=periods,
            levels=levels,
            lags=periods[:, None] - middles,
            slopes=filled(series.smooth(rises, tuning.slope_rate)[:, 0]),
            amplitudes=self.seasonality.amplitudes,
            log_scales=series.smooth(log_scales, tuning.error_rates[-1])[:, 0],
            fits=np.where(np.isnan(errors[:, 0]), NO_FIT, fits),
            errors=filled(errors),
        )

        # By series
        self.magnitudes = filled(series.mean(np.abs(y)))
        changes = filled(series.mean(np.abs(y - series.before(y))))
        self.is_constant = changes <= 1e-12 * self.magnitudes
        self.least_units = np.where(
            self.magnitudes > 0, 1e-6 * changes + 1e-12 * self.magnitudes, 1e-9
        )

    def _without_wild(self, y: Floats, expected: Floats) -> Floats:
        """A wild response is far from its series' level, and the model did not foresee it.

        A model that is as far off on other rows may hit one by chance.
        """
        series, misses = Groups(self.codes), np.abs(y - expected)
        is_far, errors = misses > bounds(series, misses)[self.codes], np.abs(y - self.rows.centres)
        usual = series.mean(np.where(is_far, np.nan, errors))[self.codes]
        return np.where(is_far & ~(errors + 2 * filled(usual) < misses / 2), np.nan, y)
