"""Finds dates and durations. As numbers they would count in a unit that nobody chose."""

import datetime
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._utils.frames import dtypes_of, library_of, names_of, values_of
from cdconf._utils.types import Table

CONVERT = "Convert it to numbers in a unit of your choice, such as days since a fixed date."
_CLASSES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


def refuse_dates(name: str, table: Table) -> None:
    if (found := find_dates(name, table)) is not None:
        raise ValueError(f"{found} holds dates or durations. {CONVERT}")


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
