"""Column scales, rounded to powers of two so that most test rows share them."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from cdconf._models.centre import Centre
from cdconf._models.kernel.coding import Coding
from cdconf._utils.hashing import equal_rows
from cdconf._utils.types import Floats, Indices

# Whole numbers often have a variance of exactly 2 or 1/2, halfway between two scales. Rounding
# error must not decide those, as it differs with which row is the test row. They go up.
HALFWAY = 0.5 + 1e-9

# In place of an exponent: a two-valued column, and one in which all rows but one agree. The second
# could only let that row explain any response.
DUMMY, IDLE = 10_000, 10_001


def nearest_exponents(sizes: Floats) -> Indices:
    """Of two, in logarithm. A size of 0 counts as 1."""
    exponents: Indices = np.floor(np.log2(np.where(sizes > 0, sizes, 1)) + HALFWAY).astype(np.intp)
    return exponents


class Scales:
    """A `Coder` of numbers. With `dummies`, two-valued columns become 0 or 1, or take no part.

    A coding's *code* is each column's exponent, then that of the width over the scaled columns.
    """

    def __init__(self, X: Floats, standardize: bool, dummies: bool) -> None:
        self._n, self._centre, self._standardize = len(X), Centre.of(X), standardize
        self._lengths = np.linalg.norm(self._centre.remove(X), axis=0)
        ends = np.array([X.min(axis=0), X.max(axis=0)]) if dummies else np.empty((2, 0))
        at_ends = X[:, : ends.shape[1]] == ends[:, None]
        self._pairs = np.flatnonzero(at_ends.any(axis=0).all(axis=0))  # at most two values
        self._lows, self._highs = ends[:, self._pairs]
        self._n_high = at_ends[1].sum(axis=0)[self._pairs]

    def of_training_rows(self) -> Coding:
        deviations = self._lengths[None] / math.sqrt(self._n)
        return self._coding(self._codes(deviations, self._n_high[None] * 1.0, self._n)[0])

    def groups(self, rows: Floats) -> Iterator[tuple[Indices, Coding]]:
        n, values = self._n, rows[:, self._pairs]
        added = self._centre.remove(rows) * math.sqrt(n / (n + 1))
        n_high = np.where(values == self._lows, 0, np.where(values == self._highs, 1, np.nan))
        deviations = np.hypot(self._lengths, added) / math.sqrt(n + 1)
        codes = self._codes(deviations, self._n_high + n_high, n + 1)
        for members in equal_rows(codes):
            yield members, self._coding(codes[members[0]])

    def _codes(self, deviations: Floats, n_high: Floats, n_rows: int) -> Indices:
        """By refit. `n_high` is NaN where the test row brings a third value."""
        exponents = nearest_exponents(deviations * self._standardize)
        if len(self._pairs) == 0:
            return np.column_stack([exponents, np.zeros(len(exponents), dtype=np.intp)])
        idle = (np.minimum(n_high, n_rows - n_high) <= 1) | (self._lows == self._highs)
        dummy = ~idle & ~np.isnan(n_high)
        exponents[:, self._pairs] = np.select(
            [idle, dummy], [IDLE, DUMMY], exponents[:, self._pairs]
        )
        n_scaled = exponents.shape[1] - (idle | dummy).sum(axis=1)
        variances = np.where(dummy, n_high * (n_rows - n_high), 0).sum(axis=1) / n_rows**2
        growth = nearest_exponents((n_scaled + variances) / np.maximum(n_scaled, 1))
        return np.column_stack([exponents, growth])

    def _coding(self, code: Indices) -> Coding:
        width = math.ldexp(max(int(np.sum(code[:-1] < DUMMY)), 1), int(code[-1]))
        return Coding(code.tobytes(), partial(self._encode, code[:-1]), width)

    def _encode(self, exponents: Indices, rows: Floats) -> Floats:
        """An idle column stays, as zeros: a given kernel may have a length for each column."""
        encoded = np.ldexp(rows, -exponents.astype(np.intc))
        dummy = exponents[self._pairs] == DUMMY
        columns, lows = self._pairs[dummy], self._lows[dummy]
        encoded[:, columns] = (rows[:, columns] - lows) / (self._highs[dummy] - lows)
        encoded[:, exponents == IDLE] = 0
        return encoded
