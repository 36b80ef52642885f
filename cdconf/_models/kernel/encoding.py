"""A table with categories and gaps as numbers, by rules that treat a refit's N rows alike."""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cdconf._models.kernel.coding import Coding
from cdconf._models.kernel.scales import Scales, nearest_exponents
from cdconf._utils.types import Floats, Indices


class TableCoder:
    """A `Coder` that learns each coding from all the rows of its refit, the test row among them."""

    def __init__(self, values: Floats, is_category: NDArray[np.bool_]) -> None:
        self._values, self._is_category = values, is_category

    def of_training_rows(self) -> Coding:
        return self._coding(self._values)

    def groups(self, rows: Floats) -> Iterator[tuple[Indices, Coding]]:
        for place, row in enumerate(rows):
            yield np.array([place]), self._coding(np.vstack([self._values, row]))

    def _coding(self, table: Floats) -> Coding:
        is_category = self._is_category
        levels, fills = _Levels(table[:, is_category]), _fills(table[:, ~is_category])

        def unscaled(rows: Floats) -> Floats:
            numbers = rows[:, ~is_category]
            gaps = np.isnan(numbers)
            dummies = levels.dummies(rows[:, is_category])
            return np.hstack([np.where(gaps, fills, numbers), gaps, dummies])

        matrix = unscaled(table)
        _, scale, width = Scales(matrix, standardize=True, dummies=True).of_training_rows()
        matrix = scale(matrix)
        used = matrix.any(axis=0)
        used[0] |= not used.any()
        key = hashlib.sha256(matrix[: len(self._values), used].tobytes() + repr(width).encode())
        return Coding(key.digest(), lambda rows: scale(unscaled(rows))[:, used], width)


class _Levels:
    """The categories that enough rows share. Each column's others are pooled."""

    def __init__(self, labels: Floats) -> None:
        fewest = max(2, len(labels) // 100)
        ordered = np.sort(_comparable(labels).T)
        first = np.ones(ordered.shape, dtype=bool)
        first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        starts = np.flatnonzero(first)
        starts = starts[np.diff(starts, append=first.size) >= fewest]
        self._columns, self._labels = starts // len(labels), ordered.ravel()[starts]

    def dummies(self, labels: Floats) -> Floats:
        matches = _comparable(labels)[:, self._columns] == self._labels
        pooled = np.ones(labels.shape)
        rows, levels = np.nonzero(matches)
        pooled[rows, self._columns[levels]] = 0
        return np.hstack([matches, pooled])


def _comparable(labels: Floats) -> Floats:
    return np.where(np.isnan(labels), np.inf, labels)


def _fills(numbers: Floats) -> Floats:
    """Lower medians, rounded to half a scale, unless that would give a column a third value."""
    ordered, columns = np.sort(numbers, axis=0), np.arange(numbers.shape[1])
    counts = np.maximum(np.sum(~np.isnan(ordered), axis=0), 1)
    medians = np.nan_to_num(ordered[(counts - 1) // 2, columns])
    offsets = ordered - medians
    means = np.nansum(offsets, axis=0) / counts
    deviations = np.sqrt(np.nansum((offsets - means) ** 2, axis=0) / counts)
    steps = 2.0 ** (nearest_exponents(deviations) - 1)
    many_values = np.sum(ordered[1:] > ordered[:-1], axis=0) > 1
    return np.where(many_values, np.round(medians / steps) * steps, medians)
