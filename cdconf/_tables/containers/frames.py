"""The columns of pandas, polars and pyarrow tables. No library is imported before its user does.

A column is read through narwhals. Frames are taken apart and put together natively, since
narwhals refuses repeated names, and its dtypes do not tell all of a library's own apart.
"""

import sys
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from cdconf._utils.types import Table

Column: TypeAlias = Any  # a series, a chunked array, or an array
_CLASSES = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "Series"),
    "pyarrow": ("Table", "RecordBatch"),
}


def library_of(table: Table) -> str | None:
    """The library of a frame or a series; None for anything else."""
    return _library_of_class(type(table))  # type: ignore[arg-type]


@lru_cache(maxsize=64)
def _library_of_class(kind: type) -> str | None:
    for name, classes in _CLASSES.items():
        module = sys.modules.get(name)
        if module is not None and issubclass(kind, tuple(getattr(module, c) for c in classes)):
            return name
    return None


def names_of(table: Table) -> list[Any] | None:
    """The column names of a frame of any library; None for anything else."""
    if len(getattr(table, "shape", ())) != 2:
        return None
    if (library := library_of(table)) in ("pandas", "pyarrow"):
        return list(table.columns.tolist() if library == "pandas" else table.column_names)
    return list(table.columns) if hasattr(table, "columns") else None


def dtypes_of(table: Table) -> list[Any]:
    """One for each column of a frame, or the only one of a series, an array or a matrix."""
    library = library_of(table)
    if library is None or len(table.shape) == 1:
        return [table.dtype]
    return list(table.schema.types if library == "pyarrow" else table.dtypes)


def dtype_of(column: Column) -> Any:
    return column.dtype if hasattr(column, "dtype") else column.type


def is_pandas_category(dtype: Any) -> bool:
    return getattr(dtype, "name", None) == "category"


def decoded(dtype: Any) -> Any:
    """The dtype of the values that codes stand for. Any other is returned as it is."""
    if is_pandas_category(dtype):
        return dtype.categories.dtype
    arrow = getattr(dtype, "pyarrow_dtype", dtype)
    if not (hasattr(arrow, "index_type") or hasattr(arrow, "run_end_type")):
        return dtype
    return arrow.value_type if arrow is dtype else type(dtype)(arrow.value_type)


def columns_of(table: Table) -> list[Column]:
    """One for each of `dtypes_of`."""
    library = library_of(table)
    if library is None or len(table.shape) == 1:
        return [table]
    if library == "pyarrow":
        return list(sys.modules[library].table(table).columns)
    return [column for _, column in table.items()] if library == "pandas" else table.get_columns()


def frame_like(model: Table, columns: Sequence[Column]) -> Table:
    """The inverse of `columns_of`, with the kind and the names of `model`."""
    library = library_of(model)
    if library is None:
        return columns[0]
    module = sys.modules[library]
    if len(model.shape) == 1:
        return columns[0].rename(model.name)
    if library == "pandas":
        unindexed = [column.reset_index(drop=True) for column in columns]
        return module.concat(unindexed, axis=1).set_axis(model.columns, axis=1)
    if library == "polars":
        return module.DataFrame(dict(zip(model.columns, columns, strict=True)))
    return module.table(list(columns), names=model.column_names)


def wrapped(column: Column) -> nw.Series[Any]:
    series: nw.Series[Any] = nw.from_native(column, series_only=True)
    return series


def is_number(dtype: nw.dtypes.DType) -> bool:
    return dtype.is_float() or dtype.is_integer() or dtype == nw.Boolean


def values_of(column: Column) -> NDArray[Any]:
    """Numbers, or else Python's own objects. An array is returned as it is."""
    if isinstance(column, np.ndarray):
        return column
    series = wrapped(column)
    is_in_numpy = is_number(series.dtype) and series.dtype not in (nw.Int128, nw.UInt128)
    if is_in_numpy and (values := series.to_numpy()).dtype.kind in "biuf":
        return values
    return boxed(series.to_list())


def new_column(values: NDArray[Any], like: Column) -> Column:
    """The inverse of `values_of`, in the library of `like`, and with its mark for a gap."""
    library = wrapped(like).implementation
    module = library.to_native_namespace()
    if library.is_pandas():
        return module.Series(values, dtype=values.dtype)
    if library.is_polars() and values.dtype.name.endswith("[s]"):  # it has no seconds
        values = values.astype(f"{values.dtype.kind}8[ms]")
    cells = [None if is_missing(v) else v for v in values] if values.dtype == object else values
    if library.is_polars():
        return module.Series(cells, strict=False)
    return module.chunked_array([module.array(cells)])


def cast(column: Column, dtype: Any) -> Column:
    """To a dtype of the column's own library. Values may change, but none becomes a gap."""
    if is_pandas_category(dtype):
        if not column.dropna().isin(dtype.categories).all():
            raise ValueError("Not all values are among the categories.")
        column = column.astype(object)
    if hasattr(column, "astype"):
        return column.astype(dtype)
    if library_of(column) == "polars":
        return column.cast(dtype)
    plain = column.cast(decoded(dtype), safe=False)
    return plain if plain.type == dtype else plain.dictionary_encode().cast(dtype)


def in_utc(times: Any) -> Any:
    """Wrapped times without a zone. Arrow would look it up in a database that Windows lacks."""
    if isinstance(dtype_of(times.to_native()), np.dtype):
        return times.dt.replace_time_zone("UTC")
    return times.cast(nw.Datetime(times.dtype.time_unit, "UTC"))


def boxed(values: Sequence[Any]) -> NDArray[np.object_]:
    """A flat array, whatever its elements are."""
    return np.fromiter(values, dtype=object, count=len(values))


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
