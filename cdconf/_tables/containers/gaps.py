"""R's gap is a signalling NaN. Arithmetic on one warns, and `fmax` does not pass it over."""

from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.containers.frames import (
    Column,
    cast,
    columns_of,
    dtype_of,
    dtypes_of,
    frame_like,
    library_of,
    new_column,
    values_of,
)
from cdconf._utils.types import Floats, Table


def quiet_floats(numbers: NDArray[Any]) -> Floats:
    """A float64 copy, whose NaNs are all quiet."""
    with np.errstate(invalid="ignore"):
        floats = numbers.astype(np.float64)
        floats *= 1
    return floats


def with_quiet_gaps(table: Table) -> Table:
    """Of a frame, or an array or sparse matrix of floats. It is copied only if it has to be."""
    if sparse.issparse(table):
        if _signals(table.data):
            table = table.copy()
            table.data = quiet_floats(table.data)
        return table
    if library_of(table) is None:
        return quiet_floats(table) if _signals(table) else table
    if not any(map(_is_float, dtypes_of(table))):
        return table
    columns = columns_of(table)
    quiet = list(map(_quiet_column, columns))
    return table if all(map(is_, columns, quiet)) else frame_like(table, quiet)


def _quiet_column(column: Column) -> Column:
    dtype = dtype_of(column)
    if not _is_float(dtype):
        return column
    values = column.to_numpy() if isinstance(dtype, np.dtype) else values_of(column)
    return cast(new_column(quiet_floats(values), column), dtype) if _signals(values) else column


def _is_float(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind == "f"
    return str(dtype).lower().startswith(("float", "double"))


def _signals(floats: NDArray[Any]) -> bool:
    """Whether a NaN lacks the first bit of its fraction."""
    if floats.dtype not in (np.float32, np.float64):
        return False
    gaps = floats[np.isnan(floats)].view(f"u{floats.itemsize}")
    return bool((gaps >> (np.finfo(floats.dtype).nmant - 1) & 1 == 0).any())
