"""The columns of pandas, polars and pyarrow tables. No library is imported before its user does."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._utils.types import Table

_CLASSES = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "Series"),
    "pyarrow": ("Table", "RecordBatch"),
}


def library_of(table: Table) -> str | None:
    """The library of a frame or a series; None for anything else."""
    if type(table) is np.ndarray:  # the usual case, and on the path of a one-row call
        return None
    for name, classes in _CLASSES.items():
        module = sys.modules.get(name)
        if module is not None and isinstance(table, tuple(getattr(module, c) for c in classes)):
            return name
    return None


def names_of(table: Table) -> list[Any] | None:
    """The column names of a frame of any library; None for anything else."""
    if len(getattr(table, "shape", ())) != 2:
        return None
    if library_of(table) == "pyarrow":
        return list(table.column_names)
    return list(table.columns) if hasattr(table, "columns") else None


def dtypes_of(table: Table) -> list[Any]:
    """One for each column of a frame, or the only one of a series, an array or a matrix."""
    library = library_of(table)
    if library is None or len(table.shape) == 1:
        return [table.dtype]
    return list(table.schema.types if library == "pyarrow" else table.dtypes)


def with_dtypes(table: Table, dtypes: Mapping[int, Any]) -> Table:
    """Return a copy with some columns cast. The keys are places in `dtypes_of`."""
    library, names = library_of(table), names_of(table)
    if names is None:
        return table.cast(dtypes[0]) if library == "polars" else table.astype(dtypes[0])
    if library == "pyarrow":
        for place, dtype in dtypes.items():
            table = table.set_column(place, names[place], table[place].cast(dtype, safe=False))
        return table
    by_name = {names[place]: dtype for place, dtype in dtypes.items()}
    return table.cast(by_name) if library == "polars" else table.astype(by_name)


def values_of(table: Table, place: int) -> NDArray[Any]:
    """One column of a frame or a series, as numbers or else as Python's own objects."""
    library = library_of(table)
    if library == "pyarrow":
        types, column = sys.modules[library].types, table[place]
        is_numeric = types.is_integer(column.type) or types.is_floating(column.type)
        return np.asarray(column) if is_numeric else boxed(column.to_pylist())
    column = table
    if len(table.shape) == 2:
        column = table.iloc[:, place] if library == "pandas" else table.to_series(place)
    values: NDArray[Any] = column.to_numpy()
    return values if values.ndim == 1 and values.dtype.kind in "biuf" else boxed(column.to_list())


def boxed(values: Sequence[Any]) -> NDArray[np.object_]:
    """A flat array, whatever its elements are."""
    return np.fromiter(values, dtype=object, count=len(values))


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def frame_like(training: Table, columns: Sequence[NDArray[Any]]) -> Table:
    """Return the columns as a frame or a series, with the library and the names of `training`."""
    library = library_of(training)
    assert library is not None
    module, is_series = sys.modules[library], len(training.shape) == 1
    if library == "pandas":
        series = [module.Series(values, dtype=values.dtype) for values in columns]
        if is_series:
            return series[0].rename(training.name)
        return module.concat(series, axis=1).set_axis(training.columns, axis=1)
    unboxed = [
        [None if is_missing(value) else value for value in values]
        if values.dtype == object
        else values
        for values in columns
    ]
    if is_series:
        return module.Series(training.name, unboxed[0], strict=False)
    if library == "polars":
        return module.DataFrame(dict(zip(training.columns, unboxed, strict=True)), strict=False)
    return module.table(unboxed, names=training.column_names)


def match_dtypes(rows: Table, training: Table) -> Table:
    """Give columns their training dtype where a missing value or the container has hidden it.

    Otherwise joining them would turn a numeric column into objects, for all n + 1 rows.
    """
    library = library_of(training)
    assert library is not None
    module = sys.modules[library]
    pairs = enumerate(zip(dtypes_of(rows), dtypes_of(training), strict=True))
    changed = {place: (own, wanted) for place, (own, wanted) in pairs if wanted != own}
    if not changed:
        return rows
    if library == "pandas":
        if len(rows.shape) == 1:
            return _matched_pandas_column(rows, training.dtype)
        rows = rows.copy(deep=False)
        for place, (_, wanted) in changed.items():
            rows.isetitem(place, _matched_pandas_column(rows.iloc[:, place], wanted))
        return rows
    null = module.Null if library == "polars" else module.null()
    casts = {place: wanted for place, (own, wanted) in changed.items() if own == null}
    return with_dtypes(rows, casts) if casts else rows


def _matched_pandas_column(column: Any, wanted: Any) -> Any:
    import pandas as pd
    from pandas.api.types import is_numeric_dtype, is_object_dtype

    if isinstance(wanted, pd.CategoricalDtype):
        is_known = column.dropna().isin(wanted.categories).all()
        return column.astype(object).astype(wanted) if is_known else column
    if column.isna().all() and not (is_numeric_dtype(column) and is_numeric_dtype(wanted)):
        dtype = float if isinstance(wanted, np.dtype) and wanted.kind in "biu" else wanted
        return pd.Series(np.nan, column.index, object, column.name).astype(dtype)
    if is_object_dtype(column):
        values = [np.nan if is_missing(value) else value for value in column]
        return pd.Series(boxed(values), column.index, object, column.name).infer_objects()
    return column


def join_frames(training: Table, row: Table) -> Table:
    """Return the n + 1 rows. A column's dtype widens only if the new row needs it to."""
    library, row = library_of(training), match_dtypes(row, training)
    assert library is not None
    module = sys.modules[library]
    if len(training.shape) == 1:
        return join_frames(training.to_frame("x"), row.to_frame("x"))["x"].rename(training.name)
    if library == "pandas":
        return _join_pandas(training, row)
    coded = module.Categorical | module.Enum if library == "polars" else module.DictionaryType
    dtypes = enumerate(dtypes_of(training))
    row = with_dtypes(row, {place: dtype for place, dtype in dtypes if isinstance(dtype, coded)})
    if library == "polars":
        return module.concat([training, row], how="vertical_relaxed")
    return module.concat_tables([training, row], promote_options="permissive")


def _join_pandas(training: Table, row: Table) -> Table:
    import pandas as pd

    for (name, wanted), own in zip(training.dtypes.items(), row.dtypes, strict=True):
        if isinstance(wanted, pd.CategoricalDtype) and wanted != own:
            value = row[name].iloc[0]
            if wanted.ordered:
                raise ValueError(f"{value!r} is not among the ordered categories of {name!r}.")
            # Sorted, so that the codes do not show which row brought the new category.
            wider = pd.CategoricalDtype(wanted.categories.union(pd.Index([value])))
            training = training.astype({name: wider})
            row = row.astype({name: object}).astype({name: wider})
        elif wanted == np.dtype(bool) and own.kind in "iuf":  # pandas would join them as objects
            training = training.astype({name: own})
    return pd.concat([training, row], ignore_index=True)
