"""A table with categories and gaps as numbers, by rules that treat a refit's N rows alike.

The pilot's `Features` cannot serve here. Its medians, ranks and fences would move with every test
row, and these are rounded so that most rows share a factorization.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cdconf._models.kernel.coding import Coding
from cdconf._models.kernel.scales import Scales, nearest_exponents
from cdconf._models.kernel.wild import tame_ranges
from cdconf._tables.encoding.conventions import Conventions, comparable
from cdconf._tables.encoding.schema import Schema
from cdconf._utils.memory import check_memory
from cdconf._utils.types import Floats, Indices

BEND = 8.0
BYTES_A_CELL = 64  # of the encoded table, at the peak of a refit


class TableCoder:
    """A `Coder` that learns each coding from all the rows of its refit, the test row among them."""

    def __init__(self, readings: Floats, schema: Schema) -> None:
        self._readings, self._schema = readings, schema

    def of_training_rows(self) -> Coding:
        columns = self._schema.split(self._readings)
        return self._coding(Conventions.learn(self._schema, columns), self._readings)

    def groups(self, rows: Floats) -> Iterator[tuple[Indices, Coding]]:
        each = Conventions.with_each_row(self._schema, self._readings, rows)
        for place, conventions in enumerate(each):
            table = np.vstack([self._readings, rows[place]])
            yield np.array([place]), self._coding(conventions, table)

    def _coding(self, conventions: Conventions, readings: Floats) -> Coding:
        table, is_category = conventions.values_of_matrix(readings), conventions.is_category
        is_number = conventions.is_number
        numbers, levels = _Numbers(table[:, is_number]), _Levels(table[:, is_category])

        def unscaled(rows: Floats) -> Floats:
            parts = numbers.features(rows[:, is_number]), levels.dummies(rows[:, is_category])
            return np.hstack([*parts, np.zeros((len(rows), 1))])  # so that one column is left

        n_columns = unscaled(table[:1]).shape[1]
        purpose = f"Fitting this X as {n_columns:,} encoded columns"
        check_memory(purpose, BYTES_A_CELL * len(table) * n_columns)
        matrix = unscaled(table)
        _, scale, width = Scales(matrix, standardize=True, dummies=True).of_training_rows()
        matrix = scale(matrix)
        used = np.asarray(matrix.any(axis=0))
        used[-1] = not used.any()
        key = hashlib.sha256(matrix[: len(self._readings), used].tobytes() + repr(width).encode())

        def encode(rows: Floats) -> Floats:
            return scale(unscaled(conventions.values_of_matrix(rows)))[:, used]

        return Coding(key.digest(), encode, width)


class _Numbers:
    """Gaps and wild cells get the lower median and a flag.

    A column of many values enters twice. Unless it has a negative one, the second is bent, like a
    logarithm that takes zeros.
    """

    def __init__(self, numbers: Floats) -> None:
        self._lows, self._highs = tame_ranges(
            np.where(np.isnan(numbers), _medians(numbers), numbers)
        )
        ordered = np.sort(np.where(self._gaps(numbers), np.nan, numbers), axis=0)
        medians = _medians(ordered)
        counts = np.maximum(np.sum(~np.isnan(ordered), axis=0), 1)
        offsets = ordered - medians
        offsets -= np.nansum(offsets, axis=0) / counts
        self._scales = 2.0 ** nearest_exponents(np.sqrt(np.nansum(offsets**2, axis=0) / counts))
        self._has_many = np.sum(ordered[1:] > ordered[:-1], axis=0) > 1
        self._is_signed = ordered[0] < 0
        # Rounding lets test rows share a fill, but must not give a two-valued column a third.
        rounded = np.round(2 * medians / self._scales) * self._scales / 2
        self._fills = np.where(self._has_many, rounded, medians)

    def features(self, numbers: Floats) -> Floats:
        gaps = self._gaps(numbers)
        filled = np.where(gaps, self._fills, numbers)
        second = np.where(self._is_signed, filled, np.arcsinh(BEND * filled / self._scales))
        return np.hstack([filled, second[:, self._has_many], gaps])

    def _gaps(self, numbers: Floats) -> NDArray[np.bool_]:
        return ~((self._lows <= numbers) & (numbers <= self._highs))


class _Levels:
    """The categories that enough rows share get a dummy. A column's others are pooled, as zeros."""

    def __init__(self, labels: Floats) -> None:
        fewest = max(2, len(labels) // 100)
        ordered = np.sort(comparable(labels).T)
        first = np.ones(ordered.shape, dtype=bool)
        first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        starts = np.flatnonzero(first)
        starts = starts[np.diff(starts, append=first.size) >= fewest]
        self._columns, self._labels = starts // len(labels), ordered.ravel()[starts]

    def dummies(self, labels: Floats) -> Floats:
        return np.asarray(comparable(labels)[:, self._columns] == self._labels, dtype=np.float64)


def _medians(numbers: Floats) -> Floats:
    """The lower ones, of the cells that are there; 0 if none is."""
    places = np.maximum(np.sum(~np.isnan(numbers), axis=0) - 1, 0) // 2
    medians = np.sort(numbers, axis=0)[places, np.arange(numbers.shape[1])]
    return np.where(np.isnan(medians), 0, medians)
