"""A table with categories and gaps as numbers, by rules that treat a refit's N rows alike.

The pilot's `Features` cannot serve here. Its medians, ranks and fences would move with every test
row, and these are rounded so that most rows share a factorization.
"""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._models.kernel.coding import Coding
from cdconf._models.kernel.scales import Scales, nearest_exponents
from cdconf._models.kernel.wild import tame_ranges
from cdconf._tables.encoding.conventions import Conventions, comparable
from cdconf._tables.encoding.schema import Schema
from cdconf._utils.checks import LARGEST
from cdconf._utils.hashing import equal_rows
from cdconf._utils.memory import check_memory
from cdconf._utils.types import Floats, Indices

BEND = 8.0
BYTES_A_CELL = 64  # of the encoded table, at the peak of a refit
CELLS = 50_000  # that are learned from at once, so that they stay in the cache


class TableCoder:
    """A `Coder` that learns each coding from all the rows of its refit, the test row among them.

    Test rows are sorted by their conventions, then by what they make of numbers and of labels, and
    then by their scales. Each stage works on all the rows that agree so far.
    """

    def __init__(self, readings: Floats, schema: Schema) -> None:
        self._readings, self._schema = readings, schema

    def of_training_rows(self) -> Coding:
        conventions = Conventions.learn(self._schema, self._schema.split(self._readings))
        table = conventions.values_of_matrix(self._readings)
        levels = _Levels(table[:, conventions.is_category], len(table))
        unscaled = _Unscaled(conventions, _Numbers.learn(table[:, conventions.is_number]), levels)
        matrix = unscaled.of_training_rows(table)
        return unscaled.coding(matrix, Scales(matrix, True, dummies=True).of_training_rows())

    def groups(self, rows: Floats) -> Iterator[tuple[Indices, Coding]]:
        for some, conventions in Conventions.with_each_row(self._schema, self._readings, rows):
            table, own = map(conventions.values_of_matrix, (self._readings, rows[some]))
            is_number, is_category = conventions.is_number, conventions.is_category
            numbers, effects = _Numbers.with_each_row(table[:, is_number], own[:, is_number])
            labels = table[:, is_category]
            promoted = _Levels(labels, len(table) + 1).promoted(own[:, is_category])
            for alike in equal_rows(np.hstack([effects, promoted])):
                levels = _Levels(np.vstack([labels, own[alike[0], is_category]]), len(table) + 1)
                unscaled = _Unscaled(conventions, numbers.shared_by(alike), levels)
                matrix = unscaled.of_training_rows(table)
                for members, scaled in Scales(matrix, True, True).groups(unscaled(own[alike])):
                    yield some[alike[members]], unscaled.coding(matrix, scaled)


