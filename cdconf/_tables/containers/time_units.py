"""Dates and durations. As numbers they count in the unit of their dtype, which must not change."""

import datetime
import re
import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.containers.frames import (
    columns_of,
    decoded,
    dtypes_of,
    library_of,
    names_of,
    values_of,
)
from cdconf._utils.types import Table

CONVERT = "Convert it to numbers in a unit of your choice, such as days since a fixed date."
_CLASSES = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64


class DateColumns(NamedTuple):
    """The training rows' `date_dtypes`."""

    dtypes: list[tuple[int, str]]
    overlooks_codes: bool = False  # whether dates behind Arrow's codes went unrecorded

    def expected_of(self, X: Table) -> dict[int, str]:
        found = date_dtypes(X) if self.overlooks_codes else {}
        coded = {place: text for place, text in found.items() if "<" in str(dtypes_of(X)[place])}
        return coded | dict(self.dtypes)


def date_dtypes(table: Table) -> dict[int, str]:
    """By the column's place, the dtypes of dates and durations."""
    if library_of(table) is None:
        is_dated = isinstance(table, np.ndarray) and is_temporal(table.dtype)
        return {0: str(table.dtype)} if is_dated else {}
    dtypes = enumerate(dtypes_of(table))
    return {place: str(decoded(each)) for place, each in dtypes if is_temporal(each)}


def unit_of(dtype: Any) -> tuple[str, bool, bool]:
    """What a count means: its unit, whether it is a date, and whether that has a zone.

    It is read from the dtype's text in any library, since the text is what a model stores.
    """
    text = str(decoded(dtype))
    found = re.search(r"[\['](\d*[a-zA-Z]{1,2}|day)[\]',]", text)
    unit = found[1] if found else text
    is_date = re.search("(?i)date|stamp", text) is not None
    is_zoned = re.search(", (?!time_zone=None)", text) is not None
    return {"day": "D", "Date": "D", "Time": "ns"}.get(unit, unit), is_date, is_zoned


def check_units(name: str, table: Table, in_fit: dict[int, str] | None) -> None:
    """`in_fit` is None for a model from before these were recorded."""
    if in_fit is None or (given := date_dtypes(table)) == in_fit:
        return
    now, then = ({(place, unit_of(text)) for place, text in d.items()} for d in (given, in_fit))
    if now == then and len({unit for _, unit in now}) == 1:  # libraries stack mixed units unalike
        return
    places = [place for place, _ in now ^ then] or [p for p in given if given[p] != in_fit[p]]
    place = min(places)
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
    columns = cache(lambda: columns_of(table))  # slow for a wide frame, and seldom needed
    for place, dtype in enumerate(dtypes_of(table)):
        may_box = library == "pandas" and dtype.kind == "O"
        if is_temporal(dtype) or (may_box and _holds_dates(values_of(columns()[place]))):
            return column_name(name, table, place)
    return None


def column_name(name: str, table: Table, place: int) -> str:
    names = names_of(table)
    return name if names is None else f"Column {names[place]!r} of {name}"


def is_temporal(dtype: Any) -> bool:
    """For a dtype of NumPy, pandas, polars or pyarrow, coded or not."""
    dtype = dtype if isinstance(dtype, np.dtype) else decoded(dtype)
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
