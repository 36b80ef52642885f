"""Says where a user's estimator failed, and what in the data may be the cause."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from cdconf._conformal.plan import Plan
from cdconf._tables.containers.frames import columns_of, values_of
from cdconf._tables.containers.time_units import CONVERT, column_name, find_dates
from cdconf._utils.types import Table

MASS = 0.05  # the share of the responses at one value that is no accident
# As NumPy, scikit-learn, CatBoost, LightGBM and XGBoost say it.
WANTS_NUMBERS = re.compile("(?i)convert .* to float|compatible with .*strings|dtypes .*must be")
ENCODE = (
    "It gets X as it is, so encode the text inside it: make_pipeline(make_column_transformer("
    "(OrdinalEncoder(handle_unknown='use_encoded_value', unknown_value=-1), text_columns), "
    "remainder='passthrough'), estimator)."
)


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
def blame_columns(X: Table) -> Iterator[None]:
    """An estimator's own error for text or dates seldom names the column, and never the remedy."""
    try:
        yield
    except Exception as error:  # boosters have classes of their own
        if isinstance(error, TypeError) and (column := find_dates("X", X)) is not None:
            raise ValueError(
                f"{column} holds dates or durations, and the estimator failed ({error}). {CONVERT}"
            ) from error
        if WANTS_NUMBERS.search(str(error)) and (column := _find_text(X)) is not None:
            raise ValueError(
                f"{column} holds text, and the estimator failed ({error}). {ENCODE}"
            ) from error
        raise


def _find_text(X: Table) -> str | None:
    for place, column in enumerate([] if sparse.issparse(X) else columns_of(X)):
        cells = values_of(column)
        if cells.dtype.kind in "OTU" and any(isinstance(cell, str) for cell in cells.flat):
            return column_name("X", X, place)
    return None
