"""Arguments that must be numbers, from whatever container they come in."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from cdconf._tables.containers.frames import is_missing
from cdconf._tables.containers.gaps import quiet_floats
from cdconf._tables.containers.intake import unmasked
from cdconf._tables.containers.time_units import are_counts, find_dates, refuse_dates
from cdconf._utils.checks import LARGEST, check_magnitude, refusal, shown
from cdconf._utils.types import Floats


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Return a float64 copy."""
    values = unmasked(values)
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c" and (are_counts(array) or find_dates(name, array) is None):
            return quiet_floats(array)
    except (TypeError, ValueError, OverflowError):
        raise _refusal(name, values) from None
    refuse_dates(name, array)
    raise ValueError(f"Complex data not supported: {name} must be an array of real numbers.")


def _refusal(name: str, values: ArrayLike) -> ValueError:
    with suppress(TypeError, ValueError):  # ragged, or no array at all
        cells = np.array(values, dtype=object)
        for row, own in enumerate(cells.reshape(len(cells), -1)):
            if words := [cell for cell in own if is_word(cell)]:
                return ValueError(
                    f"{name} must be an array of real numbers, but row {row} has "
                    f"{shown(words[0])}. Convert such cells to numbers."
                )
    return refusal(name, "an array of real numbers", values)


def is_word(cell: object) -> bool:
    """Or any other label that is no number, such as one of `pandas.cut`'s intervals."""
    if not isinstance(cell, str | bytes):
        return type(cell).__name__ == "Interval"
    try:
        float(cell)
    except ValueError:
        return True
    return False


def check_sizes(name: str, sizes: Floats) -> None:
    """As `check_magnitude`, with the first row at fault. `sizes` are by row, and NaN passes."""
    for row in np.flatnonzero(sizes > LARGEST)[:1]:
        try:
            check_magnitude(name, sizes[row : row + 1])
        except ValueError as error:
            raise ValueError(f"{error} See row {row}.") from None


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


def refuse_missing(y: ArrayLike | None, n_rows: int, owner: str, remedy: str) -> None:
    """For responses that are to be learned from."""
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    try:
        array = np.asarray(unmasked(y))
    except ValueError:  # ragged, which `as_floats` reports
        return
    if array.dtype == object:
        gaps = np.flatnonzero(list(map(is_missing, array.flat)))
    else:
        gaps = np.flatnonzero(array.dtype.kind == "f" and np.isnan(array))
    if len(gaps):
        raise ValueError(
            f"y contains NaN, or is missing, in {len(gaps):,} of the {n_rows:,} rows, first in row "
            f"{gaps[0]}. {remedy}"
        )
