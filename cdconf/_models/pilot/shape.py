"""Each row's own quantiles of the response, which follow zeros, ceilings and long tails.

They are a weighted mean of four sources, the first three around the row's centre and in its scale:

1. the pilot's standardized residuals, made symmetric;
2. the same, as they are;
3. those of the rows that share the row's leaves in a forest;
4. the responses of the rows that share its leaves in another.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri, softmax, stdtrit

from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.trees.bagging import Growth, bag_for_quantiles
from cdconf._models.pilot.trees.forest import QuantileForest, Seen
from cdconf._utils.types import Floats, Indices, Singles

_LOWER_HALF = ndtri([0.004, 0.012, 0.025, 0.05, 0.1, 0.16, 0.25, 0.37])
SCORES = np.concatenate([_LOWER_HALF, [0], -_LOWER_HALF[::-1]])  # the quantiles, as normal scores

PRIOR_FREEDOM, PRIOR_ROWS = 6, 150  # of the t distribution that few residuals are drawn towards
RESIDUAL_GROWTH = Growth(min_samples_leaf=15, max_features=0.4)
RESPONSE_GROWTH = Growth(min_samples_leaf=16, max_features=0.6)
PRIOR_WEIGHTS = np.array([0.4, 0.2, 0.2, 0.2])
SHARPNESS = 4  # the power of its own loss by which a source's prior weight falls
PRIOR_SPREAD = 1.3  # of the weights' logarithms
INFORMATION = 2.0  # in one row's loss, relative to the mean loss
ROWS_FOR_WEIGHTS = 4000
FEWEST_SHARING, LEAST_SHARE = 3, 0.01  # of the rows, for a response to be common
FEWEST_WILD, WILD_SHARE = 2, 0.004  # of the residuals at each end, that may be cut
WILD_RANGES = 1.0  # of the others, beyond which they are
LEAST_RISE = 1e-3  # of the quantiles, in scales for each normal score
LEAST_DEVIATION = 1.0  # in scales
TYPICAL_WITHIN = 0.67  # normal scores of the median: the middle half


class ShapeInputs(NamedTuple):
    """What the shape is given of some rows."""

    centres: Floats
    scales: Floats
    widened: Floats  # the scales, with the doubt about a far row
    columns: Singles  # as the trees on the response take them
    residual_columns: Singles  # as the trees on residuals take them


class RowQuantiles(NamedTuple):
    knots: Floats  # by row, then score; increasing
    deviations: Floats  # by row: their rise for one normal score, in the middle


@dataclass(frozen=True)
class Shape:
    """With just the first two sources and straight `offsets`, it is a centre and a scale."""

    middle: float  # of the first two sources together, in scales
    offsets: Floats  # from that to their quantiles, by score; both come weighted
    residual_forest: QuantileForest | None = None
    response_forest: QuantileForest | None = None
    forest_weights: tuple[float, float] = (0.0, 0.0)
    bounds: tuple[float, float] = (-math.inf, math.inf)  # a floor and a ceiling, if common
    scores: Floats = field(default_factory=SCORES.copy)
    least_rise: float = LEAST_RISE
    least_deviation: float = LEAST_DEVIATION
    typical_within: float = TYPICAL_WITHIN

    @classmethod
    def learn(
        cls,
        rows: ShapeInputs,
        t: Floats,
        importance: Floats,
        units: Indices,
        seeds: list[int],
        pool: Pool,
    ) -> tuple["Shape", RowQuantiles]:
        """Also these rows' quantiles, held out. `importance` weighs each row's loss."""
        common, low, high = _common_values(t), float(t.min()), float(t.max())
        bounds = (low if low in common else -math.inf), (high if high in common else math.inf)
        whole = (t - rows.centres) / rows.widened
        residuals = _without_wild(whole)
        t = np.where(residuals == whole, t, rows.centres + residuals * rows.widened)
        plain = _smooth_quantiles(residuals)
        symmetric = (plain - plain[::-1]) / 2
        on_residuals, seen_residuals = bag_for_quantiles(
            rows.residual_columns, residuals, units, RESIDUAL_GROWTH, seeds[0], pool
        )
        on_responses, seen_responses = bag_for_quantiles(
            rows.columns, t, units, RESPONSE_GROWTH, seeds[1], pool
        )
        self = cls(0.0, symmetric, on_residuals, on_responses, bounds=bounds)
        local = self._local_offsets(rows, (seen_residuals, seen_responses))

        first = slice(ROWS_FOR_WEIGHTS)
        overall = [np.outer(rows.widened[first], each) for each in (symmetric, plain)]
        sources = np.array([*overall, *(each[first] for each in local)])
        limits = np.subtract.outer(self.bounds, rows.centres[first])[:, :, None]
        weights = _weigh(sources, (t - rows.centres)[first], limits, importance[first])

        mixed = weights[0] * symmetric + weights[1] * plain
        middle, own = float(mixed[len(mixed) // 2]), (float(weights[2]), float(weights[3]))
        self = replace(self, middle=middle, offsets=mixed - middle, forest_weights=own)
        return self, self._mixed(rows, local)

    def _local_offsets(self, rows: ShapeInputs, seen: tuple[Seen, Seen]) -> list[Floats]:
        """The forests' quantiles, less the centres."""
        assert self.residual_forest is not None
        assert self.response_forest is not None
        shares = ndtr(self.scores)
        residuals = self.residual_forest.quantiles(rows.residual_columns, shares, seen[0])
        responses = self.response_forest.quantiles(rows.columns, shares, seen[1])
        # Trees do not extrapolate. So for a centre beyond all the responses' quantiles these move
        # along, and for a far row they give way to the residuals'.
        nearest = rows.centres[:, None].clip(responses[:, :1], responses[:, -1:])
        residuals *= rows.widened[:, None]
        trust = np.square(rows.scales / rows.widened)[:, None]
        return [residuals, trust * (responses - nearest) + (1 - trust) * residuals]

    def _mixed(self, rows: ShapeInputs, local: list[Floats]) -> RowQuantiles:
        knots = rows.widened[:, None] * self.offsets
        knots += (rows.centres + self.middle * rows.scales)[:, None]
        for weight, offsets in zip(self.forest_weights, local, strict=False):
            knots += weight * offsets
        knots = knots.clip(*self.bounds)

        # Equal quantiles part outwards from the median, so a response that they share scores least.
        middle, rises = len(self.scores) // 2, np.outer(self.least_rise * rows.scales, self.scores)
        knots -= rises
        knots[:, middle:] = np.maximum.accumulate(knots[:, middle:], axis=1)
        knots[:, middle::-1] = np.minimum.accumulate(knots[:, middle::-1], axis=1)
        knots += rises

        above = int(np.abs(self.scores - 1).argmin())
        slopes = (knots[:, above] - knots[:, -1 - above]) / (2 * self.scores[above])
        return RowQuantiles(knots, np.maximum(slopes, self.least_deviation * rows.widened))


