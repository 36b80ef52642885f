"""Dates and durations. As numbers they count in the unit of their dtype, which must not change."""

import datetime
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.frames import dtypes_of, library_of, names_of, values_of
from cdconf._utils.types import Table

CONVERT = "Convert it to numbers in a unit of your choice, such as days since a fixed date."
_CLASSES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def date_dtypes(table: Table) -> dict[int, str]:
    """By the column's place, the dtypes of dates and durations."""
    if library_of(table) is None:
        is_dated = isinstance(table, np.ndarray) and is_temporal(table.dtype)
        return {0: str(table.dtype)} if is_dated else {}
    dtypes = dtypes_of(table)
    if library_of(table) == "pandas":
        dtypes = [each.categories.dtype if each.name == "category" else each for each in dtypes]
    return {place: str(each) for place, each in enumerate(dtypes) if is_temporal(each)}


def check_units(name: str, table: Table, in_fit: dict[int, str] | None) -> None:
    """`in_fit` is None for a model from before these were recorded."""
    if in_fit is None or (given := date_dtypes(table)) == in_fit:
        return
    place = min(place for place, _ in given.items() ^ in_fit.items())
    raise ValueError(
        f"{column_name(name, table, place)} holds {given.get(place, 'numbers')}, and held "
        f"{in_fit.get(place, 'numbers')} in fit, so its dates or durations count in another unit. "
        f"{CONVERT}"
    )


def are_counts(array: NDArray[Any]) -> bool:
    """Whether it has dates or durations that all convert to numbers. NaT would give -9e18."""
    return is_temporal(array.dtype) and not np.isnat(array).any()


def refuse_dates(name: str, table: Table) -> None:
    if (found := find_dates(name, table)) is not None:
        raise ValueError(
            f"{found} holds dates or durations that are missing, boxed as objects, or "
            f"mixed with numbers. {CONVERT}"
        )


def find_dates(name: str, table: Table) -> str | None:
    """Name the first column of an array or a frame that has any."""
    library = library_of(table)
    if library is None:
        return name if isinstance(table, np.ndarray) and _holds_dates(table) else None
    dtypes = dtypes_of(table)
    for place, dtype in enumerate(dtypes):
        may_box = library == "pandas" and dtype.kind == "O"
        if is_temporal(dtype) or (may_box and _holds_dates(values_of(table, place))):
            return column_name(name, table, place)
    return None


def column_name(name: str, table: Table, place: int) -> str:
    names = names_of(table)
    return name if names is None else f"Column {names[place]!r} of {name}"


def is_temporal(dtype: Any) -> bool:
    """For a dtype of NumPy, pandas, polars or pyarrow."""
    if hasattr(dtype, "kind"):
        return dtype.kind in "mM"
    if hasattr(dtype, "is_temporal"):
        return bool(dtype.is_temporal())
    return bool(sys.modules["pyarrow"].types.is_temporal(dtype))


def _holds_dates(array: NDArray[Any]) -> bool:
    if array.dtype != object:
        return is_temporal(array.dtype)
    classes = set(map(type, array.flat))
    return any(issubclass(each, _CLASSES) or each.__name__ == "Period" for each in classes)
