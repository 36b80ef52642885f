"""Row operations that keep a table's kind: an array, a sparse matrix, a frame or a series."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.arrow import with_takeable_columns
from cdconf._tables.dates import find_dates
from cdconf._tables.frames import (
    Column,
    boxed,
    columns_of,
    frame_like,
    library_of,
    names_of,
    values_of,
)
from cdconf._tables.joining import join_frames, match_dtypes, moved
from cdconf._utils.types import Indices, Table


def as_table(X: Any, training: Table = None) -> Table:
    """Return X as a kind of table that this module handles, with at least one row.

    Lists of unequal lengths, such as tokens, are one value a row. So are any, if `training`'s are.
    """
    library = library_of(X)
    if sparse.issparse(X):
        X = X.tocsr()
    elif library == "pyarrow":
        X = sys.modules[library].table(X)
    elif isinstance(X, list | tuple) and training is not None and _holds_lists(training):
        X = boxed(X)
    elif library is None:
        X = _as_array(X)
    if library is None and X.dtype.kind == "f":
        X = X.astype(np.float64, copy=False)  # a float32 fit is too coarse to keep ties
    if len(X.shape) == 0 or X.shape[0] == 0:
        raise ValueError(f"X must be a table with at least one row; got shape {X.shape}.")
    return X if library is None else with_takeable_columns(X)


def _as_array(X: Any) -> NDArray[Any]:
    try:
        array = np.asarray(X)
    except ValueError:
        if not isinstance(X, list | tuple):
            raise
        return boxed(X)
    # NumPy would turn the numbers in a list that also has text into text.
    return np.array(X, dtype=object) if array.dtype.kind in "US" and array is not X else array


def _holds_lists(table: Table) -> bool:
    values = values_of(table) if len(table.shape) == 1 else ()
    return any(isinstance(value, list | tuple | np.ndarray) for value in values)


def count_rows(table: Table) -> int:
    return int(table.shape[0])


def take_rows(table: Table, rows: slice | Indices) -> Table:
    """Indices give a copy. A pandas index is dropped, since it would tell the rows apart."""
    library = library_of(table)
    if library is None:
        return table[rows]
    if isinstance(rows, slice):  # a pickled slice of an Arrow column would carry all of it
        rows = np.arange(*rows.indices(count_rows(table)))
    if library == "pandas":
        return table.take(rows).reset_index(drop=True)
    return table.take(rows) if library == "pyarrow" else table[rows]


def copy_rows(table: Table) -> Table:
    return take_rows(table, np.arange(count_rows(table)))


def conform(rows: Table, training: Table) -> Table:
    """Return test rows as the same kind of table as the training rows, column for column."""
    if rows.shape[1:] != training.shape[1:]:
        raise ValueError(
            f"X has rows of shape {rows.shape[1:]}, but the training rows have shape "
            f"{training.shape[1:]}."
        )
    library = library_of(training)
    if library is None:
        return rows if sparse.issparse(rows) else _like_array(rows, training)
    if library_of(rows) != library or names_of(rows) != names_of(training):
        rows = frame_like(training, list(map(moved, _columns_of(rows), columns_of(training))))
    return match_dtypes(rows, training)


def _like_array(rows: Table, training: Table) -> Table:
    is_series = library_of(rows) is not None and len(rows.shape) == 1
    array = values_of(rows) if is_series else np.asarray(rows)
    if array.dtype == object and training.dtype.kind in "biuf":
        with suppress(TypeError, ValueError):  # None becomes NaN; text is left as it is
            array = array.astype(np.float64)
    elif array.dtype == object and training.dtype.kind in "mM" and find_dates("X", array):
        array = array.astype(training.dtype)
    return type(training)(array) if sparse.issparse(training) else array


def _columns_of(table: Table) -> list[Column]:
    if library_of(table) is not None:
        return columns_of(table)
    array = table.toarray() if sparse.issparse(table) else table
    array = array.astype(object) if array.dtype.kind in "US" else array
    return list(array.reshape(len(array), -1).T)


def append_row(training: Table, row: Table) -> Table:
    """Return the n + 1 rows, given a row from `conform`."""
    if library_of(training) is not None:
        return join_frames(training, row)
    if sparse.issparse(training):
        return type(training)(sparse.vstack([training, row], format="csr"))
    return np.concatenate([training, row.toarray() if sparse.issparse(row) else row])
