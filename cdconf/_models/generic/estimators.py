"""Safe use of a user's estimator: on copies, and with its kind and its output checked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from cdconf._tables.containers.floats import check_responses
from cdconf._tables.containers.rows import count_rows
from cdconf._utils.checks import check_magnitude, refusal
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import warn

REGRESSOR = "a scikit-learn regressor or a pipeline ending in one"


def check_regressor(name: str, estimator: Any, X: Table) -> None:
    """Some estimators, such as a stack, show `predict` only once fitted; `fit_clone` checks it."""
    if (
        not is_estimator(estimator)
        or not hasattr(estimator, "fit")
        or not (hasattr(estimator, "predict") or hasattr(type(estimator), "predict"))
        or (hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator))
    ):
        raise refusal(name, REGRESSOR, estimator)
    # Not every wrapper passes the tag on. But in a pipeline, an earlier step may make the kernel.
    if _is_pairwise(estimator) or (
        any(map(_is_pairwise, parts_of(estimator)))
        and isinstance(X, np.ndarray)
        and X.ndim == 2
        and np.array_equal(X, X.T)
    ):
        raise ValueError(
            f"{name} cannot take a precomputed kernel or distance matrix: a refit adds the test "
            "row to the training rows, and would need its column too. Give the features as X, and "
            "the kernel or the metric by name or as a function."
        )


def _is_pairwise(part: Any) -> bool:
    return (
        is_estimator(part)
        and hasattr(part, "__sklearn_tags__")
        and not isinstance(part, FrozenEstimator)  # it keeps the columns that it was fitted on
        and get_tags(part).input_tags.pairwise
    )


def with_tags_of(estimator: Any, tags: Any) -> Any:
    """A wrapper's scikit-learn tags: it takes the input that its estimator takes."""
    if hasattr(estimator, "__sklearn_tags__") and not isinstance(estimator, type):
        inner = get_tags(estimator)
        tags.input_tags = inner.input_tags
        tags.target_tags.positive_only = inner.target_tags.positive_only
    return tags


def is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def parts_of(value: Any) -> Iterator[Any]:
    """It and all that its arguments hold, in lists and grids too, but not inside what is frozen."""
    yield value
    if is_estimator(value) and not isinstance(value, FrozenEstimator):
        value = value.get_params(deep=False)
    if isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from parts_of(inner)


def final_step(fitted: Any) -> Any:
    """The estimator at the end of any pipelines and searches."""
    if isinstance(fitted, Pipeline):
        return final_step(fitted.steps[-1][1])
    if not isinstance(fitted, FrozenEstimator) and hasattr(fitted, "best_estimator_"):
        return final_step(fitted.best_estimator_)
    return fitted


def warn_of_frozen(estimators: Any) -> None:
    if any(isinstance(part, FrozenEstimator) for part in parts_of(estimators)):
        warn(
            "A FrozenEstimator is never refitted, so the guarantee holds only if it was fitted on "
            "other rows than those given to fit. If it has seen these, pass it unfrozen."
        )


def unfitted_copy(value: Any) -> Any:
    """`clone`, but also of an estimator that copies its arguments, as CatBoost's do."""
    try:
        return clone(value, safe=False)
    except RuntimeError:
        if isinstance(value, dict):
            return {key: unfitted_copy(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(unfitted_copy, value))
        if not is_estimator(value):
            raise
    arguments = unfitted_copy(value.get_params(deep=False))
    copy = type(value)(**arguments)
    kept = copy.get_params(deep=False)
    for name, given in arguments.items():
        # A constructor that changes an argument would do so again in each copy of a copy.
        if kept.get(name) is not given and repr(kept.get(name)) != repr(given):
            raise RuntimeError(
                f"Cannot clone object {value!r}, as its constructor changes the argument {name}."
            )
    return copy


def fit_clone(estimator: Any, X: Table, y: Floats, name: str = "estimator") -> Any:
    """`X` and `y` must be copies, since an estimator may overwrite its input."""
    fitted = unfitted_copy(estimator)
    fitted.fit(X, y)
    if not hasattr(fitted, "predict"):
        raise refusal(name, REGRESSOR, estimator)
    return fitted


def predictions_of(fitted: Any, X: Table) -> Floats:
    return checked_predictions(fitted.predict(X), count_rows(X))


def checked_predictions(values: Any, n_rows: int) -> Floats:
    name = "The estimator's prediction"
    predictions = check_responses(name, values, n_rows)
    check_magnitude(name, predictions)
    return predictions
