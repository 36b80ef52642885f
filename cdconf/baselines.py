"""The methods that full conformal prediction is compared with. Each gives shape `(m, 2)`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from cdconf._conformal.levels import check_level, warn_too_few_rows
from cdconf._lasso import ConformalLasso
from cdconf._models.generic.estimators import check_regressor, predictions_of
from cdconf._models.generic.seeding import seeded_clone
from cdconf._models.generic.split import calibration_rows, fit_split
from cdconf._tables.containers.floats import as_floats, as_matrix, check_responses
from cdconf._tables.containers.names import contradicts, is_text, labels_of, mismatch
from cdconf._tables.containers.rows import as_table, copy_rows, count_rows
from cdconf._utils.checks import check_magnitude, check_positive, check_seed
from cdconf._utils.types import Floats, Seed, Table

__all__ = ["oracle_interval", "parametric_interval", "split_interval"]


def oracle_interval(
    mean: ArrayLike, confidence_level: float = 0.9, *, sigma: float = 1.0
) -> Floats:
    """Return the interval of someone who knows each row's mean, and that the noise is normal.

    Parameters
    ----------
    mean : array-like of shape (m,)
        The true mean response of each row.
    confidence_level : float, default=0.9
        The share of responses to cover.
    sigma : float, default=1.0
        The standard deviation of the noise.

    Returns
    -------
    ndarray of shape (m, 2)
        Lower and upper ends.

    Raises
    ------
    ValueError
        If the data or another argument is not valid.

    Examples
    --------
    >>> oracle_interval([0.0]).round(3)
    array([[-1.645,  1.645]])
    """
    centres = np.atleast_1d(as_floats("mean", mean))
    centres = check_responses("mean", centres, len(centres))
    check_magnitude("mean", centres)
    return _around(centres, _normal_radius(confidence_level, sigma))


def parametric_interval(
    X: ArrayLike,
    y: ArrayLike,
    X_new: ArrayLike,
    confidence_level: float = 0.9,
    *,
    alpha: float,
    sigma: float = 1.0,
) -> Floats:
    """Return the Lasso's prediction, with the margin of least squares on the columns it chose.

    This ignores that the data chose them, so it undercovers. As in the paper, the Lasso has no
    intercept and no standardizing, and the noise level is known.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The training rows.
    y : array-like of shape (n,)
        Their responses.
    X_new : array-like of shape (m, p)
        The test rows.
    confidence_level : float, default=0.9
        The share of responses to cover.
    alpha : float
        The Lasso's penalty.
    sigma : float, default=1.0
        The standard deviation of the noise.

    Returns
    -------
    ndarray of shape (m, 2)
        Lower and upper ends.

    Raises
    ------
    ValueError
        If the data or another argument is not valid.

    Examples
    --------
    >>> from cdconf.datasets import paper_alpha, paper_trial
    >>> X, y, X_new, _ = paper_trial(1)
    >>> parametric_interval(X, y, X_new, alpha=paper_alpha(100)).shape
    (1, 2)
    """
    radius = _normal_radius(confidence_level, sigma)
    _check_same_columns(X, X_new)
    X, X_new = as_matrix("X", X), as_matrix("X_new", X_new)
    lasso = ConformalLasso(check_positive("alpha", alpha), fit_intercept=False, standardize=False)
    centres = lasso.fit(X, y).predict(X_new)
    chosen = lasso.coef_ != 0
    # x' inv(X'X) x is the squared norm of the shortest w with X'w = x.
    weights = np.linalg.lstsq(X[:, chosen].T, X_new[:, chosen].T, rcond=None)[0]
    return _around(centres, radius * np.sqrt(1 + np.square(weights).sum(axis=0)))


def split_interval(
    estimator: Any,
    X: Table,
    y: ArrayLike,
    X_new: Table,
    confidence_level: float = 0.9,
    *,
    random_state: Seed = None,
) -> Floats:
    """Return split conformal intervals: fit a random half of the rows, and score the other half.

    Parameters
    ----------
    estimator : regressor
        It is cloned, never changed.
    X : table of shape (n, p)
        The training rows.
    y : array-like of shape (n,)
        Their responses.
    X_new : table of shape (m, p)
        The test rows.
    confidence_level : float, default=0.9
        The share of responses to cover.
    random_state : int, RandomState or Generator, optional
        The source of randomness, as in scikit-learn.

    Returns
    -------
    ndarray of shape (m, 2)
        Lower and upper ends.

    Raises
    ------
    ValueError
        If the data or another argument is not valid.

    Warns
    -----
    UserWarning
        If half the rows are too few for the level, so that each interval is the whole line.

    Examples
    --------
    >>> from sklearn.linear_model import Lasso
    >>> from cdconf.datasets import paper_alpha, paper_trial
    >>> X, y, X_new, _ = paper_trial(1)
    >>> split_interval(Lasso(paper_alpha(50)), X, y, X_new, random_state=0).shape
    (1, 2)
    """
    level, generator = check_level(confidence_level), check_seed(random_state)
    X = as_table(X)
    X_new = as_table(X_new, X)
    check_regressor("estimator", estimator, X)
    if not is_text(labels_of(X)):  # text names are for the estimator, which may select by them
        _check_same_columns(X, X_new)
    y = check_responses("y", y, count_rows(X))
    check_magnitude("y", y)
    split = fit_split(seeded_clone(estimator, generator), X, y, level, generator)
    if split is None:
        asked = f"confidence_level={float(level)}"
        warn_too_few_rows(asked, level, calibration_rows(len(y)), "calibration")
        return _around(np.zeros(count_rows(X_new)), np.inf)
    fitted, radius = split
    return _around(predictions_of(fitted, copy_rows(X_new)), radius)


def _check_same_columns(X: Table, X_new: Table) -> None:
    expected, given = labels_of(X), labels_of(X_new)
    if expected and given and contradicts(expected, given):
        raise mismatch(expected, given)


def _normal_radius(confidence_level: float, sigma: float) -> float:
    tail = float(1 - check_level(confidence_level)) / 2
    return -check_positive("sigma", sigma) * float(ndtri(tail))


def _around(centres: Floats, radius: float | Floats) -> Floats:
    return np.column_stack([centres - radius, centres + radius])
