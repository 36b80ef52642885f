"""The training matrix, in the layout that the core reads."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cdconf._utils.checks import check_variation
from cdconf._utils.types import Floats, Indices, Table

VALUES_IN_CACHE = 2**16


@dataclass(frozen=True)
class Design:
    """A private copy of X, column by column.

    A column's mean is `pivot + remainder`. It is held in two parts, each subtracted in
    turn, so that a mean far above the spread costs no digits. If `centred`, dense columns
    are stored less both parts, and sparse ones less `pivot`, which is zero for those that
    are mostly zeros.
    """

    n_rows: int
    values: Floats
    row_index: Indices | None  # with `column_start`, as in CSC; None if dense
    column_start: Indices | None
    pivot: Floats
    remainder: Floats
    squares: Floats  # each column's sum of squares about its mean
    centred: bool
    names: list[str] | None = None  # of a frame's columns, for messages

    @classmethod
    def of(cls, X: Table, centred: bool, names: Iterable[str] | None = None) -> "Design":
        design = _sparse_design(X, centred) if sparse.issparse(X) else _dense_design(X, centred)
        return design if names is None else replace(design, names=list(names))

    def transposed(self) -> Table:
        """A view of the stored values, with a row for each column."""
        shape = len(self.pivot), self.n_rows
        if self.row_index is None:
            return self.values.reshape(shape)
        return sparse.csr_array((self.values, self.row_index, self.column_start), shape)

    @property
    def means(self) -> Floats:
        return self.pivot + self.remainder


def _dense_design(X: Any, centred: bool) -> Design:
    """A few columns at a time, so that they stay in cache for all the passes."""
    n_rows, n_columns = X.shape
    values, statistics = np.empty((n_columns, n_rows)), np.empty((5, n_columns))
    width = max(VALUES_IN_CACHE // n_rows, 16)
    height = VALUES_IN_CACHE // width
    for start in range(0, n_columns, width):
        part = slice(start, start + width)
        for top in range(0, n_rows, height):
            values[part, top : top + height] = np.array(X[top : top + height, part]).T
        statistics[:, part] = _centre(values[part] if centred else values[part].copy())
    low, high, pivot, remainder, squares = statistics
    check_variation("A column of X", low, high)
    return Design(n_rows, values.ravel(), None, None, pivot, remainder, squares, centred)


def _centre(columns: Floats) -> tuple[Floats, ...]:
    """Centre each row in place. Return the least and largest values, and `Design`'s sums."""
    low, high = columns.min(axis=1), columns.max(axis=1)
    pivot = np.where(low == high, low, columns.mean(axis=1))
    columns -= pivot[:, None]
    remainder = columns.mean(axis=1)
    columns -= remainder[:, None]
    return low, high, pivot, remainder, np.einsum("ij,ij->i", columns, columns)


def _sparse_design(X: Any, centred: bool) -> Design:
    columns = sparse.csc_array(X, dtype=np.float64, copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    n_rows, n_columns = columns.shape
    has_zeros = np.diff(columns.indptr) < n_rows
    low, high = (_by_column(extreme, columns, columns.data) for extreme in (np.minimum, np.maximum))
    low[has_zeros & (low > 0)] = high[has_zeros & (high < 0)] = 0
    check_variation("A column of X", low, high)

    # A column that is at least half zeros has a mean below its spread, so the core can
    # centre it on the fly. Shifting the others now at most doubles their entries.
    full = np.flatnonzero(2 * np.diff(columns.indptr) > n_rows)
    pivot, shifted = np.zeros(n_columns), columns
    if len(full):
        pivot[full] = np.where(low == high, low, columns.sum(axis=0) / n_rows)[full]
        ones = sparse.csc_array(np.ones((n_rows, 1)))
        shifted = sparse.csc_array(columns - ones @ sparse.csc_array(pivot[None, :]))
    counts = np.diff(shifted.indptr)
    remainder = _by_column(np.add, shifted, shifted.data) / n_rows
    deviations = np.repeat(remainder, counts)
    deviations -= shifted.data
    squares = _by_column(np.add, shifted, np.square(deviations, out=deviations))
    stored = shifted if centred else columns
    return Design(
        n_rows,
        stored.data,
        stored.indices.astype(np.intp, copy=False),
        stored.indptr.astype(np.intp, copy=False),
        pivot,
        remainder,
        squares + (n_rows - counts) * remainder**2,
        centred,
    )


def _by_column(operation: np.ufunc, columns: Any, entries: Floats) -> Floats:
    """Reduce the entries that each column stores; 0 if it has none."""
    reduced, filled = np.zeros(columns.shape[1]), np.flatnonzero(np.diff(columns.indptr))
    reduced[filled] = operation.reduceat(entries[: columns.nnz], columns.indptr[filled])
    return reduced
