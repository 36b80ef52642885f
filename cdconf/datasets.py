"""The simulated data of Chen, Chun and Barber's section 4."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cdconf._paper.r_random import r_normals
from cdconf._tables.containers.floats import as_matrix
from cdconf._utils.checks import check_integer, check_seed, refusal
from cdconf._utils.types import Floats, Seed

__all__ = ["make_paper_data", "paper_alpha", "paper_mean", "paper_trial"]

_SIGNALS = 10
_FEATURES = 200


def paper_mean(X: ArrayLike) -> Floats:
    """Return the true mean response of each row: nearly linear in the first ten columns.

    Parameters
    ----------
    X : array-like of shape (m, p)
        The rows.

    Returns
    -------
    ndarray of shape (m,)
        Their means.

    Raises
    ------
    ValueError
        If `X` is not a finite table of at least ten columns.

    Examples
    --------
    >>> paper_mean([[1.0] * 10]).round(3)
    array([6.325])
    """
    rows = as_matrix("X", X)
    if rows.shape[1] < _SIGNALS:
        raise refusal("X", f"a table with at least {_SIGNALS} columns", X)
    signals = rows[:, :_SIGNALS]
    bent = signals + np.sign(signals) * np.sqrt(np.abs(signals))
    return np.asarray(bent.sum(axis=1) / math.sqrt(_SIGNALS))


def paper_alpha(n_samples: int, n_features: int = _FEATURES) -> float:
    """Return the paper's penalty for its noise level of 1: sqrt(log(p) / 2n).

    Parameters
    ----------
    n_samples : int
        The number of training rows, n.
    n_features : int, default=200
        The number of columns, p.

    Returns
    -------
    float
        A value for the `alpha` of `ConformalLasso`.

    Raises
    ------
    ValueError
        If there is no row, or fewer than two columns.

    Examples
    --------
    >>> round(paper_alpha(100), 3)
    0.163
    """
    n, p = check_integer("n_samples", n_samples, 1), check_integer("n_features", n_features, 2)
    return math.sqrt(math.log(p) / (2 * n))


def make_paper_data(
    n_samples: int = 100, n_features: int = _FEATURES, *, random_state: Seed = None
) -> tuple[Floats, Floats]:
    """Draw rows from the paper's model.

    Parameters
    ----------
    n_samples : int, default=100
        The number of rows.
    n_features : int, default=200
        The number of columns, at least ten.
    random_state : int, RandomState or Generator, optional
        The source of randomness, as in scikit-learn.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        Standard normal values.
    y : ndarray of shape (n_samples,)
        The result of `paper_mean(X)`, plus standard normal noise.

    Raises
    ------
    ValueError
        If a size or the seed is not valid.

    Examples
    --------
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
    """Return one trial's data, as the authors' R script draws them. R is not needed.

    Parameters
    ----------
    trial : int
        Its number, from 1.
    n_samples : int, default=100
        The number of training rows.

    Returns
    -------
    X : ndarray of shape (n_samples, 200)
        The training rows.
    y : ndarray of shape (n_samples,)
        Their responses.
    X_new : ndarray of shape (1, 200)
        The test row.
    y_new : ndarray of shape (1,)
        Its response.

    Raises
    ------
    ValueError
        If either argument is not a positive integer.

    Examples
    --------
    >>> X, y, X_new, y_new = paper_trial(1)
    >>> X.shape, X_new.shape
    ((100, 200), (1, 200))
    """
    seed = 100 + check_integer("trial", trial, 1, 10**9)
    n = check_integer("n_samples", n_samples, 1)
    draws = r_normals(seed, (n + 1) * (_FEATURES + 1))
    columns, row, noise = np.split(draws, [n * _FEATURES, (n + 1) * _FEATURES])
    X, X_new = columns.reshape(_FEATURES, n).T, row[None, :]
    return X, paper_mean(X) + noise[:n], X_new, paper_mean(X_new) + noise[n:]
