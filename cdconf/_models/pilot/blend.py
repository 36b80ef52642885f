"""Weighs the learners by their held-out predictions."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from cdconf._utils.types import Floats

KERNEL, BAGGED, BOOSTED, ESTIMATOR = range(4)  # the columns of the predictions
PRIOR_WEIGHTS = np.array([0.65, 0.175, 0.175, 0.175])
PRIOR_ROWS = 90  # the pull of those, in residual variances
OUTLYING = 3  # mean absolute residuals
TRIMMED = 0.97  # the quantile to which residuals are cut before they are averaged
SHARPNESS = 4  # the power of its relative error by which a learner's prior weight falls
REWEIGHTINGS = 3
GIVEN_BACK = 0.5  # of the trees' extrapolation bias on a far row
TINY = 1e-6  # in spreads of the response


@dataclass(frozen=True)
class Blend:
    weights: Floats
    intercept: float
    given_back: float = GIVEN_BACK

    @classmethod
    def learn(cls, predictions: Floats, t: Floats, errors: Floats) -> "Blend":
        """Non-negative least squares, reweighted against outliers and drawn towards a prior."""
        misses = np.abs(t[:, None] - predictions)
        misses = np.minimum(misses, np.quantile(misses, TRIMMED, axis=0)).mean(axis=0) + TINY
        prior = PRIOR_WEIGHTS[: len(misses)] * (misses.min() / misses) ** SHARPNESS
        prior /= prior.sum()
        self = cls(prior, 0.0)
        for _ in range(REWEIGHTINGS):
            sizes = np.abs(t - self(predictions)) / errors + TINY
            bound = OUTLYING * np.minimum(sizes, np.quantile(sizes, TRIMMED)).mean()
            trust = np.minimum(1, bound / sizes) / errors
            means, mean = (np.average(each, 0, trust**2) for each in (predictions, t))
            pull = np.sqrt(PRIOR_ROWS * np.mean(np.minimum(sizes, bound) ** 2))
            design = np.vstack([(predictions - means) * trust[:, None], pull * np.eye(len(prior))])
            weights = nnls(design, np.append((t - mean) * trust, pull * prior))[0]
            self = cls(weights, float(mean - means @ weights))
        return self

    def __call__(self, predictions: Floats) -> Floats:
        return np.asarray(predictions @ self.weights + self.intercept)

    def disagreements(self, predictions: Floats) -> Floats:
        shares = self.weights / (self.weights.sum() or 1)
        return np.asarray(
            np.sqrt(np.square(predictions - (predictions @ shares)[:, None]) @ shares)
        )

    def allowing_for_extrapolation(
        self, predictions: Floats, scales: Floats
    ) -> tuple[Floats, Floats]:
        """The centres and the scales. Trees do not extrapolate, and hold back a trusted kernel.

        That bias widens a row's scale. Where it is most of the scale, some is also given back.
        """
        trees = [BAGGED, BOOSTED]
        gaps = (predictions[:, trees] - predictions[:, [KERNEL]]) @ self.weights[trees]
        biases = min(self.weights[KERNEL], 1) * gaps
        widened = np.hypot(scales, biases)
        return self(predictions) - self.given_back * biases**3 / widened**2, widened
