"""Weighs the learners by their held-out predictions."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from cdconf._utils.types import Floats

KERNEL, BAGGED, BOOSTED, ESTIMATOR = range(4)  # the columns of the predictions
PRIOR_WEIGHTS = np.array([0.65, 0.175, 0.175, 0.175])
PRIOR_ROWS = 90  # the pull of those, in residual variances
OUTLYING = 3  # mean absolute residuals
TINY = 1e-6  # in spreads of the response


@dataclass(frozen=True)
class Blend:
    weights: Floats
    intercept: float

    @classmethod
    def learn(cls, predictions: Floats, t: Floats, errors: Floats) -> "Blend":
        """Non-negative least squares, reweighted against outliers and drawn towards a prior."""
        misses = np.abs(t[:, None] - predictions)
        misses = np.minimum(misses, np.quantile(misses, 0.97, axis=0)).mean(axis=0) + TINY
        prior = PRIOR_WEIGHTS[: len(misses)] * (misses.min() / misses) ** 4
        prior /= prior.sum()
        self = cls(prior, 0.0)
        for _ in range(3):
            sizes = np.abs(t - self(predictions)) / errors + TINY
            bound = OUTLYING * np.minimum(sizes, np.quantile(sizes, 0.97)).mean()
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

    def drags(self, predictions: Floats) -> Floats:
        """How far the trees, which do not extrapolate, hold back a kernel that is trusted."""
        trees = [BAGGED, BOOSTED]
        gaps = (predictions[:, trees] - predictions[:, [KERNEL]]) @ self.weights[trees]
        return np.asarray(min(self.weights[KERNEL], 1) * gaps)
