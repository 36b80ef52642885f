"""Warnings in `fit`, where the sets would be useless or their guarantee rests on the user."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from cdconf._conformal.plan import Plan
from cdconf._models.coarseness import may_be_coarse, warn_of_coarse_grid, widening
from cdconf._models.generic.estimators import final_step, predictions_of, warn_of_frozen
from cdconf._models.generic.recipe import NO_FOLD, Recipe, Rows, fit_and_predict
from cdconf._models.generic.row_order import hash_rows
from cdconf._tables.containers.rows import copy_rows
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats
from cdconf._utils.warn import warn

CLOSE_FIT = 0.2  # the median residual, in mean absolute deviations, below which a fit is tried
ROWS_MOVED = 10
LEFT_OF_A_MOVE = 0.15  # as a residual, in a row that is followed; a forest leaves about 0.37
FOLLOWED = 0.9  # of the rows moved, so that no forest of a few trees does it by chance
FEWEST_REPEATS = 20  # rows beyond the first of their kind, to judge their spread by
WIDER_IN_FOLDS = 2.0


def diagnose(
    recipe: Recipe, rows: Rows, plan: Plan, plain_fit: Any, fold_fits: dict[int, Any]
) -> None:
    """A trial that fails shows nothing: the estimator may refuse responses that no refit has."""
    warn_of_frozen([recipe.estimator, recipe.scale_estimator])
    is_exact = is_scale_exact = are_levels_hidden = False
    factor, keys = 1.0, hash_rows(rows.hashes, plan.y, recipe.seed)
    with suppress(Exception):
        are_levels_hidden = recipe.has_folds and _folds_hide_levels(recipe, rows, plan, fold_fits)
        fitted = predictions_of(plain_fit, copy_rows(rows.X))
        if recipe.cv is None and not isinstance(final_step(plain_fit), FrozenEstimator):
            is_exact = _fits_exactly(recipe.estimator, rows, plan.y, fitted, keys)
        scaled = recipe.scale_estimator is not None
        if not is_exact and (scaled or may_be_coarse(plan, fitted)):
            fitted = fitted if recipe.cv is None else recipe.fitted_values(rows, plan.y)
            if scaled:
                sizes = np.abs(plan.y - fitted)
                scales = fit_and_predict(recipe.scale_estimator, rows.X, sizes, keys)
                is_scale_exact = _fits_exactly(recipe.scale_estimator, rows, sizes, scales, keys)
            factor = widening(
                plan, fitted, lambda: plan.y_scored - recipe.fitted_values(rows, plan.y_fitted)
            )
    if is_exact:
        warn(
            "The estimator fits its training rows almost exactly, whatever their responses. It "
            "will fit each trial response too, so sets will span most of the range of y. Pass "
            "cv=5, or cv='oob' for a bagging estimator, to score rows that it has not seen."
        )
    if is_scale_exact:
        warn(
            "scale_estimator fits the absolute residuals almost exactly, so every row gets the "
            "same score, and sets will span most of the range of y. Use a smoother one, such as "
            "a linear model or a forest with min_samples_leaf=10."
        )
    warn_of_coarse_grid(factor)
    if are_levels_hidden:
        warn(
            f"Rows with equal features share a fold of cv={recipe.cv}, and here they predict each "
            "other far better than the other folds do. If test rows will repeat these features, "
            "sets are needlessly wide: use cv=None, or ConformalTabular(estimator)."
        )


def _folds_hide_levels(recipe: Recipe, rows: Rows, plan: Plan, fold_fits: dict[int, Any]) -> bool:
    """Whether a 90% set would be far narrower if a row's twins could predict it.

    Exact copies, whose responses agree too, do not count: hiding those is what folds are for.
    """
    folds, y = recipe.folds(rows), plan.y
    _, first, kinds, counts = np.unique(
        rows.hashes, return_index=True, return_inverse=True, return_counts=True
    )
    varies = np.bincount(kinds, y != y[first][kinds]) > 0
    hidden = varies[kinds] & (folds != NO_FOLD)
    if hidden.sum() - len(np.unique(kinds[hidden])) < FEWEST_REPEATS:
        return False
    known = {fold: recipe.predict_fold(fold_fits[fold], fold, rows) for fold in set(folds.tolist())}
    sizes = np.abs(y - recipe.fitted_values(rows, plan.y_fitted, known))
    n_twins = (counts[kinds] - 1).clip(1)
    twins_mean = (np.bincount(kinds, plan.y_fitted)[kinds] - plan.y_fitted) / n_twins
    by_twins = np.where(hidden, np.abs(y - twins_mean), sizes)
    return bool(np.quantile(sizes, 0.9) > WIDER_IN_FOLDS * np.quantile(by_twins, 0.9))


def _fits_exactly(estimator: Any, rows: Rows, y: Floats, fitted: Floats, keys: Hashes) -> bool:
    """Whether residuals are small, and stay so for a few rows moved to the far end of the range.

    The second tells an estimator that follows anything from one that has little noise to follow.
    """
    sizes = np.abs(y - fitted)
    if not np.median(sizes) < CLOSE_FIT * np.mean(np.abs(y - np.median(y))):
        return False
    order = np.argsort(keys, kind="stable")
    _, kinds, counts = np.unique(rows.hashes[order], return_inverse=True, return_counts=True)
    wanted = min(len(y) // 3 + 1, ROWS_MOVED)
    chosen = order[counts[kinds] == 1][:wanted]  # no fit can follow a row away from its twin
    if len(chosen) < wanted:
        return False
    moved = y.copy()
    moved[chosen] = np.where(2 * y[chosen] > y.min() + y.max(), y.min(), y.max())
    left = np.abs(moved - fit_and_predict(estimator, rows.X, moved, keys))
    return bool(np.mean(left[chosen] < LEFT_OF_A_MOVE * np.abs(moved - y)[chosen]) >= FOLLOWED)
