"""Split conformal prediction, which serves both as a baseline and for trimming."""

import copy
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from cdconf._conformal.levels import decimal_value, rank_of, rows_needed
from cdconf._models.generic.estimators import fit_clone, predictions_of
from cdconf._tables.containers.rows import take_rows
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import warn

Split: TypeAlias = tuple[Any, float]  # a fit, and the radius of the interval about its predictions


def calibration_rows(n_rows: int) -> int:
    return n_rows // 2


def fit_split(
    estimator: Any, X: Table, y: Floats, level: Fraction, generator: np.random.Generator
) -> Split | None:
    """Fit on a random half of the rows; return the fit and the other half's quantile.

    Returns None if that half is too small for the level.
    """
    size = calibration_rows(len(y))
    rank = rank_of(level, size)
    if rank > size:
        return None
    held_out, used = np.split(generator.permutation(len(y)), [size])
    fitted = fit_clone(estimator, take_rows(X, used), y[used])
    scores = np.abs(y[held_out] - predictions_of(fitted, take_rows(X, held_out)))
    return fitted, float(np.partition(scores, rank - 1)[rank - 1])


def fit_trimmers(
    estimator: Any, X: Table, ys: Sequence[Floats], trim: float, generator: np.random.Generator
) -> Sequence[Split | None]:
    """The intervals that sets are cut to: one for each of `ys`, all on the same halves."""
    if not trim:
        return [None] * len(ys)
    level = 1 - decimal_value(trim)
    trimmers = [fit_split(estimator, X, y, level, copy.deepcopy(generator)) for y in ys]
    if trimmers[0] is None:
        warn(
            f"trim={trim} needs {rows_needed(level)} rows in a half of the training set, "
            f"and a half has {calibration_rows(len(ys[0]))}, so nothing is trimmed."
        )
    return trimmers
