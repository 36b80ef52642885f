"""The fits that `fit` makes, which all test rows share."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._models.generic.bagging import check_bagging
from cdconf._models.generic.diagnosis import diagnose
from cdconf._models.generic.estimators import fit_clone, predictions_of
from cdconf._models.generic.failures import blame, blame_columns
from cdconf._models.generic.recipe import Recipe, Rows
from cdconf._models.generic.refitter import EstimatorRefitter
from cdconf._models.generic.split import fit_trimmers
from cdconf._tables.containers.frames import library_of
from cdconf._tables.containers.rows import as_table, copy_rows
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Table


def train(
    estimator: Any,
    recipe: Recipe,
    X: Table,
    plans: Sequence[Plan],
    trim: float,
    splitting: np.random.Generator,
) -> EstimatorRefitter:
    """`estimator` is seeded, and otherwise as the user gave it."""
    with one_thread():
        X, plain_fits = _fit_plainly(estimator, recipe, X, plans)
        training, fold_fits = Rows(X, recipe.hashes(X)), []
        recipe.check_folds(training)
        if recipe.cv == "oob":
            check_bagging(plain_fits[0])
        for plan in plans if recipe.has_folds else ():
            with blame("the training rows less one fold", plan):
                fold_fits.append(recipe.fit_folds(training, plan.y_fitted))
        trimmers = fit_trimmers(estimator, X, [plan.y for plan in plans], trim, splitting)
        diagnose(recipe, training, plans[0], plain_fits[0], fold_fits[0] if fold_fits else {})
    if trimmers[0] is not None and plans[0].shortfall is not None:
        plans = [replace(plan, shortfall=trim) for plan in plans]
    return EstimatorRefitter(plans, recipe, training, plain_fits, trimmers, fold_fits)


def _fit_plainly(
    estimator: Any, recipe: Recipe, X: Table, plans: Sequence[Plan]
) -> tuple[Table, list[Any]]:
    """X as the estimator takes it, and a fit for each plan."""
    try:
        with blame_columns(X):
            fits = [fit_clone(estimator, copy_rows(X), plan.y.copy()) for plan in plans]
        if recipe.scale_estimator is not None:
            _try_scales(recipe.scale_estimator, X, plans[0].y)
        return X, fits
    except Exception:
        if library_of(X) == "pyarrow":  # much of scikit-learn cannot take one, but takes its values
            with suppress(Exception):
                return _fit_plainly(estimator, recipe, as_table(np.asarray(X)), plans)
        raise


def _try_scales(scale_estimator: Any, X: Table, y: Floats) -> None:
    """On positive sizes, which any loss takes, so that a failure is one of every refit."""
    sizes = np.abs(y - np.median(y))
    sizes += sizes.mean() or 1.0
    try:
        predictions_of(
            fit_clone(scale_estimator, copy_rows(X), sizes, "scale_estimator"), copy_rows(X)
        )
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"scale_estimator failed on the training rows: {type(error).__name__}: {error}\n"
            "It gets the same X as estimator, so it needs its own steps for text, dates or gaps."
        ) from error
