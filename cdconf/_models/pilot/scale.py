"""Learns how large a row's residual is likely to be, and which way residuals lean."""

from dataclasses import dataclass

import numpy as np

from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.forest import Forest
from cdconf._models.pilot.trees import bag
from cdconf._utils.types import Floats, Indices, Singles

# The signs of a row, in order, with the prior mean and spread of each one's coefficient: the
# logarithms of the kernel's error, the trees' spread and the learners' disagreement; the
# prediction, and its square.
PRIOR_MEANS = np.array([0.5, 0.2, 0.1, 0, 0])
PRIOR_SPREADS = np.array([0.2, 0.15, 0.15, 0.07, 0.04])
FEATURES_SPREAD = 0.15  # of all the features' part together
LEAST_SIZE = 1e-4  # of a residual, in spreads of the response
OUTLYING = 6  # mean sizes
WIDEST = 20  # no scale is further from the typical one than this factor, either way
FOREST_SHARE, SHARE_SPREAD, LEAF = 0.45, 0.2, 8  # the prior of that share
FREEDOM = 2  # of the features' t prior, under which one that matters is hardly shrunk
INFORMATION = 1.2  # in a size, against an exponential one; a normal residual's has 1.75
LEAN_SHARE = 0.5


@dataclass(frozen=True)
class Scale:
    """A log-linear model of the absolute residual, and a forest on what that leaves."""

    typical: float
    coefficients: Floats  # of the signs, the features and a constant
    forest: Forest
    forest_mean: float
    forest_share: float
    lean: float  # the middle of the residuals' tails, in scales

    @classmethod
    def learn(
        cls,
        residuals: Floats,
        signs: Floats,
        features: Singles,
        units: Indices,
        seeds: np.random.Generator,
        crew: Crew,
    ) -> "Scale":
        errors = np.exp(signs[:, 0])
        ratios = np.abs(residuals) / errors
        ratios = np.minimum(ratios, OUTLYING * np.minimum(ratios, 5).mean())
        sizes = ratios * errors + LEAST_SIZE
        typical = float(sizes.mean())
        coefficients = _regress(sizes / typical, signs, features)
        linear = _linear(coefficients, signs, features)
        ratios = np.minimum(sizes / typical / linear, OUTLYING)
        options = {"min_samples_leaf": LEAF, "max_features": 0.4}
        grown = bag(_columns(signs, features), ratios, units, seeds, crew, **options)
        mean = float(ratios.mean())
        told, found = grown.held_out / mean - 1, ratios / mean - 1
        pull = found.var() / SHARE_SPREAD**2 + LEAST_SIZE
        share = float(np.clip((told @ found + pull * FOREST_SHARE) / (told @ told + pull), 0, 0.9))
        scales = typical * _mixed(linear, share * told)
        tails = np.quantile(residuals / scales, [0.05, 0.1, 0.9, 0.95])
        return cls(
            typical, coefficients, grown.forest, mean, share, LEAN_SHARE * float(tails.mean())
        )

    @property
    def least(self) -> float:
        return self.typical / WIDEST

    def __call__(self, signs: Floats, features: Singles) -> Floats:
        told = self.forest.votes(_columns(signs, features))[0] / self.forest_mean - 1
        linear = _linear(self.coefficients, signs, features)
        return self.typical * _mixed(linear, self.forest_share * told)


def _regress(sizes: Floats, signs: Floats, features: Singles) -> Floats:
    """Fisher scoring, for sizes from a gamma distribution."""
    design = np.column_stack([signs, features, np.ones(len(signs))])
    centres = np.append(design[:, :-1].mean(axis=0), 0)
    design -= centres
    spread = FEATURES_SPREAD / max(float(features.var(axis=0).sum()), 1) ** 0.5
    precisions = np.concatenate([PRIOR_SPREADS, np.full(features.shape[1], spread), [10]]) ** -2
    prior = np.append(PRIOR_MEANS, np.zeros(features.shape[1] + 1))
    gram, found, own = INFORMATION * design.T @ design, prior.copy(), slice(len(PRIOR_MEANS), -1)
    for _ in range(8):
        excess = np.minimum(sizes / _bounded_exp(design @ found), 2 * OUTLYING) - 1
        gradient = INFORMATION * excess @ design - precisions * (found - prior)
        found += np.linalg.solve(gram + np.diag(precisions), gradient)
        precisions[own] = 1 / (spread**2 + found[own] ** 2 / FREEDOM)
    found[-1] -= centres @ found
    return found


def _linear(coefficients: Floats, signs: Floats, features: Singles) -> Floats:
    return _bounded_exp(np.hstack([signs, features]) @ coefficients[:-1] + coefficients[-1])


def _bounded_exp(logarithms: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(logarithms, -np.log(WIDEST), np.log(WIDEST))))


def _mixed(linear: Floats, excess: Floats) -> Floats:
    return np.maximum(linear * (1 + excess), 1 / WIDEST)


def _columns(signs: Floats, features: Singles) -> Singles:
    """The signs come twice, so that splits try them more often."""
    return np.hstack([features, signs[:, :-1], signs[:, :-1]], dtype=np.float32)
