"""Out-of-bag predictions."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from cdconf._models.generic.estimators import (
    checked_predictions,
    final_step,
    fit_clone,
    is_estimator,
    parts_of,
)
from cdconf._utils.types import Floats, Table


def keeping_out_of_bag(estimator: Any) -> Any:
    """Return a copy with `oob_score` on, wherever rows are drawn for bags."""
    copy = clone(estimator)
    for part in filter(is_estimator, parts_of(copy)):
        arguments = part.get_params(deep=False)
        if not arguments.get("oob_score", True) and arguments.get("bootstrap", True):
            part.set_params(oob_score=True)
    return copy


def check_bagging(fitted: Any) -> None:
    """For a fit of any estimator. A search shows what it ends in only once it is fitted."""
    bagging = final_step(fitted)
    arguments = bagging.get_params(deep=False) if is_estimator(bagging) else {}
    if isinstance(bagging, FrozenEstimator) or not (
        "oob_score" in arguments and arguments.get("bootstrap", True)
    ):
        raise ValueError(
            "cv='oob' needs a bagging estimator with bootstrap=True, such as a random forest, or a "
            f"pipeline or search that ends in one; this one ends in {bagging!r}. For any other, "
            "use a number of folds, such as cv=5."
        )


def out_of_bag_predictions(estimator: Any, X: Table, y: Floats) -> Floats:
    """Fit a copy. A row that is in every bag is predicted by the mean of the other responses."""
    others_mean = (y.sum() - y) / max(len(y) - 1, 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
        fitted = fit_clone(estimator, X, y)
    check_bagging(fitted)
    bagging = final_step(fitted)
    predictions = checked_predictions(bagging.oob_prediction_, len(y))
    in_every_bag = predictions == 0  # as scikit-learn leaves them
    for bag in getattr(bagging, "estimators_samples_", ()) if in_every_bag.any() else ():
        in_every_bag &= np.bincount(bag, minlength=len(y)) > 0
    return np.where(in_every_bag, others_mean, predictions)
