"""Forecasts every past row at one lead, and follows how each series' forecasts have done."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from cdconf._stream.forecasting.candidates import MODEL, Cases, mixed
from cdconf._stream.forecasting.past import Past
from cdconf._stream.groups import filled
from cdconf._stream.ledger import POOL
from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats, Indices

ENOUGH_ERRORS = 20  # after which a series borrows no unit
WALK = 0.5  # the power of the lead that errors are taken to grow with, until the past shows


class Skill(NamedTuple):
    """How a series' forecasts at one lead had done, by some origin."""

    own_losses: Floats  # by candidate, over the least
    guided_losses: Floats
    units: Floats  # the mean absolute error
    recent: Floats  # the same over a few periods, in units
    levels: Floats  # of the forecasts that made those errors

    def take(self, rows: Indices) -> "Skill":
        return Skill._make(each[rows] for each in self)


class Priors(NamedTuple):
    """What a series with few errors takes from the others."""

    own_losses: Floats  # logarithms
    guided_losses: Floats
    # Its unit is `factor` times a base to the `power`. That is its magnitude at the first lead,
    # and then its unit at the lead before.
    factor: float
    power: float
    unit_at_zero: float  # if it has no magnitude


class Backtest:
    """Without `priors`, it learns them from these series. Arrays are by row, unless noted."""

    def __init__(
        self,
        past: Past,
        lead: int,
        below: "Backtest | None",
        priors: Priors | None,
        typical_scale: float,
        tuning: Tuning,
    ) -> None:
        self.past, self.lead, self.tuning = past, lead, tuning
        series, cells = past.series, past.cells
        # Rows of one period say more than one row does, and errors that overlap say less.
        self.crowd = math.sqrt(len(past.y) / len(past.keys)) if len(series) == 1 else 1.0
        self.overlap = lead**tuning.overlap

        starts, firsts = past.keys.searchsorted(past.keys - lead, "right") - 1, series.firsts
        has_origin = (starts >= firsts[series.codes])[cells.codes]
        self.starts = np.maximum(starts, firsts[series.codes])[cells.codes]  # its origin's cell
        origins = past.origins.take(self.starts)
        effects = past.seasonality.effects[cells.codes] * origins.amplitudes
        self.cases = Cases(past.rows, origins, (past.periods - origins.periods).clip(1), effects)
        self.y = np.where(has_origin & ~np.isnan(origins.levels[:, 0]), past.y, np.nan)

        own = self.cases.own(tuning)
        own_losses, own_prior = self._losses(own, priors and priors.own_losses, 0.0)
        alone = mixed(own, own_losses[self.starts], tuning.own_power)
        guided = self.cases.guided(alone, with_drifts=lead == 1)
        doubt = 1.0 if self.crowd < 1.2 else -1.0  # of the model, as against a period's mean
        guided_losses, guided_prior = self._losses(guided, priors and priors.guided_losses, doubt)
        centres = mixed(guided, guided_losses[self.starts], tuning.model_power)

        self.discounts = self._discounts(alone, centres)
        misses = cells.mean(np.abs(self.y - centres) * self.discounts)  # by cell, as all below
        self.counts = series.running_count(~np.isnan(misses)) * self.crowd**2 / self.overlap
        means = series.smooth(misses, self._rates(tuning.recent_rate, *tuning.unit_rates))
        units = means[:, 1:].mean(axis=1)
        if priors is None:
            law = self._law(units, typical_scale) if below is None else self._growth(misses, below)
            priors = Priors(own_prior, guided_prior, *law)
        self.priors: Priors = priors
        # Of the units, since the first lead.
        self.growth: float = 1.0 if below is None else below.growth * priors.factor
        # Before a series has errors, the model has the share that it earned for the others.
        shares = guided_losses[:, MODEL] ** -tuning.model_power * (self.counts == 0)
        units = self._shrunk(units, below) + shares * np.abs(past.origins.errors[:, 0]) / 2
        levels = np.where(np.isnan(misses), np.nan, cells.mean(centres))
        self.skill: Skill = Skill(
            own_losses,
            guided_losses,
            units,
            filled(means[:, 0] / units, 1.0),
            series.smooth(levels, self._rates(tuning.loss_rate))[:, 0],
        )

    @property
    def lead_power(self) -> float:
        """With which errors have grown so far."""
        return WALK if self.lead == 1 else min(math.log(self.growth) / math.log(self.lead), 1)

    def _rates(self, *rates: float) -> Floats:
        return np.asarray(1 - (1 - np.array(rates)) ** self.crowd)

    def _losses(
        self, candidates: Floats, prior: Floats | None, doubt: float
    ) -> tuple[Floats, Floats]:
        """By cell, over the rows that the first two have forecast. Also returns the prior.

        `doubt` is the logarithm that the later candidates' losses start at.
        """
        series, tuning = self.past.series, self.tuning
        errors = np.abs(candidates - self.y[:, None])
        errors[np.isnan(errors[:, 1])] = np.nan
        errors = self.past.cells.mean(filled(errors, (errors[:, :1] + errors[:, 1:2]) / 2))
        errors = errors + self.past.least_units[series.codes, None]
        logs = _over_the_best(filled(np.log(series.smooth(errors, self._rates(tuning.loss_rate)))))
        counts = series.running_count(~np.isnan(errors[:, 0])).clip(max=2 / tuning.loss_rate)
        counts = counts[:, None] * self.crowd / self.overlap
        if prior is None:
            totals = (logs.clip(max=3) * counts)[series.lasts].sum(axis=0)
            totals[1:] += doubt
            prior = totals / (counts[series.lasts].sum() + 1)
        # A candidate that is far worse for this series stays so, whatever it does for the others.
        logs += (prior - logs).clip(-1, 1) * tuning.loss_prior / (counts + tuning.loss_prior)
        logs = np.where(counts > 0, logs, prior)
        return np.exp(_over_the_best(logs).clip(max=200)), prior

    def _discounts(self, alone: Floats, centres: Floats) -> Floats:
        """An old row that the model never forecast would have gained as much by it as the rest."""
        is_unaided, codes = np.isnan(self.past.rows.centres), self.past.codes
        if not is_unaided.any():
            return np.ones(len(codes))
        is_aided = ~is_unaided & ~np.isnan(self.y)
        aided, unaided = (
            np.bincount(codes, np.where(is_aided, np.abs(self.y - each), 0))
            for each in (centres, alone)
        )
        count = np.bincount(codes, is_aided)
        gains = (1 - aided / np.maximum(unaided, self.past.least_units)).clip(0) * (unaided > 0)
        return np.where(is_unaided, 1 - (gains * (count / 8).clip(max=1))[codes], 1)

    def _law(self, units: Floats, typical_scale: float) -> tuple[float, float, float]:
        """How units grow with magnitudes. Without any errors, the model's scale serves."""
        past = self.past
        own = units[past.series.lasts]
        is_series = (past.names != POOL) | (len(own) == 1)
        if not (is_known := (own > 0) & ~past.is_constant & is_series).any():
            unit = typical_scale if np.isnan(own[is_series]).all() else 0.0
            return unit, 0.0, unit
        logs, own = np.log(past.magnitudes[is_known]), own[is_known]
        offsets = logs - logs.mean()
        power = float(np.clip((offsets @ np.log(own) + 1) / (offsets @ offsets + 1), 0, 1))
        factors = own / np.exp(power * logs)
        factor = float(np.minimum(factors, 5 * np.median(factors)).mean())
        return factor, power, factor * math.exp(power * logs.mean())

    def _growth(self, misses: Floats, below: "Backtest") -> tuple[float, float, float]:
        series, prior = self.past.series, self.tuning.unit_prior
        ratios = (series.mean(misses) + self.past.least_units) / series.mean(below.skill.units)
        counts = self.counts[series.lasts].clip(max=ENOUGH_ERRORS)
        total = counts @ filled(np.log(ratios)).clip(-1, 2)
        total += prior * WALK * math.log(self.lead / below.lead)
        return math.exp(max(total / (counts.sum() + prior), 0)), 1.0, 0.0

    def _shrunk(self, units: Floats, below: "Backtest | None") -> Floats:
        past, priors, counts = self.past, self.priors, self.counts.clip(max=ENOUGH_ERRORS)
        prior = self.tuning.unit_prior * self.overlap
        shares = prior / (counts + prior)
        if below is not None:
            borrowed = priors.factor * below.skill.units
        else:
            by_series = priors.factor * past.magnitudes**priors.power
            by_series = np.where(past.magnitudes > 0, by_series, priors.unit_at_zero)
            if past.names[0] == POOL:  # whose rows differ among themselves
                cells = past.cells
                spreads = cells.mean(np.abs(past.y - cells.mean(past.y)[cells.codes]))
                by_series[0] = filled(past.series.mean(spreads))[0] or by_series[0]
            borrowed = by_series[past.series.codes]
            borrowed = np.where((units > 0) & (counts > 1), np.fmin(borrowed, 10 * units), borrowed)
            shares *= 1 - counts / ENOUGH_ERRORS
        units = np.where(counts > 0, units + shares * (borrowed - units), borrowed)
        return np.asarray(units + past.least_units[past.series.codes])


def _over_the_best(logs: Floats) -> Floats:
    """Each row less its least. NumPy's `min` is several times as slow on rows this short."""
    return np.asarray(logs - reduce(np.minimum, logs.T)[:, None])
