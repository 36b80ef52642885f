"""All that the pilot taught, as a fixed function of one row. Responses here are standardized."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdconf._conformal.transforms import Transform
from cdconf._models.means import Means, Totals, mean_of_quantiles
from cdconf._models.pilot.blend import ESTIMATOR, Blend
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.process import Posterior, Process, RegionRows
from cdconf._models.pilot.scale import LEAST_SIZE, Scale, with_signs
from cdconf._models.pilot.shape import RowQuantiles, Shape, ShapeInputs
from cdconf._models.pilot.trees.forest import Forest
from cdconf._tables.encoding.features import Features
from cdconf._utils.types import Floats

REACH = 5.0  # scales from the pilot's prediction, to which the refit sees a response clipped
FURTHEST_CENTRE = 2.5  # spreads of the response, to which a prediction is cut as a sign of noise
SPREAD_SHARE = 0.8  # of a row's own spread of votes in its hint; the rest is the typical one


@dataclass(frozen=True)
class Standardizer:
    """The response's standardized units."""

    transform: Transform
    centre: float
    spread: float
    least: float  # an estimator's predictions are raised to this, to be in the transform's domain

    def of_predictions(self, given: Floats) -> Floats:
        return self.applied(self.transform(np.maximum(given, self.least)))

    def applied(self, transformed: Floats) -> Floats:
        return (transformed - self.centre) / self.spread

    def undone(self, t: Floats) -> Floats:
        """In the units of the transformed response."""
        return self.centre + self.spread * t

    def means(self, shape: Shape, knots: Floats) -> Means:
        """Of rows with these standardized quantiles, in the units of the response itself."""
        bounds = self.undone(np.array(shape.bounds))
        return mean_of_quantiles(self.undone(knots), shape.scores, self.transform, bounds)


@dataclass(frozen=True)
class NoiseSigns:
    """What tells of a row's noise, read against typical sizes among the pilot's rows."""

    spread: float  # of the bagged trees' votes
    miss: float  # of those trees
    least_size: float = LEAST_SIZE
    furthest_centre: float = FURTHEST_CENTRE
    spread_share: float = SPREAD_SHARE

    def for_kernel(self, votes: Floats, spreads: Floats) -> Floats:
        """Its *hints*: a constant, the logarithm of the trees' spread, and their prediction."""
        ratios = (spreads + self.least_size) / (self.spread + self.least_size)
        drawn = self.spread_share * ratios + (1 - self.spread_share)
        return np.array([np.ones(len(votes)), np.log(drawn), self._cut(votes)]).T

    def for_scale(self, blend: Blend, predictions: Floats, errors: Floats, hints: Floats) -> Floats:
        centres = self._cut(blend(predictions))
        discord = blend.disagreements(predictions) + self.miss / 2 + self.least_size
        return np.array([np.log(errors), hints[:, 1], np.log(discord), centres, centres**2]).T

    def _cut(self, centres: Floats) -> Floats:
        return centres.clip(-self.furthest_centre, self.furthest_centre)


class Prediction(NamedTuple):
    """What the pilot alone says of some rows."""

    centres: Floats
    limits: Floats  # low and high, then by row: to which the refit sees a response clipped
    quantiles: RowQuantiles
    posterior: Posterior  # the kernel's
    regions: dict[int, RegionRows]


@dataclass(frozen=True)
class PilotModel:
    standardizer: Standardizer
    features: Features
    level_means: LevelMeans
    bagged: Forest
    boosted: Forest
    signs: NoiseSigns
    process: Process
    blend: Blend
    scale: Scale
    shape: Shape
    totals: Totals  # of the pilot's responses, and of their held-out means
    least_scale: float  # rounding error in a response is measured against this
    reach: float = REACH

    def predict(self, values: Floats) -> Prediction:
        """With a user's estimator, its prediction is the last column of `values`."""
        n_variables = values.shape[1] - (len(self.blend.weights) > ESTIMATOR)
        rows = self.features.encode(values[:, :n_variables])
        columns, kernel = self.level_means.columns(rows), self.process.kernel
        votes, spreads = self.bagged.votes(columns)
        hints = self.signs.for_kernel(votes, spreads)
        posterior, regions = self.process.predict(kernel.points(rows, kernel.noise(hints)))
        given = self.standardizer.of_predictions(values[:, n_variables:])
        predictions = np.array([posterior.means, votes, self.boosted.votes(columns)[0], *given.T]).T

        signs = self.signs.for_scale(self.blend, predictions, posterior.errors, hints)
        features = rows.dense[:, self.features.n_ranked :]
        for_residuals = with_signs(features, signs)
        scales = self.scale(signs, features, for_residuals)
        centres, widened = self.blend.allowing_for_drag(predictions, scales)
        quantiles = self.shape(ShapeInputs(centres, scales, widened, columns, for_residuals))
        limits = centres + np.outer([-self.reach, self.reach], widened)
        return Prediction(centres, limits, quantiles, posterior, regions)