class _Numbers(NamedTuple):
    """Gaps and wild cells get the lower median and a flag. Arrays are by column.

    A column of many values enters twice. Unless it has a negative one, the second is bent, like a
    logarithm that takes zeros.
    """

    lows: Floats
    highs: Floats
    scales: Floats
    fills: Floats
    has_many: NDArray[np.bool_]
    is_signed: NDArray[np.bool_]

    @classmethod
    def learn(cls, numbers: Floats) -> "_Numbers":
        filled = np.where(np.isnan(numbers), _medians(np.sort(numbers, axis=0)), numbers)
        lows, highs = tame_ranges(filled)
        ordered = np.sort(np.where((lows <= numbers) & (numbers <= highs), numbers, np.nan), axis=0)
        medians, is_known = _medians(ordered), ~np.isnan(ordered)
        counts = np.maximum(is_known.sum(axis=0), 1)
        offsets = np.where(is_known, ordered - medians, 0)
        offsets -= is_known * (offsets.sum(axis=0) / counts)
        scales = np.exp2(nearest_exponents(np.sqrt(np.sum(offsets**2, axis=0) / counts)))
        has_many = np.sum(ordered[1:] > ordered[:-1], axis=0) > 1
        # Rounding lets test rows share a fill, but must not give a two-valued column a third.
        fills = np.where(has_many, np.round(2 * medians / scales) * scales / 2, medians)
        return cls(lows, highs, scales, fills, has_many, ordered[0] < 0)

    @classmethod
    def with_each_row(cls, training: Floats, rows: Floats) -> tuple["_Numbers", Floats]:
        """Arrays are then by row and column. Also returns, by row, all that its features rest on.

        That is which training cells are wild, its own if that is, and all but the limits.
        """
        # Each distinct cell joins a copy of its column.
        pairs = np.arange(rows.shape[1]) + 1j * np.where(np.isnan(rows), 2 * LARGEST, rows)
        _, firsts, codes = np.unique(pairs, True, True)
        columns, cells, parts = firsts % max(rows.shape[1], 1), rows.ravel()[firsts], []
        for some in np.array_split(np.arange(len(cells)), len(cells) * len(training) // CELLS + 1):
            table = np.vstack([training[:, columns[some]], cells[some]])
            self = cls.learn(np.asfortranarray(table))
            is_low, is_high = table < self.lows, table > self.highs
            fills = np.where((is_low | is_high | np.isnan(table)).any(axis=0), self.fills, np.inf)
            wild = np.where(is_low[-1] | is_high[-1], cells[some], np.inf)
            effects = is_low.sum(axis=0), is_high.sum(axis=0), wild, fills, self.scales
            parts.append([*self, *effects, self.has_many, self.is_signed])
        found = [
            np.concatenate(each)[codes.reshape(rows.shape)] for each in zip(*parts, strict=True)
        ]
        return cls(*found[: len(cls._fields)]), np.hstack(found[len(cls._fields) :])

    def shared_by(self, rows: Indices) -> "_Numbers":
        """Of some rows of `with_each_row` that agree. The widest limits then serve them all."""
        first = _Numbers._make(each[rows[0]] for each in self)
        return first._replace(lows=self.lows[rows].min(axis=0), highs=self.highs[rows].max(axis=0))

    def features(self, numbers: Floats) -> Floats:
        gaps = ~((self.lows <= numbers) & (numbers <= self.highs))
        filled = np.where(gaps, self.fills, numbers)
        second = np.where(self.is_signed, filled, np.arcsinh(BEND * filled / self.scales))
        return np.hstack([filled, second[:, self.has_many], gaps])


class _Levels:
    """The categories that enough of a refit's rows share get a dummy. The others are all zeros."""

    def __init__(self, labels: Floats, n_rows: int) -> None:
        ordered = np.sort(comparable(labels).T)
        first = np.ones(ordered.shape, dtype=bool)
        first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        starts = np.flatnonzero(first)
        self._lacking = max(2, n_rows // 100) - np.diff(starts, append=first.size)
        self._columns, self._labels = starts // len(labels), ordered.ravel()[starts]

    def dummies(self, labels: Floats) -> Floats:
        kept = self._lacking <= 0
        return np.asarray(comparable(labels)[:, self._columns[kept]] == self._labels[kept], float)

    def promoted(self, labels: Floats) -> NDArray[np.bool_]:
        """By row, and then by category that lacks one row: whether it is that row."""
        near = self._lacking == 1
        return np.asarray(comparable(labels)[:, self._columns[near]] == self._labels[near])


class _Unscaled(NamedTuple):
    conventions: Conventions
    numbers: _Numbers
    levels: _Levels

    def __call__(self, values: Floats) -> Floats:
        numbers = self.numbers.features(values[:, self.conventions.is_number])
        dummies = self.levels.dummies(values[:, self.conventions.is_category])
        return np.hstack([numbers, dummies, np.zeros((len(values), 1))])  # so that one is left

    def of_training_rows(self, values: Floats) -> Floats:
        n_columns = self(values[:1]).shape[1]
        purpose = f"Fitting this X as {n_columns:,} encoded columns"
        check_memory(purpose, BYTES_A_CELL * len(values) * n_columns)
        return self(values)

    def coding(self, training: Floats, scaled: Coding) -> Coding:
        """A column that is 0 in the training rows is idle, and so is 0 in the test row too."""
        matrix = scaled.encode(training)
        used = np.asarray(matrix.any(axis=0))
        used[-1] = not used.any()
        key = hashlib.sha256(matrix[:, used].tobytes() + repr(scaled.width).encode())

        def encode(rows: Floats) -> Floats:
            return scaled.encode(self(self.conventions.values_of_matrix(rows)))[:, used]

        return Coding(key.digest(), encode, scaled.width)


def _medians(ordered: Floats) -> Floats:
    """The lower ones of sorted columns, of the cells that are there; 0 if none is."""
    places = np.maximum(np.sum(~np.isnan(ordered), axis=0) - 1, 0) // 2
    medians = ordered[places, np.arange(ordered.shape[1])]
    return np.where(np.isnan(medians), 0, medians)
