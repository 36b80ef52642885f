"""The simulated data of Chen, Chun and Barber's section 4."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cdconf._paper.r_random import r_normals
from cdconf._utils.checks import as_matrix, check_integer, check_seed, refusal
from cdconf._utils.types import Floats, Seed

__all__ = ["make_paper_data", "paper_alpha", "paper_mean", "paper_trial"]

_SIGNALS = 10
_FEATURES = 200


def paper_mean(X: ArrayLike) -> Floats:
    """The true mean response of each row: nearly linear in the first ten columns."""
    rows = as_matrix("X", X)
    if rows.shape[1] < _SIGNALS:
        raise refusal("X", f"a table with at least {_SIGNALS} columns", X)
    signals = rows[:, :_SIGNALS]
    bent = signals + np.sign(signals) * np.sqrt(np.abs(signals))
    return np.asarray(bent.sum(axis=1) / math.sqrt(_SIGNALS))


def paper_alpha(n_samples: int, n_features: int = _FEATURES) -> float:
    """The paper's penalty for its noise level of 1: sqrt(log(p) / 2n)."""
    n, p = check_integer("n_samples", n_samples, 1), check_integer("n_features", n_features, 2)
    return math.sqrt(math.log(p) / (2 * n))


def make_paper_data(
    n_samples: int = 100, n_features: int = _FEATURES, *, random_state: Seed = None
) -> tuple[Floats, Floats]:
    """Return X, standard normal, and y, which is `paper_mean(X)` plus standard normal noise.

    >>> X, y = make_paper_data(100, random_state=0)
    >>> X.shape, y.shape
    ((100, 200), (100,))
    """
    n = check_integer("n_samples", n_samples, 1)
    p = check_integer("n_features", n_features, _SIGNALS)
    generator = check_seed(random_state)
    X = generator.standard_normal((n, p))
    return X, paper_mean(X) + generator.standard_normal(n)


def paper_trial(trial: int, n_samples: int = 100) -> tuple[Floats, Floats, Floats, Floats]:
    """Return X, y, X_new and y_new of one trial, as the authors' R script draws them.

    Trials count from 1. `X_new` has one row. R is not needed.
    """
    seed = 100 + check_integer("trial", trial, 1, 10**9)
    n = check_integer("n_samples", n_samples, 1)
    draws = r_normals(seed, (n + 1) * (_FEATURES + 1))
    columns, row, noise = np.split(draws, [n * _FEATURES, (n + 1) * _FEATURES])
    X, X_new = columns.reshape(_FEATURES, n).T, row[None, :]
    return X, paper_mean(X) + noise[:n], X_new, paper_mean(X_new) + noise[n:]
