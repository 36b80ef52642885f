"""A fitted pilot model in plain NumPy, as the oracle of the compiled predictor."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cdconf._models.pilot.shape import RowQuantiles, ShapeInputs
from cdconf._tables.encoding.features import Encoded

DAY, YEAR = 86400, 365.2425


def encode(features, values):
    days, seconds = np.divmod(values[:, features.dates] + features.utc_offsets, DAY)
    sources = np.hstack([values, days % YEAR, seconds, days % 7])
    medians, lows, highs, centres, spreads = features.summaries
    numbers, n = sources[:, features.numbers], features.n_ranked
    numbers = np.where(np.isnan(numbers), medians, numbers)
    scaled, labels = (numbers.clip(lows, highs) - centres) / spreads, np.fmax(sources, -1)
    dense = [
        scaled[:, :n],
        *(np.interp(numbers[:, i], *knots) for i, knots in enumerate(features.knots)),
        scaled[:, n:],
        np.isnan(sources[:, features.flagged]),
        labels[:, features.dummies] == features.levels,
        np.zeros(len(values)),
    ]
    is_wild = ((numbers < lows) | (numbers > highs)).any(axis=1)
    return Encoded(np.column_stack(dense).astype(np.float32), labels[:, features.labelled], is_wild)


def kernel_matrix(kernel, rows, noise, groups=None):
    """With noise. A row whose group is NaN is in one of its own."""
    centred, n = rows.dense - kernel.centres, kernel.n_ranked
    d, r = (np.sqrt(cdist(*[centred * w] * 2, "sqeuclidean") + kernel.blur) for w in kernel.weights)
    angles = np.pi * (centred[:, n : 2 * n] / 12**0.5 + 0.5)
    waves = [np.cos(m * angles) * 8**0.5 / m for m in kernel.half_periods]
    linear = np.hstack([centred, *waves]) * kernel.slopes
    labels = np.column_stack([rows.labels, np.full(len(d), np.nan) if groups is None else groups])
    shared = (labels[:, None] == labels) | np.eye(len(d), dtype=bool)[:, :, None]
    smooth, rough = kernel.amplitudes
    matrix = smooth * np.exp(-d) * (1 + d) + rough * np.exp(-r) + linear @ linear.T + 1
    return matrix + shared @ kernel.effects + np.diag(noise + kernel.wild_noise * rows.is_wild)


def with_the_pilot(process, region, rows, noise):
    """The kernel's matrix of a region's pilot rows and then these, and the first's responses."""
    seen, own = process.seen, process.fits[region].rows
    both = Encoded(*map(np.concatenate, zip(seen.rows.take(own), rows, strict=True)))
    groups = None if seen.groups is None else np.append(seen.groups[own], noise * np.nan)
    return kernel_matrix(process.kernel, both, np.append(seen.noise[own], noise), groups), seen.t[
        own
    ]


class Rows(NamedTuple):
    encoded: Encoded
    noise: np.ndarray
    regions: dict
    means: np.ndarray
    centres: np.ndarray
    limits: np.ndarray
    quantiles: RowQuantiles


def predict(model, values):
    n_variables = values.shape[1] - model.has_estimator
    rows, process = encode(model.features, values[:, :n_variables]), model.process
    level_means = [
        [dict(zip(*table, strict=True)).get(label, 0) for label in labels]
        for table, labels in zip(model.level_means.tables, rows.labels.T, strict=True)
    ]
    columns = np.ascontiguousarray(np.column_stack([rows.dense, *level_means]), np.float32)
    votes, spreads = model.bagged.votes(columns)
    noise_features = model.gauge.noise_features(votes, spreads)
    noise = process.kernel.noise(np.column_stack(noise_features))
    regions = process.regions.members(process.kernel.places(rows))
    means, variances = np.empty((2, len(values)))
    for region, own in regions.items():
        matrix, t = with_the_pilot(process, region, rows.take(own), noise[own])
        solved = np.linalg.solve(matrix[: len(t), : len(t)], matrix[: len(t), len(t) :])
        means[own] = t @ solved
        variances[own] = matrix.diagonal()[len(t) :] - (solved * matrix[: len(t), len(t) :]).sum(0)
    errors = np.sqrt(np.maximum(variances - process.kernel.wild_noise * rows.is_wild, noise))
    given = model.standardizer.of_predictions(values[:, n_variables:])
    learners = np.column_stack([means, votes, model.boosted.votes(columns)[0], given])

    scale, dense = model.scale, rows.dense[:, model.features.n_ranked :]
    features = model.gauge.scale_features(model.blend, learners, errors, noise_features.log_spreads)
    design, beside = (
        np.column_stack([*features, dense, np.ones(len(dense))]),
        features.beside(dense),
    )
    linear = np.exp(design @ scale.coefficients).clip(1 / scale.widest, scale.widest)
    linear *= 1 + scale.forest_share * (scale.forest.votes(beside)[0] / scale.forest_mean - 1)
    scales = scale.typical * np.maximum(linear, 1 / scale.widest)
    centres, widened = model.blend.allowing_for_extrapolation(learners, scales)
    inputs, shape = ShapeInputs(centres, scales, widened, columns, beside), model.shape
    quantiles = shape._mixed(inputs, shape._local_offsets(inputs, (None, None)))
    limits = centres + np.outer([-model.reach, model.reach], widened)
    return Rows(rows, noise, regions, means, centres, limits, quantiles)
