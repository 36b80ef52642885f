"""Checks that test rows have the training rows' columns."""

from typing import Any

from sklearn.utils.validation import validate_data

from cdconf._utils.types import Table


def validate_rows(estimator: Any, X: Table, **options: Any) -> Table:
    """scikit-learn's check against the training columns, naming any that have moved."""
    try:
        return validate_data(estimator, X, reset=False, **options)
    except ValueError as error:
        expected = list(getattr(estimator, "feature_names_in_", []))
        given = list(getattr(X, "columns", []))
        if given == expected or len(given) != len(expected) or set(given) != set(expected):
            raise
        moved = [(a, b) for a, b in zip(expected, given, strict=True) if a != b][:10]
        raise ValueError(
            f"{error}Expected {[a for a, _ in moved]} where X has {[b for _, b in moved]}."
        ) from None
