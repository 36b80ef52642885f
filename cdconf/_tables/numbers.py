"""Arguments that must be numbers, from whatever container they come in."""

import numpy as np
from numpy.typing import ArrayLike

from cdconf._tables.dates import are_counts, find_dates, refuse_dates
from cdconf._utils.checks import check_magnitude, refusal
from cdconf._utils.types import Floats


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Return a float64 copy."""
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c" and (are_counts(array) or find_dates(name, array) is None):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise refusal(name, "an array of real numbers", values) from None
    refuse_dates(name, array)
    raise ValueError(f"Complex data not supported: {name} must be an array of real numbers.")


def as_matrix(name: str, values: ArrayLike) -> Floats:
    """Return a finite float64 copy of a dense table."""
    matrix = as_floats(name, values)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"{name} must have rows and columns; got shape {matrix.shape}.")
    check_magnitude(name, matrix)
    return matrix


def check_responses(name: str, values: ArrayLike, n_rows: int) -> Floats:
    """Return one number for each row, from a vector or a column."""
    responses = as_floats(name, values)
    if responses.shape not in {(n_rows,), (n_rows, 1)}:
        raise ValueError(
            f"{name} must have one value for each of the {n_rows} rows; "
            f"got shape {responses.shape}."
        )
    return responses.ravel()
