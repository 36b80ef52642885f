"""Row operations that keep a table's kind: an array, a sparse matrix, a frame or a series."""

from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from cdconf._tables.containers.arrow import with_takeable_columns
from cdconf._tables.containers.frames import (
    Column,
    boxed,
    columns_of,
    frame_like,
    library_of,
    names_of,
    values_of,
)
from cdconf._tables.containers.gaps import with_quiet_gaps
from cdconf._tables.containers.intake import NamedCells, accepted, by_name
from cdconf._tables.containers.joining import join_frames, match_dtypes, moved, stack_frames
from cdconf._tables.containers.time_units import find_dates
from cdconf._utils.types import Indices, Table
from cdconf._utils.warn import warn


def as_table(X: Any, training: Table = None) -> Table:
    """Return X as a user's estimator is to get it, with at least one row.

    Lists of unequal lengths, such as tokens, are one value a row. So are any, if `training`'s are.
    """
    if isinstance(X, list | tuple) and training is not None and _holds_lists(training):
        X = boxed(X)
    elif training is not None and (names := names_of(training)) is not None:
        X = by_name(X, names)
    else:
        X = accepted(X)
    if isinstance(X := with_rows(X), NamedCells):
        X = _as_frame(X, training)
    if library_of(X) is not None:
        return with_quiet_gaps(with_takeable_columns(X))
    # A float32 fit is too coarse to keep ties.
    return with_quiet_gaps(X).astype(np.float64, copy=False) if X.dtype.kind == "f" else X


def with_rows(X: Table) -> Table:
    """From what `intake` gives: a frame, an array or a CSR matrix, with at least one row."""
    if library_of(X) is None and not isinstance(X, NamedCells):
        names, X = names_of(X), X.tocsr() if sparse.issparse(X) else np.asarray(X)
        X = X if names is None else NamedCells(names, X)  # a frame of another library
    if len(X.shape) == 0 or X.shape[0] == 0:
        raise ValueError(f"X must be a table with at least one row; got shape {X.shape}.")
    return X


def _as_frame(X: NamedCells, training: Table) -> Table:
    """For an estimator that selects by name, in the training rows' library or else in any."""
    columns = {name: cells.tolist() for name, cells in zip(X.columns, X.cells.T, strict=True)}
    for name in filter(None, [library_of(training), "pandas", "polars"]):
        if find_spec(name) is not None:
            module = import_module(name)
            return module.table(columns) if name == "pyarrow" else module.DataFrame(columns)
    return X.cells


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
    is_made_dense = sparse.issparse(row) and not sparse.issparse(training)
    return stack([training, row.toarray() if is_made_dense else row])


def stack(tables: Sequence[Table]) -> Table:
    """The rows of all, as the first's kind of table."""
    if library_of(tables[0]) is not None:
        return stack_frames(tables)
    if sparse.issparse(tables[0]):
        return type(tables[0])(sparse.vstack(tables, format="csr"))
    return np.concatenate(tables)


def warn_of_other_order(X: Table, **others: Any) -> None:
    """Of each argument that has a value for each row, by its name. A dict may hold several."""
    own = "X"
    if type(X) is dict and library_of(first := next(iter(X.values()), None)) == "pandas":
        others = {f"X[{key!r}]": column for key, column in X.items()} | others
        X, own = first, next(iter(others))
    if library_of(X) != "pandas":
        return
    for name, value in others.items():
        parts = value.values() if isinstance(value, dict) else [value]
        if any(
            library_of(each) == "pandas" and _is_reordered(X.index, each.index) for each in parts
        ):
            warn(
                f"The indexes of {own} and {name} hold the same labels in different orders, and "
                "rows are matched by position. To match them by label, pass "
                f"{name}.loc[{own}.index]. If the positions are right, pass {name}.to_numpy()."
            )


def _is_reordered(own: Any, other: Any) -> bool:
    return bool(not own.equals(other) and own.isin(other).all() and other.isin(own).all())
