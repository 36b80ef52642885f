"""Safe use of a user's estimator: seeded, on copies, and with its output checked."""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from cdconf._utils.checks import check_magnitude, check_responses, refusal
from cdconf._utils.tables import count_rows
from cdconf._utils.types import Floats, Table


def seeded_clone(estimator: Any, generator: np.random.Generator) -> Any:
    """Return an unfitted copy in which every `random_state` that was None has a seed."""
    needed = ("fit", "predict", "get_params")
    if (
        isinstance(estimator, type)
        or not all(hasattr(estimator, name) for name in needed)
        or (hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator))
    ):
        raise refusal(
            "estimator", "a scikit-learn regressor or a pipeline ending in one", estimator
        )
    copy = clone(estimator)
    for name, value in sorted(copy.get_params().items()):
        if name.rpartition("__")[2] == "random_state" and value is None:
            copy.set_params(**{name: int(generator.integers(2**31))})
        elif _is_unseeded_splitter(value):
            value.random_state = int(generator.integers(2**31))
    return copy


def _is_unseeded_splitter(value: Any) -> bool:
    """A splitter's arguments are not among its owner's parameters."""
    return (
        hasattr(value, "get_n_splits")
        and getattr(value, "shuffle", True)
        and getattr(value, "random_state", 0) is None
    )


def predictions_of(fitted: Any, X: Table) -> Floats:
    name = "The estimator's prediction"
    predictions = check_responses(name, fitted.predict(X), count_rows(X))
    check_magnitude(name, predictions)
    return predictions
