"""All that the pilot taught, as a fixed function of one row. Responses here are standardized."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdconf._conformal.transforms import Transform
from cdconf._models.pilot.blend import ESTIMATOR, Blend
from cdconf._models.pilot.forest import Forest
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.process import Belief, Evidence, Part, Process
from cdconf._models.pilot.scale import LEAST_SIZE, Scale
from cdconf._tables.features import Features
from cdconf._utils.types import Floats


@dataclass(frozen=True)
class Standard:
    """The response's standardized units."""

    transform: Transform
    centre: float
    spread: float
    least: float  # an estimator's predictions are raised to this, to be in the transform's domain

    def of_predictions(self, given: Floats) -> Floats:
        return (self.transform(np.maximum(given, self.least)) - self.centre) / self.spread


@dataclass(frozen=True)
class Gauge:
    """Typical sizes among the pilot's rows, against which a row's own are read."""

    spread: float  # of the bagged trees' votes
    miss: float  # of those trees

    def hints(self, votes: Floats, spreads: Floats) -> Floats:
        """What the kernel's noise follows."""
        ratios = (spreads + LEAST_SIZE) / (self.spread + LEAST_SIZE)
        return np.column_stack(
            [np.ones(len(votes)), np.log(0.8 * ratios + 0.2), np.clip(votes, -2.5, 2.5)]
        )

    def signs(self, blend: Blend, predictions: Floats, belief: Belief, hints: Floats) -> Floats:
        """What the scale follows."""
        centres = np.clip(blend(predictions), -2.5, 2.5)
        discord = blend.disagreements(predictions) + self.miss / 2 + LEAST_SIZE
        return np.column_stack(
            [np.log(belief.errors), hints[:, 1], np.log(discord), centres, centres**2]
        )


class Outlook(NamedTuple):
    """What the pilot alone says of some rows."""

    predictions: Floats
    leans: Floats  # from the prediction to the middle of the likely responses
    scales: Floats
    belief: Belief  # the kernel's
    parts: dict[int, Part]


@dataclass(frozen=True)
class Guide:
    standard: Standard
    features: Features
    level_means: LevelMeans
    bagged: Forest
    boosted: Forest
    gauge: Gauge
    evidence: Evidence
    blend: Blend
    scale: Scale

    def look(self, process: Process, values: Floats) -> Outlook:
        """With a user's estimator, its prediction is the last column of `values`."""
        given = values[:, values.shape[1] - (len(self.blend.weights) > ESTIMATOR) :]
        rows = self.features.encode(values[:, : values.shape[1] - given.shape[1]])
        columns = self.level_means.columns(rows)
        votes, spreads = self.bagged.votes(columns)
        hints = self.gauge.hints(votes, spreads)
        belief, parts = process.believe(process.kernel.points(rows, hints))
        boosted, own = self.boosted.votes(columns)[0], self.standard.of_predictions(given)
        predictions = np.column_stack([belief.means, votes, boosted, own])
        signs = self.gauge.signs(self.blend, predictions, belief, hints)
        scales = self.scale(signs, rows.dense[:, self.features.n_ranked :])
        widened = np.hypot(scales, self.blend.drags(predictions))
        return Outlook(self.blend(predictions), self.scale.lean * scales, widened, belief, parts)
