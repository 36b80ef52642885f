"""The random splits of the coverage study, and how intervals are scored on them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cdconf._utils.types import Floats

SPLITS = {59: 20, 199: 20, 799: 5}  # by the number of training rows
FEWEST_TEST_ROWS, MOST_TEST_ROWS = 60, 300


class Split(NamedTuple):
    X: Floats
    y: Floats
    X_new: Floats
    y_new: Floats
    seed: int


def splits_of(X: Floats, y: Floats, n: int) -> Iterator[Split]:
    """None, for a table that is too short."""
    if len(y) < n + FEWEST_TEST_ROWS:
        return
    for seed in range(SPLITS[n]):
        rows = np.random.default_rng([n, seed]).permutation(len(y))
        train, test = np.split(rows[: n + MOST_TEST_ROWS], [n])
        yield Split(X[train], y[train], X[test], y[test], seed)


def grade(intervals: Floats, y: Floats, level: float) -> Floats:
    """Coverage, mean width and mean interval score."""
    lower, upper = intervals.T
    miss = np.maximum(np.maximum(lower - y, y - upper), 0)
    width = np.mean(upper - lower)
    return np.array([np.mean(miss == 0), width, width + 2 / (1 - level) * miss.mean()])
