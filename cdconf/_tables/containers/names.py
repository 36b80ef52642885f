"""Records the training rows' columns, and checks that test rows have the same.

scikit-learn compares only names that are text, and only in frames that its version knows. The
messages here start as its own do, since programs match on them.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from cdconf._tables.containers.frames import is_missing, names_of
from cdconf._utils.types import Table
from cdconf._utils.warn import warn

NAMES_SHOWN = 10


def labels_of(X: Table) -> list[Hashable] | None:
    """A frame's column names, as plain values that can be compared and stored."""
    names = names_of(X)
    return [name if type(name) is str else _plain(name) for name in names] if names else None


def _plain(name: Any) -> Hashable:
    if isinstance(name, tuple):
        return tuple(map(_plain, name))
    if is_missing(name):
        return None
    if isinstance(name, np.number | np.bool_ | np.str_):
        name = name.item()
    return name if isinstance(name, str | int | float) else (str(name),)  # a tuple is not text


def is_text(labels: Sequence[Hashable] | None) -> bool:
    return labels is not None and all(isinstance(label, str) for label in labels)


def record_columns(estimator: Any, labels: list[Hashable] | None, shape: Sequence[int]) -> None:
    """Set `feature_names_in_` or else `_other_labels`, and `n_features_in_` if X has columns."""
    for name in ("feature_names_in_", "n_features_in_"):
        vars(estimator).pop(name, None)
    estimator._other_labels = None if is_text(labels) else labels
    if is_text(labels):
        estimator.feature_names_in_ = np.array(labels, dtype=object)
    if len(shape) > 1:
        estimator.n_features_in_ = shape[1]


def expected_labels(estimator: Any) -> list[Hashable] | None:
    names = getattr(estimator, "feature_names_in_", None)
    labels: list[Hashable] | None = estimator._other_labels if names is None else names.tolist()
    return labels


def check_names(estimator: Any, X: Table) -> None:
    """Refuse other column names than in `fit`, and warn if only one side has names."""
    expected = expected_labels(estimator)
    given, owner = labels_of(X), type(estimator).__name__
    is_flat = len(getattr(X, "shape", ())) == 1 and hasattr(estimator, "n_features_in_")
    if given == expected or is_flat:  # which is refused for its shape
        return
    if expected and given and contradicts(expected, given):
        raise mismatch(expected, given)
    if is_text(given):
        warn(f"X has feature names, but {owner} was fitted without feature names")
    elif is_text(expected) or (expected and given):
        warn(f"X does not have valid feature names, but {owner} was fitted with feature names")


def contradicts(expected: list[Hashable], given: list[Hashable]) -> bool:
    """A frame that was made from an array is numbered from 0, which names nothing."""
    is_unnamed = given == list(range(len(expected))) and set(given) != set(expected)
    return given != expected and is_text(given) == is_text(expected) and not is_unnamed


def mismatch(expected: list[Hashable], given: list[Hashable]) -> ValueError:
    lines = ["The feature names should match those that were passed during fit."]
    for heading, labels in [
        ("Feature names unseen at fit time:", set(given) - set(expected)),
        ("Feature names seen at fit time, yet now missing:", set(expected) - set(given)),
    ]:
        shown = [f"- {label}" for label in sorted(labels, key=str)[:NAMES_SHOWN]]
        lines += [heading, *shown, *["- ..."] * (len(labels) > NAMES_SHOWN)] if labels else []
    if len(lines) > 1:
        return ValueError("\n".join([*lines, ""]))
    moved = [(a, b) for a, b in zip(expected, given, strict=False) if a != b][:NAMES_SHOWN]
    lines.append("Feature names must be in the same order as they were in fit.")
    lines.append(f"Expected {[a for a, _ in moved]} where X has {[b for _, b in moved]}.")
    return ValueError("\n".join(lines))


def check_width(estimator: Any, shape: Sequence[int]) -> None:
    expected = getattr(estimator, "n_features_in_", None)
    if expected is not None and len(shape) == 1:
        raise ValueError(
            f"X must have two axes, as in fit; got shape {shape}. Reshape your data with "
            "X.reshape(1, -1) if it is one row, or give that row as a frame, such as X.iloc[[0]]."
        )
    if expected is not None and shape[1] != expected:
        raise ValueError(
            f"X has {shape[1]} features, but {type(estimator).__name__} is expecting {expected} "
            "features as input."
        )
