"""Other ways to get intervals for a workload's first rows. Each returns shape (rows, 2)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from sklearn import config_context
from sklearn.linear_model import Lasso, lasso_path

from benchmarks.suite.workloads import GRID, LEVEL, Workload
from cdconf._utils.types import Floats

TOL = 1e-6
MAX_ITER = 1_000_000


def gram_loop(work: Workload, rows: int, grid: int = GRID) -> Floats:
    """One Gram matrix for each test row, and a warm-started `lasso_path` for each cell."""
    with config_context(skip_parameter_validation=True):
        start = np.zeros(work.X.shape[1])
        return _cpdm_hulls(work, rows, grid, lambda X: _gram_refits(X, work.alpha, start))


def root_finding_loop(work: Workload, rows: int, plain_coef: Floats) -> Floats:
    """The Gram loop's fit under Brent's method, for each end. It assumes one interval."""
    responses, width = np.append(work.y, 0), 3 * work.y.std()
    index = math.ceil(LEVEL * len(responses)) - 1

    def surplus(trial: float, X: Floats, refit: Callable[[Floats], Floats]) -> float:
        responses[-1] = trial
        scores = np.abs(responses - X @ refit(responses))
        return float(np.partition(scores[:-1], index)[index] - scores[-1])

    def hull_of(row: Floats) -> list[float]:
        X, middle = np.asfortranarray(np.vstack([work.X, row])), row @ plain_coef
        arguments = X, _gram_refits(X, work.alpha, plain_coef)
        return [brentq(surplus, middle, middle + s * width, arguments, xtol=1e-4) for s in (-1, 1)]

    with config_context(skip_parameter_validation=True):
        return np.array([hull_of(row) for row in work.X_new[:rows]])


def _gram_refits(X: Floats, alpha: float, start: Floats) -> Callable[[Floats], Floats]:
    gram, coef = np.ascontiguousarray(X.T @ X), start.copy()
    options = {"check_input": False, "tol": TOL, "max_iter": MAX_ITER, "precompute": gram}

    def refit(y: Floats) -> Floats:
        path = lasso_path(X, y, alphas=[alpha], Xy=X.T @ y, coef_init=coef, **options)
        coef[:] = path[1][:, 0]
        return coef

    return refit


def lasso_loop(work: Workload, rows: int) -> Floats:
    """A warm-started `Lasso.fit` for each cell."""

    def refits_of(X: Floats) -> Callable[[Floats], Floats]:
        lasso = Lasso(work.alpha, fit_intercept=False, warm_start=True, tol=TOL, max_iter=MAX_ITER)
        return lambda y: lasso.fit(X, y).coef_

    return _cpdm_hulls(work, rows, GRID, refits_of)


def _cpdm_hulls(
    work: Workload, rows: int, grid: int, refits_of: Callable[[Floats], Callable[[Floats], Floats]]
) -> Floats:
    edges = np.linspace(work.y.min(), work.y.max(), grid + 1)
    points = (edges[:-1] + edges[1:]) / 2
    edges[[0, -1]] = -np.inf, np.inf
    responses = np.append(points[np.searchsorted(edges, work.y) - 1], 0)
    index = math.ceil(LEVEL * len(responses)) - 1
    hulls = np.full((rows, 2), np.nan)
    for hull, row in zip(hulls, work.X_new, strict=False):
        X = np.asfortranarray(np.vstack([work.X, row]))
        refit = refits_of(X)
        for cell, point in enumerate(points):
            responses[-1] = point
            fitted = X @ refit(responses)
            radius = np.partition(np.abs(work.y - fitted[:-1]), index)[index]
            low = max(edges[cell], fitted[-1] - radius)
            high = min(edges[cell + 1], fitted[-1] + radius)
            if low <= high:
                hull[:] = np.fmin(hull[0], low), high
    return hulls


def online_cp_exact(work: Workload, rows: int) -> Floats:
    from online_cp import ConformalLassoRegressor

    model = ConformalLassoRegressor(lam=work.alpha * (len(work.y) + 1))
    model.learn_initial_training_set(work.X, work.y)
    sets = [model.predict(row, epsilon=round(1 - LEVEL, 9)) for row in work.X_new[:rows]]
    return np.array([[found.lower, found.upper] for found in sets])


def mapie_split(work: Workload, rows: int) -> Floats:
    from mapie.regression import SplitConformalRegressor

    half = len(work.y) // 2
    lasso = Lasso(work.alpha * math.sqrt(2), fit_intercept=False)  # the penalty for half the rows
    model = SplitConformalRegressor(lasso, LEVEL, prefit=False).fit(work.X[:half], work.y[:half])
    model.conformalize(work.X[half:], work.y[half:])
    return np.asarray(model.predict_interval(work.X_new[:rows])[1][:, :, 0])


def mapie_cv_plus(work: Workload, rows: int, lasso: Any = None) -> Floats:
    from mapie.regression import CrossConformalRegressor

    if lasso is None:
        lasso = Lasso(work.alpha, fit_intercept=False)
    model = CrossConformalRegressor(lasso, LEVEL, cv=10, random_state=0)
    model.fit_conformalize(work.X, work.y)
    return np.asarray(model.predict_interval(work.X_new[:rows])[1][:, :, 0])
