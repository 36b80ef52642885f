"""Takes the cells out of any table's columns, with what their dtypes declare.

The way depends on a column's dtype and never on its length, so a cell reads alike in any call.
"""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.containers.arrow import chunks_of, takeable
from cdconf._tables.containers.frames import (
    Column,
    boxed,
    columns_of,
    decoded,
    dtype_of,
    is_number,
    is_pandas_category,
    library_of,
    values_of,
    wrapped,
)
from cdconf._tables.containers.intake import NamedCells
from cdconf._utils.types import Table

Cells: TypeAlias = NDArray[Any]

WINTER, SUMMER = datetime.datetime(2020, 1, 1), datetime.datetime(2020, 7, 1)


class Contents(NamedTuple):
    """Of one column."""

    cells: Cells
    is_declared_category: bool = False
    zone: datetime.tzinfo | None = None  # of its dtype
    source: Column = None


def contents_of(X: Table, exactly: Sequence[bool] | None = None) -> Iterator[Contents]:
    """A series, or an array without two axes, is one column.

    Where `exactly` says so, whole numbers with gaps are boxed rather than rounded to floats.
    """
    if library_of(X) is not None:
        columns = columns_of(X)
        return map(_contents, columns, exactly or [False] * len(columns))
    array = np.asarray(X.toarray() if sparse.issparse(X) else X)
    if array.ndim == 2:
        return map(Contents, array.T)
    return iter([Contents(array if array.ndim == 1 else boxed(list(array)))])


def contents_at(X: Table, place: int, exactly: bool) -> Contents:
    """One of `contents_of`, for a table that has `cells_of_one_row`."""
    if (library := library_of(X)) is None:
        return Contents(np.asarray(X)[:, place])
    return _contents(X.iloc[:, place] if library == "pandas" else X.to_series(place), exactly)


def cells_of_one_row(X: Table) -> list[Any] | None:
    """As Python's own objects. None unless X has just one row, and gives it up quickly."""
    if len(shape := X.shape) != 2 or shape[0] != 1:
        return None
    if isinstance(X, np.ndarray | NamedCells):
        array = X if isinstance(X, np.ndarray) else X.cells
        return list(array[0].tolist()) if array.dtype.kind in "biufOU" else None
    if (library := library_of(X)) == "pandas":
        return list(X.to_numpy(object)[0].tolist())
    return list(X.row(0)) if library == "polars" else None


def _contents(column: Column, exactly: bool) -> Contents:
    dtype = dtype_of(column)
    if isinstance(dtype, np.dtype):
        return Contents(column.to_numpy())
    if is_pandas_category(dtype) or getattr(dtype, "name", None) == "str":  # narwhals is slower
        return Contents(boxed(column.tolist()), is_pandas_category(dtype), source=column)
    if hasattr(dtype, "pyarrow_dtype"):
        column = takeable(column)
    series = wrapped(column)
    kind = series.dtype
    if kind in (nw.Datetime, nw.Duration):
        zone = getattr(dtype, "tz", None) or getattr(kind, "time_zone", None)
        return Contents(
            series.to_numpy(), zone=_zone_named(zone) if isinstance(zone, str) else zone
        )
    if is_number(kind) and not exactly:
        return Contents(values_of(column))
    return Contents(boxed(series.to_list()), kind in (nw.Categorical, nw.Enum), source=column)


def declared_order(contents: Contents) -> list[Any] | None:
    """The categories of an ordered dtype."""
    if not contents.is_declared_category:
        return None
    column, dtype = contents.source, dtype_of(contents.source)
    if library_of(column) == "polars":
        return list(dtype.categories.to_list()) if wrapped(column).dtype == nw.Enum else None
    if is_pandas_category(dtype):
        return list(dtype.categories.tolist()) if dtype.ordered else None
    if decoded(dtype) == dtype or not getattr(dtype, "pyarrow_dtype", dtype).ordered:
        return None
    return list(chunks_of(column).combine_chunks().dictionary.to_pylist())


def utc_offsets_of(zone: datetime.tzinfo | None) -> tuple[float, float]:
    """In seconds, on two fixed days, so that they owe nothing to any row. NaN without a zone."""
    if zone is None:
        return math.nan, math.nan
    winter, summer = (zone.utcoffset(day) or datetime.timedelta() for day in (WINTER, SUMMER))
    return winter.total_seconds(), summer.total_seconds()


def _zone_named(name: str) -> datetime.tzinfo:
    if found := re.fullmatch(r"(?:UTC)?([-+])(\d\d):?(\d\d)?", name):
        offset = datetime.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return datetime.timezone(-offset if found[1] == "-" else offset)
    with suppress(KeyError, ValueError):  # where there is no database of zones
        return ZoneInfo(name)
    return datetime.UTC
