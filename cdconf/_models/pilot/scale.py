"""Learns how large a row's residual is likely to be."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.trees.bagging import Growth, bag
from cdconf._models.pilot.trees.forest import Forest
from cdconf._utils.types import Floats, Indices, Singles

LEAST_SIZE = 1e-4  # of a residual, in spreads of the response
OUTLYING = 6  # mean sizes, to which a size is cut
WILD = 5  # kernel errors, to which a size is cut for that mean
WIDEST = 20  # no scale is further from the typical one than this factor, either way

# The log-linear model
PRIOR_MEANS = np.array([0.5, 0.2, 0.1, 0, 0])  # of the coefficients of the `ScaleFeatures`
PRIOR_SPREADS = np.array([0.2, 0.15, 0.15, 0.07, 0.04])
FEATURES_SPREAD = 0.15  # of all the features' part together
CONSTANT_SPREAD = 10
FREEDOM = 2  # of the features' t prior, under which one that matters is hardly shrunk
INFORMATION = 1.2  # in a size, against an exponential one; a normal residual's has 1.75
SCORING_STEPS = 8

# The forest, and the share of its correction that is taken
GROWTH = Growth(min_samples_leaf=8, max_features=0.4)
PRIOR_SHARE, SHARE_SPREAD, MOST_SHARE = 0.45, 0.2, 0.9


class ScaleFeatures(NamedTuple):
    """By row."""

    log_errors: Floats  # the kernel's
    log_spreads: Floats  # of the bagged trees' votes
    log_discords: Floats  # among the learners
    centres: Floats
    squared_centres: Floats

    def beside(self, features: Singles) -> Singles:
        """For the forests on residuals. These come twice, so that splits try them more often."""
        own = self.log_errors, self.log_spreads, self.log_discords, self.centres
        return np.ascontiguousarray(np.column_stack([features, *own, *own]), np.float32)


@dataclass(frozen=True)
class Scale:
    """A log-linear model of the absolute residual, and a forest on what that leaves."""

    typical: float
    coefficients: Floats  # of the scale features, the row's own and a constant
    forest: Forest
    forest_mean: float
    forest_share: float
    widest: float = WIDEST

    @classmethod
    def learn(
        cls,
        residuals: Floats,
        scale_features: ScaleFeatures,
        features: Singles,
        units: Indices,
        seed: int,
        pool: Pool,
    ) -> tuple["Scale", Floats]:
        """Also these rows' scales, from the trees that did not see them."""
        errors = np.exp(scale_features.log_errors)
        ratios = np.abs(residuals) / errors
        ratios = np.minimum(ratios, OUTLYING * np.minimum(ratios, WILD).mean())
        sizes = ratios * errors + LEAST_SIZE
        typical = float(sizes.mean())
        design = np.column_stack([*scale_features, features, np.ones(len(sizes))])
        coefficients = _regress(sizes / typical, design, features)
        linear = _bounded_exp(design @ coefficients)

        ratios = np.minimum(sizes / typical / linear, OUTLYING)
        columns, mean = scale_features.beside(features), float(ratios.mean())
        forest, seen = bag(columns, ratios, units, GROWTH, seed, pool)
        # The share is the slope of the observed on the predicted, drawn towards a prior.
        oob_prediction, observed = forest.votes(columns, seen)[0] / mean - 1, ratios / mean - 1
        pull = observed.var() / SHARE_SPREAD**2 + LEAST_SIZE
        slope = oob_prediction @ observed + pull * PRIOR_SHARE
        share = float(np.clip(slope / (oob_prediction @ oob_prediction + pull), 0, MOST_SHARE))
        scales = typical * np.maximum(linear * (1 + share * oob_prediction), 1 / WIDEST)
        return cls(typical, coefficients, forest, mean, share), scales


def _regress(sizes: Floats, design: Floats, features: Singles) -> Floats:
    """Fisher scoring, for sizes from a gamma distribution."""
    centres = np.append(design[:, :-1].mean(axis=0), 0)
    design = design - centres
    spread = FEATURES_SPREAD / max(float(features.var(axis=0).sum()), 1) ** 0.5
    spreads = [PRIOR_SPREADS, np.full(features.shape[1], spread), np.array([CONSTANT_SPREAD])]
    precisions = np.concatenate(spreads) ** -2
    prior = np.append(PRIOR_MEANS, np.zeros(features.shape[1] + 1))
    found, own = prior.copy(), slice(len(PRIOR_MEANS), -1)
    gram = INFORMATION * design.T @ design if len(found) <= len(design) else None
    for _ in range(SCORING_STEPS):
        excess = np.minimum(sizes / _bounded_exp(design @ found), 2 * OUTLYING) - 1
        gradient = INFORMATION * excess @ design - precisions * (found - prior)
        if gram is None:
            found += _solve_by_rows(design, precisions, gradient)
        else:
            found += np.linalg.solve(gram + np.diag(precisions), gradient)
        precisions[own] = 1 / (spread**2 + found[own] ** 2 / FREEDOM)
    found[-1] -= centres @ found
    return found


def _solve_by_rows(design: Floats, precisions: Floats, gradient: Floats) -> Floats:
    """The scoring step for a wide design, by Woodbury's identity: linear in the columns."""
    scaled = design / precisions
    core = scaled @ design.T + np.eye(len(design)) / INFORMATION
    return np.asarray(gradient / precisions - np.linalg.solve(core, scaled @ gradient) @ scaled)


def _bounded_exp(logarithms: Floats) -> Floats:
    return np.asarray(np.exp(logarithms.clip(-np.log(WIDEST), np.log(WIDEST))))
