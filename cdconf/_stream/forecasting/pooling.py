"""What all series teach together at one lead: corrections of the centre and of the size."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cdconf._stream.forecasting.backtest import Backtest, Priors, Skill
from cdconf._stream.forecasting.candidates import MODEL, OWN, Cases, mixed, weights_of
from cdconf._stream.forecasting.regression import expected_sizes, gamma_ridge, huber_ridge
from cdconf._stream.groups import filled
from cdconf._stream.tracking import Tails
from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats, Indices

BLOCKS = 4  # of time, each of which is held out for its residuals
T_SCALE = 1.1  # of a t distribution whose mean absolute value is 1
LEAST_SHARE = 1e-3  # of a series' mean unit
FARTHEST = 30  # sizes, to which a residual is cut for the quantiles
HEDGES = np.linspace(0, 1, 6)
HEDGE_PRIOR = np.array([4, 1, 1, 1, 1, 1])


class Draft(NamedTuple):
    """A forecast by each series' own skill, and the features that may correct it."""

    centres: Floats
    units: Floats
    centre_features: Floats  # in units
    size_features: Floats  # in the order of `SIZE_PRIOR`
    model_trust: Floats  # 1, unless the model's loss or its scale is far too large for the series

    @classmethod
    def of(
        cls, cases: Cases, skill: Skill, lead: int, usual_lead: float, tuning: Tuning
    ) -> "Draft":
        own, units, rows = cases.own(tuning), skill.units, cases.rows
        guided = cases.guided(mixed(own, skill.own_losses, tuning.own_power), lead == 1)
        centres = mixed(guided, skill.guided_losses, tuning.model_power)
        # A candidate that is poor for a series must not move it by what it does for others.
        losses = np.hstack([skill.own_losses * skill.guided_losses[:, [OWN]], skill.guided_losses])
        gaps = filled(np.hstack([own, guided]) - centres[:, None]) / units[:, None] / losses
        model_share = 1 - weights_of(guided, skill.guided_losses, tuning.model_power)[:, OWN]
        scales = filled(np.log(rows.scales / rows.typical_scales) - cases.origins.log_scales)
        rises = filled(np.log((centres.clip(0) + units) / (skill.levels.clip(0) + units)))
        size_features = [
            np.ones(len(units)),
            np.log(cases.leads / usual_lead),
            scales.clip(-2, 2) * model_share,
            rises.clip(-1.5, 1.5),
            np.log1p(np.minimum((own / units[:, None]).std(axis=1), 10)),
            np.log(0.2 + 0.8 * skill.recent),
        ]
        trust = np.fmin(2 / skill.guided_losses[:, MODEL], 6 * units / rows.scales).clip(max=1) ** 2
        features = gaps.clip(-tuning.clip, tuning.clip), np.column_stack(size_features)
        return cls(centres, units, *features, trust)


# Of a constant, the lead, the model's scale, the level, the candidates' spread and recent errors.
# That of the lead comes from the backtest.
SIZE_PRIOR = np.array([0.0, np.nan, 0.3, 0.3, 0.0, 0.1])
SIZE_POWERS = -0.5, 1.1  # the range of those but the first


