"""Sums, means and ranks within runs of rows, such as the periods of each series."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.smoothing import smooth
from cdconf._utils.types import Floats, Indices


class Groups:
    """A group is a run of rows in which none of the `keys` changes."""

    def __init__(self, *keys: NDArray[Any]) -> None:
        self.is_first = np.zeros(len(keys[0]), bool)
        self.is_first[:1] = True
        for key in keys:
            self.is_first[1:] |= key[1:] != key[:-1]
        self.firsts = np.flatnonzero(self.is_first)
        self.lasts = np.append(self.firsts[1:], len(self.is_first))[: len(self.firsts)] - 1
        self.sizes = self.lasts - self.firsts + 1
        self.codes: Indices = np.repeat(np.arange(len(self.firsts)), self.sizes)  # by row

    def __len__(self) -> int:
        return len(self.firsts)

    @cached_property
    def positions(self) -> Indices:
        """Of each row within its group."""
        return np.arange(len(self.codes)) - self.firsts[self.codes]

    def sum(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(values, self.firsts, dtype=np.float64)

    def mean(self, values: Floats) -> Floats:
        """Of the values that are not NaN, or NaN if there are none."""
        if len(self) == len(values):
            return values
        is_known = ~np.isnan(values)
        counts = self.sum(is_known)
        return self.sum(np.where(is_known, values, 0)) / np.where(counts > 0, counts, np.nan)

    def largest(self, values: Floats, ranks: Indices) -> Floats:
        """Each group's value at its rank, where 1 is the largest. NaN counts as 0."""
        values = np.where(np.isnan(values), 0, values)
        order = np.argsort(values)
        order = order[np.argsort(self.codes[order], kind="stable")]
        places = np.maximum(self.lasts + 1 - np.maximum(ranks, 1), self.firsts)
        return np.asarray(values[order[places]])

    def running_count(self, flags: NDArray[np.bool_]) -> Indices:
        """By row: the flags of its group up to and including its own."""
        totals = np.cumsum(flags)
        return np.asarray(totals - (totals - flags)[self.firsts][self.codes])

    def shifted(self, values: NDArray[Any], steps: int) -> NDArray[Any]:
        """By row: the value so many rows later, or that at the nearer end of its group."""
        rows = np.arange(steps, len(values) + steps)
        return values[np.clip(rows, self.firsts[self.codes], self.lasts[self.codes])]

    def before(self, values: Floats) -> Floats:
        """By row: the value of the row before, or NaN for the first of a group."""
        found = np.roll(values, 1, axis=0)
        found[self.firsts] = np.nan
        return found

    def smooth(self, values: Floats, rates: Sequence[float] | Floats | float) -> Floats:
        """By row, then rate. `values` has one column, or one for each rate."""
        columns = values.reshape(len(values), -1)
        shape = len(values), max(np.size(rates), columns.shape[1])
        every_rate = np.broadcast_to(np.asarray(rates, np.float64), shape[1:])
        return smooth(np.broadcast_to(columns, shape), every_rate, self.codes)


def keys_of(codes: Indices, periods: Indices) -> Indices:
    """Whole numbers in the order of series and then of period, which differ as the periods do."""
    return (codes << 36) + periods


def filled(values: Floats, fill: Floats | float = 0.0) -> Floats:
    """`numpy.nan_to_num`, for NaN alone, and in a tenth of its time."""
    return np.where(np.isnan(values), fill, values)
