"""Out-of-bag predictions."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from cdconf._models.generic.estimators import (
    checked_predictions,
    final_step,
    fit_clone,
    is_estimator,
    parts_of,
    predictions_of,
    unfitted_copy,
)
from cdconf._tables.containers.rows import copy_rows
from cdconf._utils.types import Floats, Table


def keeping_out_of_bag(estimator: Any) -> Any:
    """Return a copy with `oob_score` on, wherever rows are drawn for bags."""
    copy = unfitted_copy(estimator)
    for part in filter(is_estimator, parts_of(copy)):
        arguments = part.get_params(deep=False)
        if not arguments.get("oob_score", True) and arguments.get("bootstrap", True):
            part.set_params(oob_score=True)
    return copy


def check_bagging(fitted: Any) -> None:
    """For a fit of any estimator. A search shows what it ends in only once it is fitted."""
    bagging = final_step(fitted)
    if not (_can_bag(bagging) and bagging.get_params(deep=False).get("bootstrap", True)):
        raise ValueError(
            "cv='oob' needs a bagging estimator with bootstrap=True, such as a random forest, or a "
            f"pipeline or search that ends in one; this one ends in {bagging!r}. For any other, "
            "use a number of folds, such as cv=5."
        )


def _can_bag(step: Any) -> bool:
    is_refitted = is_estimator(step) and not isinstance(step, FrozenEstimator)
    return is_refitted and "oob_score" in step.get_params(deep=False)


def _as_chosen(fitted: Any) -> Any:
    """An unfitted copy that ends in what its searches chose, with bags and `oob_score` on."""
    if hasattr(fitted, "best_estimator_"):
        return _as_chosen(fitted.best_estimator_)
    copy = unfitted_copy(fitted)
    if isinstance(fitted, Pipeline):
        name, last = fitted.steps[-1]
        return copy.set_params(**{name: _as_chosen(last)})
    names = {"bootstrap", "oob_score"} & copy.get_params(deep=False).keys()
    return copy.set_params(**dict.fromkeys(names, True))


def out_of_bag_predictions(estimator: Any, X: Table, y: Floats) -> Floats:
    """Fit a copy. A row that is in every bag is predicted by the mean of the other responses.

    A search may choose otherwise in a refit than in `fit`. If its choice can draw no bags, it
    predicts the rows that it has seen, which treats them alike too.
    """
    others_mean = (y.sum() - y) / max(len(y) - 1, 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
        # A search's candidates without bags fail on `oob_score`; `fit` has shown other failures.
        warnings.filterwarnings("ignore", "(?s).*Out of bag estimation", FitFailedWarning)
        warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        fitted = fit_clone(estimator, copy_rows(X), y.copy())
        if not _can_bag(final_step(fitted)):
            return predictions_of(fitted, X)
        if not hasattr(final_step(fitted), "oob_prediction_"):
            fitted = fit_clone(_as_chosen(fitted), X, y)
    bagging = final_step(fitted)
    predictions = checked_predictions(bagging.oob_prediction_, len(y))
    in_every_bag = predictions == 0  # as scikit-learn leaves them
    for bag in getattr(bagging, "estimators_samples_", ()) if in_every_bag.any() else ():
        in_every_bag &= np.bincount(bag, minlength=len(y)) > 0
    return np.where(in_every_bag, others_mean, predictions)
