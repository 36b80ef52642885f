"""Picks the response's transform by how well a quick model then predicts its quantiles."""

import numpy as np

from cdconf._conformal.transforms import EXTENDED, Stretches, Transform, alternatives
from cdconf._models.decays import matern
from cdconf._models.pilot.kernel import BLUR, roots, squared_distances, with_lengths
from cdconf._tables.encoding.features import fences
from cdconf._utils.types import Floats, Indices, Singles

MOST_ROWS = 400
ALPHAS = 0.003, 0.01, 0.03, 0.1, 0.3, 1
QUANTILES = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
HEAD_START = 1.003  # of the choice by the responses' skew alone
FENCE = 1.5


def named_transform(name: object, y: Floats) -> Transform:
    """An extended curve is the one that `choose_transform` could have picked."""
    extended = (each for each in alternatives(y) if name == f"{EXTENDED}{each.name}")
    return next(extended, None) or Stretches.of(name, y).transforms[0]


def choose_transform(dense: Singles, y: Floats, units: Indices, given: Floats | None) -> Transform:
    """`given` are the user's estimator's held-out predictions, which compete with the kernel's."""
    transforms = alternatives(y)
    rows = np.unique(units, return_index=True)[1][:MOST_ROWS]  # one of each unit
    if len(transforms) == 1 or len(rows) < 20:
        return transforms[0]
    features = dense[rows] - dense[rows].mean(axis=0, dtype=np.float64)
    features /= max(float(features.var(axis=0).sum()), 1) ** 0.5
    halved = with_lengths(features / 2)
    distances = roots(squared_distances(halved, halved, BLUR), BLUR)
    smooth = matern(distances, 1, np.empty_like(distances))
    values, vectors = np.linalg.eigh(smooth + features @ features.T / 2 + 1)
    inverses = 1 / np.add.outer(values, ALPHAS)
    diagonals, losses = np.square(vectors) @ inverses, []
    for transform in transforms:
        t = transform(y[rows])
        t = np.clip(t, *fences(t, FENCE))
        held_out = vectors @ (inverses * ((t - t.mean()) @ vectors)[:, None]) / diagonals
        if given is not None:
            held_out = np.column_stack([held_out, t - transform(given[rows])])
        residuals = held_out[:, np.abs(held_out).mean(axis=0).argmin()]
        quantiles = (t - residuals)[:, None] + np.quantile(residuals, QUANTILES)
        misses = y[rows, None] - transform.inverse(quantiles)
        pinball = np.maximum(QUANTILES * misses, (QUANTILES - 1) * misses)
        losses.append(np.mean(pinball / np.sqrt(QUANTILES * (1 - QUANTILES))))
    losses[0] /= HEAD_START
    return transforms[int(np.argmin(losses))]