class Correction(NamedTuple):
    """Of one lead."""

    lead: int
    usual_lead: float  # of its past rows, which is longer where responses are missing
    priors: Priors
    centre_weights: Floats
    size_weights: Floats
    size_factor: float  # that makes a size comparable with the model's scale
    reaches: Floats  # as `Tails.allowed`: untracked half-widths, in sizes
    hedge: float  # the share of the model's own interval

    @classmethod
    def learn(cls, test: Backtest, tails: Tails, tuning: Tuning) -> "Correction":
        rows = _latest_rows(test, tuning.pooled_rows)
        cases, starts, y = test.cases.take(rows), test.starts[rows], test.y[rows]
        usual_lead = float(np.exp(np.log(cases.leads).mean())) if len(rows) else float(test.lead)
        draft = Draft.of(cases, test.skill.take(starts), test.lead, usual_lead, tuning)
        counts, discounts = test.counts[starts], test.discounts[rows]
        weights = (counts + 0.3) / (counts + 5) / test.overlap * discounts**4
        periods = test.past.periods[rows]
        blocks = (periods - periods.min()) * BLOCKS // (np.ptp(periods) + 1) if len(rows) else rows
        targets = (y - draft.centres) / draft.units * discounts
        centre_weights, residuals = huber_ridge(
            draft.centre_features, targets, weights, blocks, tuning.centre_penalty, tuning.huber
        )
        penalties = tuning.size_penalty * np.append(0.25, np.ones(len(SIZE_PRIOR) - 1))
        prior = SIZE_PRIOR.copy()
        prior[1] = test.lead_power
        size_weights = gamma_ridge(
            draft.size_features, np.abs(residuals), weights, prior, penalties, tuning.clip
        )
        size_weights[1:] = size_weights[1:].clip(*SIZE_POWERS)
        sizes = expected_sizes(draft.size_features, size_weights)
        wanted = [Tails.of("both", [1 - tuning.model_level]), tails]
        usual, reaches = (_reaches(each, residuals / sizes, weights, tuning) for each in wanted)
        factor = max(usual.item() / tuning.model_reach, 0.05)
        held_out = y - residuals * draft.units, factor * sizes * draft.units
        hedge = _hedge(cases, *held_out, draft.model_trust, y, test.overlap, tuning)
        coefficients = centre_weights, size_weights, factor, reaches / factor, hedge
        return cls(test.lead, usual_lead, test.priors, *coefficients)

    def forecast(self, cases: Cases, skill: Skill, tuning: Tuning) -> tuple[Floats, Floats]:
        """Each row's centre and size."""
        draft = Draft.of(cases, skill, self.lead, self.usual_lead, tuning)
        centres = draft.centres + draft.units * np.vecdot(
            draft.centre_features, self.centre_weights
        )
        sizes = draft.units * expected_sizes(draft.size_features, self.size_weights)
        return _hedged(cases, centres, self.size_factor * sizes, self.hedge * draft.model_trust)


def _latest_rows(test: Backtest, most: int) -> Indices:
    """Of those that have an error to learn from. A constant series has none, and an error that
    ends a flat stretch has no unit to be measured in.
    """
    past = test.past
    units = test.skill.units
    least = np.maximum(10 * past.least_units, LEAST_SHARE * past.series.mean(units))
    is_moving = units[test.starts] > least[past.codes]
    rows = np.flatnonzero(~np.isnan(test.y) & is_moving & ~past.is_constant[past.codes])
    if len(rows) <= most:
        return rows
    # Spread over several periods, so that one odd period of a large panel does not decide alone.
    keys = past.periods[rows] - 20 * (rows * (5**0.5 - 1) / 2 % 1)
    return rows[np.argpartition(-keys, most)[:most]]


def _reaches(tails: Tails, residuals: Floats, weights: Floats, tuning: Tuning) -> Floats:
    """The residuals' quantiles, drawn towards a t distribution's where few lie beyond them."""
    found, residuals = [], residuals.clip(-FARTHEST, FARTHEST)
    for (below, above), allowed in zip(tails.counted, tails.allowed, strict=True):
        scores = np.abs(residuals) if below and above else residuals if above else -residuals
        reaches = -T_SCALE * special.stdtrit(tuning.freedom, allowed / (2 if below & above else 1))
        if len(scores):
            order = np.argsort(scores)
            shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
            beyond = weights.sum() * np.minimum(allowed, 1 - allowed)
            own = np.interp(1 - allowed, shares, scores[order])
            reaches += (own - reaches) * beyond / (beyond + tuning.quantile_prior)
        found.append(reaches)
    return np.array(found)


def _hedged(cases: Cases, centres: Floats, sizes: Floats, shares: Floats) -> tuple[Floats, Floats]:
    rows = cases.rows
    return centres + shares * (rows.centres - centres), sizes + shares * (rows.scales - sizes)


def _hedge(
    cases: Cases,
    centres: Floats,
    sizes: Floats,
    trust: Floats,
    y: Floats,
    overlap: float,
    tuning: Tuning,
) -> float:
    """By the interval score that each share of the model's own interval would have had."""
    if not (is_known := ~np.isnan(cases.rows.centres)).any():
        return 0.0
    middles, halves = _hedged(cases, centres, sizes, HEDGES[:, None] * trust)
    halves *= tuning.model_reach
    lows = np.maximum(middles - halves, 0 if y.min() >= 0 else -np.inf)
    beyond = (np.abs(y - middles) - halves).clip(0)
    scores = (middles + halves - lows).clip(0) + 2 / (1 - tuning.model_level) * beyond
    scores = (scores / (sizes + cases.rows.scales))[:, is_known]
    totals = scores.sum(axis=1) / (scores.mean() + 1e-300) / overlap
    weights = HEDGE_PRIOR * np.exp(-tuning.hedge_rate * (totals - totals.min()))
    count = np.count_nonzero(is_known) / overlap
    return float(weights @ HEDGES / weights.sum() * count / (count + 20))
