"""All that the pilot taught, as a fixed function of one row. Responses here are standardized."""

from dataclasses import dataclass

import numpy as np

from cdconf._conformal.transforms import Transform
from cdconf._models.means import Means, Totals, mean_of_quantiles
from cdconf._models.pilot.blend import ESTIMATOR, Blend
from cdconf._models.pilot.kernel import NoiseFeatures
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.process import Process
from cdconf._models.pilot.scale import LEAST_SIZE, Scale, ScaleFeatures
from cdconf._models.pilot.shape import Shape
from cdconf._models.pilot.trees.forest import Forest
from cdconf._tables.encoding.features import Features
from cdconf._utils.types import Floats

REACH = 5.0  # scales from the pilot's prediction, to which the refit sees a response clipped
FURTHEST_CENTRE = 2.5  # spreads of the response, to which a prediction is cut as a feature
SPREAD_SHARE = 0.8  # of a row's own spread of votes in its noise; the rest is the typical one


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
class Gauge:
    """What tells of a row's noise, read against typical sizes among the pilot's rows."""

    spread: float  # of the bagged trees' votes
    miss: float  # of those trees
    least_size: float = LEAST_SIZE
    furthest_centre: float = FURTHEST_CENTRE
    spread_share: float = SPREAD_SHARE

    def noise_features(self, votes: Floats, spreads: Floats) -> NoiseFeatures:
        ratios = (spreads + self.least_size) / (self.spread + self.least_size)
        drawn = self.spread_share * ratios + (1 - self.spread_share)
        return NoiseFeatures(np.ones(len(votes)), np.log(drawn), self._cut(votes))

    def scale_features(
        self, blend: Blend, predictions: Floats, errors: Floats, log_spreads: Floats
    ) -> ScaleFeatures:
        centres = self._cut(blend(predictions))
        discord = blend.disagreements(predictions) + self.miss / 2 + self.least_size
        return ScaleFeatures(np.log(errors), log_spreads, np.log(discord), centres, centres**2)

    def _cut(self, centres: Floats) -> Floats:
        return centres.clip(-self.furthest_centre, self.furthest_centre)


@dataclass(frozen=True)
class PilotModel:
    standardizer: Standardizer
    features: Features
    level_means: LevelMeans
    bagged: Forest
    boosted: Forest
    gauge: Gauge
    process: Process
    blend: Blend
    scale: Scale
    shape: Shape
    totals: Totals  # of the pilot's responses, and of their held-out means
    least_scale: float  # rounding error in a response is measured against this
    reach: float = REACH

    @property
    def has_estimator(self) -> bool:
        """A user's, whose prediction is then the last of a row's values."""
        return len(self.blend.weights) > ESTIMATOR
