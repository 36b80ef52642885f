"""Split conformal prediction, which serves both as a baseline and for trimming."""

from fractions import Fraction
from typing import Any

import numpy as np
from sklearn.base import clone

from cdconf._conformal.levels import rank_of
from cdconf._models.generic.estimators import predictions_of
from cdconf._utils.tables import take_rows
from cdconf._utils.types import Floats, Table


def calibration_rows(n_rows: int) -> int:
    return n_rows // 2


def fit_split(
    estimator: Any, X: Table, y: Floats, level: Fraction, generator: np.random.Generator
) -> tuple[Any, float] | None:
    """Fit on a random half of the rows; return the fit and the other half's quantile.

    Returns None if that half is too small for the level.
    """
    size = calibration_rows(len(y))
    rank = rank_of(level, size)
    if rank > size:
        return None
    held_out, used = np.split(generator.permutation(len(y)), [size])
    fitted = clone(estimator)
    fitted.fit(take_rows(X, used), y[used])
    scores = np.abs(y[held_out] - predictions_of(fitted, take_rows(X, held_out)))
    return fitted, float(np.partition(scores, rank - 1)[rank - 1])
