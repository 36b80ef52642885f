"""The random splits of the coverage study, and how intervals are scored on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from benchmarks.studies.encoding import as_numbers, with_dates_parsed
from benchmarks.suite.tables import HELD_OUT_TABLES, load_frame
from benchmarks.suite.workloads import LEVEL as LEVEL
from cdconf._utils.types import Floats

# By the number of training rows: the splits of a tuning table, and of a held-out one.
SPLITS = dict.fromkeys([59, 99, 139, 199], (6, 8)) | {799: (3, 3), 3199: (1, 1), 15_999: (1, 1)}
FEWEST_TEST_ROWS = 60


class Grade(NamedTuple):
    coverage: float
    width: float
    score: float


@dataclass(frozen=True)
class Split:
    """`frame` and `frame_new` are as they come. `X` and `X_new` are numbers."""

    table: str
    n: int
    seed: int
    parses_dates: bool = False  # for a user's pipeline

    @cached_property
    def _rows(self) -> tuple[Any, Floats]:
        frame, y = load_frame(self.table)
        order = np.random.default_rng([self.n, self.seed]).permutation(len(y))
        rows = order[: self.n + (500 if self.n < 1000 else 2000)]
        return frame.iloc[rows].reset_index(drop=True), y[rows]

    @cached_property
    def _numbers(self) -> Floats:
        return as_numbers(self._rows[0], self.n)

    @cached_property
    def _frame(self) -> Any:
        return with_dates_parsed(self._rows[0]) if self.parses_dates else self._rows[0]

    @property
    def frame(self) -> Any:
        return self._frame[: self.n]

    @property
    def frame_new(self) -> Any:
        return self._frame[self.n :]

    @property
    def X(self) -> Floats:
        return self._numbers[: self.n]

    @property
    def X_new(self) -> Floats:
        return self._numbers[self.n :]

    @property
    def y(self) -> Floats:
        return self._rows[1][: self.n]

    @property
    def y_new(self) -> Floats:
        return self._rows[1][self.n :]

    def grade(self, intervals: Floats, level: float = LEVEL) -> Grade:
        """The intervals are first cut at zero, if no training response is negative."""
        cut = np.maximum(intervals, 0) if self.y.min() >= 0 else intervals
        return grade(cut, self.y_new, level=level)


def splits_of(table: str, n: int) -> list[Split]:
    """None, for a table that is too short."""
    if len(load_frame(table)[1]) < n + FEWEST_TEST_ROWS:
        return []
    return [Split(table, n, seed) for seed in range(SPLITS[n][table in HELD_OUT_TABLES])]


def numeric_table(table: str) -> tuple[Floats, Floats]:
    """All of its rows, encoded together: for what does not depend on the guarantee."""
    frame, y = load_frame(table)
    return as_numbers(frame, len(y)), y


def grade(
    intervals: Floats, y: Floats, weights: Floats | None = None, level: float = LEVEL
) -> Grade:
    """Means over the rows."""
    lower, upper = intervals.T
    miss = np.maximum(np.maximum(lower - y, y - upper), 0)
    figures = miss == 0, upper - lower, upper - lower + 2 / (1 - level) * miss
    return Grade(*(float(np.average(each, weights=weights)) for each in figures))
