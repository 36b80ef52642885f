"""Row operations that keep a table's kind: array, sparse matrix, pandas or polars."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from cdconf._utils.types import Indices, Table


def library_of(table: Table) -> str | None:
    """ "pandas" or "polars" for their frames and series, without importing either."""
    for name in ("pandas", "polars"):
        module = sys.modules.get(name)
        if module is not None and isinstance(table, module.DataFrame | module.Series):
            return name
    return None


def as_table(X: Any) -> Table:
    """Return X as a kind of table that this module handles, with at least one row."""
    if sparse.issparse(X):
        X = X.tocsr()
    elif library_of(X) is None:
        array = np.asarray(X)
        # NumPy would turn the numbers in a list that also has text into text.
        X = np.array(X, dtype=object) if array.dtype.kind in "US" and array is not X else array
    if library_of(X) is None and X.dtype.kind == "f":
        X = X.astype(np.float64, copy=False)  # a float32 fit is too coarse to keep ties
    if len(X.shape) == 0 or X.shape[0] == 0:
        raise ValueError(f"X must be a table with at least one row; got shape {X.shape}.")
    return X


def count_rows(table: Table) -> int:
    return int(table.shape[0])


def take_rows(table: Table, rows: slice | Indices) -> Table:
    """Indices give a copy. A pandas index is dropped, since it would tell the rows apart."""
    if library_of(table) == "pandas":
        return table.iloc[rows].reset_index(drop=True)
    return table[rows]


def copy_rows(table: Table) -> Table:
    return take_rows(table, np.arange(count_rows(table)))


def conform(rows: Table, training: Table) -> Table:
    """Return test rows as the same kind of table as the training rows."""
    if rows.shape[1:] != training.shape[1:]:
        raise ValueError(
            f"X has rows of shape {rows.shape[1:]}, but the training rows have shape "
            f"{training.shape[1:]}."
        )
    library = library_of(training)
    if library is None:
        if sparse.issparse(training):
            return rows if sparse.issparse(rows) else type(training)(np.asarray(rows))
        return rows if sparse.issparse(rows) else np.asarray(rows)
    if library_of(rows) == library:
        if list(getattr(rows, "columns", [])) != list(getattr(training, "columns", [])) and (
            len(training.shape) == 2
        ):
            raise ValueError(
                f"X has the columns {list(rows.columns)}, but the training rows have "
                f"{list(training.columns)}."
            )
        return rows
    raise ValueError(
        f"X must be a {library} {type(training).__name__}, as in fit; got {type(rows).__name__}."
    )


def append_row(training: Table, row: Table) -> Table:
    """Return the n + 1 rows. A column's dtype widens only if the new row needs it to."""
    library = library_of(training)
    if library == "pandas":
        return _append_pandas(training, row)
    if library == "polars":
        return _append_polars(training, row)
    if sparse.issparse(training):
        return type(training)(sparse.vstack([training, row], format="csr"))
    return np.concatenate([training, row.toarray() if sparse.issparse(row) else row])


def _append_pandas(training: Table, row: Table) -> Table:
    import pandas as pd

    if isinstance(training, pd.Series):
        return _append_pandas(training.to_frame(0), row.to_frame(0))[0].rename(training.name)
    for name, dtype in training.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            value = row[name].iloc[0]
            if not (pd.isna(value) or value in dtype.categories):
                if dtype.ordered:
                    raise ValueError(f"{value!r} is not among the ordered categories of {name!r}.")
                # Sorted, so that the codes do not show which row brought the new category.
                dtype = pd.CategoricalDtype(dtype.categories.union(pd.Index([value])))
                training = training.astype({name: dtype})
            row = row.astype({name: object}).astype({name: dtype})
    return pd.concat([training, row], ignore_index=True)


def _append_polars(training: Table, row: Table) -> Table:
    import polars as pl

    if isinstance(training, pl.Series):
        return _append_polars(training.to_frame(), row.to_frame(training.name)).to_series()
    categories = {
        name: dtype
        for name, dtype in training.schema.items()
        if isinstance(dtype, pl.Categorical | pl.Enum)
    }
    return pl.concat([training, row.cast(categories)], how="vertical_relaxed")
