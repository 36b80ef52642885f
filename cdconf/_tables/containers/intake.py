"""The one way in: whatever a user passes as X becomes an array, a sparse matrix or a frame."""

import sys
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.containers.arrow import with_takeable_columns
from cdconf._tables.containers.frames import boxed, library_of
from cdconf._tables.containers.gaps import quiet_floats
from cdconf._utils.checks import check_sparse_indices
from cdconf._utils.types import Table

PLAIN_CELLS = frozenset([str, float, int, bool, type(None), np.float64, np.int64])


@dataclass(frozen=True)
class NamedCells:
    """A frame of no library, since cdconf depends on none."""

    columns: list[Hashable]
    cells: NDArray[np.object_]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells.shape

    def __getitem__(self, rows: Any) -> "NamedCells":
        return NamedCells(self.columns, self.cells[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.cells, dtype=dtype, copy=copy)


def accepted(X: Any) -> Table:
    """No number is converted, so that a table beyond a limit is refused before it is copied."""
    if type(X) is np.ndarray:
        return X
    if type(X) is dict:
        return _of_columns(X)
    if type(X).__module__.startswith("narwhals.") and hasattr(X, "to_native"):
        X = X.to_native()
    if (library := library_of(X)) is not None:
        return with_takeable_columns(sys.modules[library].table(X)) if library == "pyarrow" else X
    refuse_lazy(X)
    if sparse.issparse(X):
        check_sparse_indices(X)
        return X
    if isinstance(X, Mapping):
        return _of_columns(X)
    return _of_rows(X) if isinstance(X, list | tuple) else unmasked(X)


def by_name(X: Any, names: Sequence[Hashable] | None = None) -> Table:
    """As `accepted`, but dicts become rows, and their keys take the order of any `names`."""
    if type(X) is list and len(X) == 1 and _is_plain_row(X[0]) and X[0].keys() == set(names or ()):
        X = X[0]
    if isinstance(X, list | tuple) and X and all(isinstance(row, Mapping) for row in X):
        orders = [order for order, _ in Counter(map(tuple, X)).most_common()]
        keys = dict.fromkeys(key for order in [names or (), *orders] for key in order)
        return _of_columns({key: [row.get(key) for row in X] for key in keys})
    if isinstance(X, Mapping) and names is not None and X.keys() == set(names):
        X = {name: X[name] for name in names}
    return accepted(X)


def refuse_lazy(X: Any) -> None:
    kind = type(X)
    if hasattr(kind, "columns") or hasattr(kind, "to_frame"):
        for method in ("compute", "collect"):
            if hasattr(kind, method):
                raise ValueError(
                    f"X is a lazy {kind.__name__} of {kind.__module__.partition('.')[0]}, whose "
                    f"rows are not in memory. Pass X.{method}()."
                )


def unmasked(values: Any) -> Any:
    """A masked array with gaps in place of its masked cells. Anything else stays as it is."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    if not np.ma.is_masked(values):
        return np.asarray(values)
    if values.dtype.kind in "mM":
        return np.asarray(values.filled(values.dtype.type("NaT", "s")))
    if values.dtype.kind in "biuf":
        return np.asarray(np.where(values.mask, np.nan, quiet_floats(values.data)))
    return np.where(values.mask, np.array(None), np.asarray(values).astype(object))


def _of_rows(X: Sequence[Any]) -> NDArray[Any]:
    """Lists of unequal lengths, such as tokens, are one value a row."""
    rows = list(map(unmasked, X))
    try:
        # NumPy would turn numbers beside text into text, each as long as the longest.
        return np.array(rows, dtype=object if _has_text(rows) else None)
    except ValueError:
        return boxed(X)


def _has_text(cells: Any) -> bool:
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind in "SU"
    classes = set(map(type, cells))
    if any(issubclass(each, str | bytes) for each in classes):
        return True
    inner = list, tuple, np.ndarray
    return any(issubclass(each, inner) for each in classes) and any(
        _has_text(cell) for cell in cells if isinstance(cell, inner)
    )


def _is_plain_row(X: Any) -> bool:
    return type(X) is dict and len(X) > 0 and PLAIN_CELLS.issuperset(map(type, X.values()))


def _of_columns(X: Mapping[Hashable, Any]) -> NamedCells:
    """A dict of single values is one row."""
    if _is_plain_row(X):
        return NamedCells(list(X), boxed(list(X.values()))[None])
    columns = [_cells_of(unmasked(column)) for column in X.values()]
    lengths = dict(zip(X, map(len, columns), strict=True))
    if len(set(lengths.values())) > 1:
        short, long = (pick(lengths, key=lengths.__getitem__) for pick in (min, max))
        raise ValueError(
            f"The columns of X differ in length: {short!r} has {lengths[short]} values, and "
            f"{long!r} has {lengths[long]}."
        )
    return NamedCells(list(X), np.column_stack(columns) if columns else np.empty((0, 0), object))


def _cells_of(column: Any) -> NDArray[np.object_]:
    if isinstance(column, str | bytes) or not hasattr(column, "__len__"):
        return boxed([column])
    if isinstance(column, Mapping):  # as pandas' `to_dict` gives it
        return boxed(list(column.values()))
    return boxed(column.to_pylist() if hasattr(column, "to_pylist") else list(column))
