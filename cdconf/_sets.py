"""Prediction sets: a union of intervals for each row."""

import operator
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdconf._tables.containers.floats import check_responses
from cdconf._tables.containers.time_units import CONVERT, date_dtypes
from cdconf._tables.responses import read_responses
from cdconf._utils.types import Floats, Indices
from cdconf._utils.warn import warn

_ROWS_SHOWN = 10
_INTERVALS_SHOWN = 4


class PredictionSets:
    """One set for each test row, as `predict_set` returns them.

    `sets[i]` is a `(k, 2)` array of disjoint, sorted, closed intervals. The constructor is not
    public.

    Parameters
    ----------
    counts : ndarray of shape (m,)
        The number of intervals in each set.
    bounds : ndarray of shape (n_intervals, 2)
        Their ends, set after set.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from cdconf import ConformalLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sets = ConformalLasso().fit(X[2:], y[2:]).predict_set(X[:2])
    >>> len(sets), sets[0].shape
    (2, (1, 2))
    """

    def __init__(self, counts: Indices, bounds: Floats) -> None:
        self._starts = np.zeros(len(counts) + 1, dtype=np.intp)
        np.add.accumulate(counts, out=self._starts[1:])
        self._bounds = bounds

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, row: int) -> Floats:
        row = operator.index(row)
        if not -len(self) <= row < len(self):
            raise IndexError(f"Row {row} is out of range for {len(self)} sets.")
        row %= len(self)
        return self._bounds[self._starts[row] : self._starts[row + 1]].copy()

    def __iter__(self) -> Iterator[Floats]:
        return (self[row] for row in range(len(self)))

    @property
    def is_empty(self) -> NDArray[np.bool_]:
        """Whether each set is empty; shape `(m,)`."""
        return np.equal(self._starts[1:], self._starts[:-1])

    @property
    def length(self) -> Floats:
        """The total length of each set's intervals, which leaves out its gaps; shape `(m,)`."""
        widths = self._bounds[:, 1] - self._bounds[:, 0]
        return np.bincount(self._owners(), widths, len(self)).astype(np.float64)

    def hull(self) -> Floats:
        """Return the smallest interval around each set.

        Returns
        -------
        ndarray of shape (m, 2)
            Lower and upper ends; `[nan, nan]` for an empty set.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> sets = ConformalLasso().fit(X[2:], y[2:]).predict_set(X[:2])
        >>> sets.hull().shape
        (2, 2)
        """
        filled = np.not_equal(self._starts[1:], self._starts[:-1])
        if len(self._bounds) == len(filled) == np.count_nonzero(filled):  # one interval each
            return self._bounds.copy()
        hull = np.full((len(self), 2), np.nan)
        hull[filled, 0] = self._bounds[self._starts[:-1][filled], 0]
        hull[filled, 1] = self._bounds[self._starts[1:][filled] - 1, 1]
        return hull

    def contains(self, y: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each set holds its response.

        Parameters
        ----------
        y : float or array-like of shape (m,)
            A value for each set, or one for all.

        Returns
        -------
        ndarray of bool, of shape (m,)
            Its mean is the coverage.

        Raises
        ------
        ValueError
            If `y` has another length, or contains NaN.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> sets = ConformalLasso().fit(X[2:], y[2:]).predict_set(X[:2])
        >>> sets.contains(250)
        array([ True, False])
        """
        values = read_responses(y)
        if date_dtypes(np.asarray(y)):
            warn(f"y holds dates or durations, and sets do not know their own unit. {CONVERT}")
        if values.ndim == 0:
            values = np.full(len(self), values)
        values = check_responses("y", values, len(self))
        if np.isnan(values).any():
            raise ValueError("y contains NaN, which is neither in a set nor outside it.")
        owners = self._owners()
        inside = (self._bounds[:, 0] <= values[owners]) & (values[owners] <= self._bounds[:, 1])
        return np.bincount(owners[inside], minlength=len(self)) > 0

    def _owners(self) -> Indices:
        """The row of each interval."""
        return np.repeat(np.arange(len(self)), np.diff(self._starts))

    def __repr__(self) -> str:
        lines = [f"PredictionSets({len(self)} {'row' if len(self) == 1 else 'rows'})"]
        lines += [f"  {row}: {_show(self[row])}" for row in range(min(len(self), _ROWS_SHOWN))]
        if len(self) > _ROWS_SHOWN:
            lines.append("  ...")
        return "\n".join(lines)


def _show(intervals: Floats) -> str:
    shown = [f"[{low:.6g}, {high:.6g}]" for low, high in intervals[:_INTERVALS_SHOWN]]
    if len(intervals) > _INTERVALS_SHOWN:
        shown.append(f"{len(intervals) - _INTERVALS_SHOWN} more")
    return " U ".join(shown) or "empty"
