"""Says where a user's estimator failed, and what in the data may be the cause."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._tables.dates import CONVERT, find_dates
from cdconf._utils.types import Table

MASS = 0.05  # the share of the responses at one value that is no accident


@contextmanager
def blame(
    place: str,
    plan: Plan | None = None,
    name: str = "The estimator",
    raises: type[RuntimeError] = RuntimeError,
) -> Iterator[None]:
    """Give the `plan` if the estimator sees its rounded responses."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        advice = "" if plan is None else _advice_on_rounding(plan)
        raise raises(
            f"{name} failed on {place}: {type(error).__name__}: {error}{advice}"
        ) from error


def _advice_on_rounding(plan: Plan) -> str:
    for end, value in [("minimum, such as zeros,", plan.y.min()), ("maximum,", plan.y.max())]:
        at_end = plan.y == value
        count = np.count_nonzero(at_end)
        if count > max(MASS * len(at_end), 1) and np.any(plan.y_fitted[at_end] != value):
            return (
                f"\n{count} of the {len(at_end)} training responses are at their {end} and the "
                "grid rounds them to another value. If the estimator needs them as they are, use "
                f"grid=RangeGrid({max(len(plan.points), 2)}), which keeps both ends."
            )
    return ""


@contextmanager
def blame_dates(X: Table) -> Iterator[None]:
    """NumPy's own error for dates beside numbers names neither the column nor the remedy."""
    try:
        yield
    except TypeError as error:
        if (column := find_dates("X", X)) is None:
            raise
        raise ValueError(
            f"{column} holds dates or durations, and the estimator failed ({error}). {CONVERT}"
        ) from error
