"""What the exact method needs to know of nearly dependent columns.

A Gram matrix squares their condition number, so this works on the columns themselves.
"""

import math

import numpy as np
from scipy.linalg import lapack

from cdconf._models.lasso.design import Design
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices

# As shares of the columns' sizes: a combination below the first is rounding noise, and so counts
# as zero. One below the second loses most of its digits in a Gram matrix.
ROUNDING = 16 * float(np.finfo(np.float64).eps)
NEARLY_ZERO = 1e-5

MOST_COLUMNS = 2048
VALUES_AT_ONCE = 500_000


def leverage_root(design: Design) -> Floats | None:
    """Return a lower triangular L with L L' = X'X, or None for a wide table.

    A centred row's leverage on all columns is |inv(L) @ x|^2. Substitution finds that stably, which
    a product with the inverse would not.
    """
    p = len(design.pivot)
    if p > min(max(design.n_rows, 256), MOST_COLUMNS):
        return None
    # Rounding errors are relative to the values as they were given, before centring.
    sizes = np.maximum(np.sqrt(design.squares + design.n_rows * design.means**2), 1e-120)
    with one_thread():
        return np.ascontiguousarray((_triangle(design, np.arange(p), sizes) * sizes).T)


def nearly_dependent(design: Design, features: Indices) -> Indices:
    """Those of `features` that take part in a combination that is nearly zero, but not quite."""
    features = features[design.squares[features] > 0]
    if not 1 < len(features) <= MOST_COLUMNS:
        return features[:0]
    means = 0 if design.centred else design.means[features]
    lengths = np.sqrt(design.squares[features] + design.n_rows * means**2)
    with one_thread():
        _, values, directions = np.linalg.svd(_triangle(design, features, lengths))
    troubling = (values > 10 * ROUNDING * math.sqrt(len(values))) & (values < NEARLY_ZERO)
    shares = np.linalg.norm(directions[troubling], axis=0)
    involved: Indices = np.sort(features[shares > 100 * NEARLY_ZERO])
    return involved


def _triangle(design: Design, features: Indices, sizes: Floats) -> Floats:
    """R of the QR factorization of these columns over `sizes`, below a tiny multiple of I."""
    count, columns = len(features), design.transposed()
    triangle = ROUNDING * math.sqrt(count) * np.eye(count, order="F")
    step = VALUES_AT_ONCE // count
    for start in range(0, design.n_rows, step):
        block = columns[:, start : start + step][features]
        if design.row_index is not None:
            block = block.toarray() - design.centred * design.remainder[features, None]
        block /= sizes[:, None]
        triangle, *_ = lapack.dtpqrt(0, min(count, 16), triangle, block.T, True, True)
    return np.asarray(triangle)
