"""Two small robust regressions, over the rows of all series."""

import numpy as np

from cdconf._utils.types import Floats, Indices

LOG_SIZES = -3, 5  # the range of the logarithm of a size, in units


def huber_ridge(
    design: Floats, targets: Floats, weights: Floats, blocks: Indices, penalty: float, huber: float
) -> tuple[Floats, Floats]:
    """Two steps of reweighting. Returns the coefficients, and each block's residuals without it."""
    residuals = targets
    for _ in range(2):
        weighted = design.T * (weights * huber / np.maximum(np.abs(residuals), huber))
        gram, moments = weighted @ design + penalty * np.eye(len(weighted)), weighted @ targets
        coefficients = np.linalg.solve(gram, moments)
        residuals = targets - design @ coefficients
    for block in np.unique(blocks):
        rows = np.flatnonzero(blocks == block)
        own, part = weighted[:, rows], design[rows]
        others = np.linalg.solve(gram - own @ part, moments - own @ targets[rows])
        residuals[rows] = targets[rows] - part @ others
    return np.asarray(coefficients), residuals


def gamma_ridge(
    design: Floats, sizes: Floats, weights: Floats, prior: Floats, penalties: Floats, clip: float
) -> Floats:
    """A log-linear model of the mean size, by Fisher scoring. Sizes are cut at `clip` means."""
    weighted = design.T * weights
    inverse, coefficients = np.linalg.inv(weighted @ design + np.diag(penalties)), prior
    for _ in range(4):
        shares = np.minimum(sizes / expected_sizes(design, coefficients), clip)
        gradient = weighted @ (shares - 1) - penalties * (coefficients - prior)
        coefficients = coefficients + inverse @ gradient
    return coefficients


def expected_sizes(design: Floats, coefficients: Floats) -> Floats:
    return np.asarray(np.exp(np.vecdot(design, coefficients).clip(*LOG_SIZES)))