def _without_wild(residuals: Floats) -> Floats:
    """Cut the few that lie far beyond all others.

    As some rows' outer quantile, one would outweigh all other rows' losses, and choose the weights.
    """
    n_few = min(max(FEWEST_WILD, int(WILD_SHARE * len(residuals))), len(residuals) // 4)
    low, high = np.sort(residuals)[[n_few, -1 - n_few]]
    reach = WILD_RANGES * (high - low)
    return residuals.clip(low - reach, high + reach) if reach > 0 else residuals


def _smooth_quantiles(residuals: Floats) -> Floats:
    """The t distribution gets their median, and the spread of their middle 50% to 90%."""
    found, smooth = np.quantile(residuals, ndtr(SCORES)), stdtrit(PRIOR_FREEDOM, ndtr(SCORES))
    signs = np.sign(SCORES) * (np.abs(np.abs(SCORES) - 1.2) < 0.6)
    smooth = np.median(residuals) + smooth * (signs @ found) / (signs @ smooth)
    return np.asarray(found + (smooth - found) * PRIOR_ROWS / (PRIOR_ROWS + len(residuals)))


def _common_values(t: Floats) -> Floats:
    distinct, counts = np.unique(t, return_counts=True)
    return np.asarray(distinct[counts >= max(FEWEST_SHARING, LEAST_SHARE * len(t))])


def _weigh(sources: Floats, misses: Floats, limits: Floats, importance: Floats) -> Floats:
    """By the pinball loss of their mean, cut to `limits`, and a prior. All are less the centres."""
    shares = ndtr(SCORES)
    # Each quantile stands for its stretch of normal scores, and counts most at the usual levels.
    factors = np.outer(importance, np.gradient(SCORES) / np.sqrt(shares * (1 - shares)))
    flat = sources.reshape(len(sources), -1)

    def pinball(weights: Floats) -> tuple[float, Floats]:
        mixed = (weights @ flat).reshape(factors.shape)
        cut = mixed.clip(*limits)
        excess = misses[:, None] - cut
        slopes = factors * (shares - (excess < 0))
        return float(np.vdot(slopes, excess)), flat @ (-slopes * (cut == mixed)).ravel()

    # A row far beyond all quantiles adds a constant to the loss, and says no more than any other.
    misses = misses.clip(sources[:, :, 0].min(axis=0), sources[:, :, -1].max(axis=0))
    losses = np.array([pinball(alone)[0] for alone in np.eye(len(sources))])
    if not losses.min() > 0:
        return PRIOR_WEIGHTS
    prior = np.log(PRIOR_WEIGHTS) - SHARPNESS * np.log(losses)
    unit = losses.min() / (INFORMATION * len(misses))

    def objective(parts: Floats) -> tuple[float, Floats]:
        weights = softmax(prior + PRIOR_SPREAD * parts)
        loss, gradient = pinball(weights)
        in_parts = PRIOR_SPREAD * weights * (gradient - gradient @ weights)
        return float(loss / unit + parts @ parts / 2), in_parts / unit + parts

    options = {"maxfun": 12, "ftol": 1e-4}
    parts = minimize(objective, np.zeros(4), jac=True, method="L-BFGS-B", options=options).x
    return np.asarray(softmax(prior + PRIOR_SPREAD * parts))
