"""A row for each update."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdconf._stream.counting import Count
from cdconf._utils.types import Floats


@dataclass(frozen=True)
class History:
    """A longer one shares the table, and writes past this one's rows. So growing costs little."""

    table: Floats  # the latest time; the rows by lead; the misses, then widths, by lead and level
    length: int

    @classmethod
    def start(cls, horizon: int, n_levels: int) -> "History":
        return cls(np.empty((0, 1 + horizon * (1 + 2 * n_levels))), 0)

    @property
    def rows(self) -> Floats:
        return self.table[: self.length]

    def columns(self, horizon: int, n_levels: int) -> tuple[Floats, Floats, Floats, Floats]:
        """A copy of the times, the rows, the misses and the mean widths."""
        times, rows, rest = np.hsplit(self.rows.copy(), [1, 1 + horizon])
        misses, widths = rest.reshape(self.length, 2, horizon, n_levels).swapaxes(0, 1)
        return times[:, 0], rows, misses, widths

    def after(self, time: float, counts: Sequence[Count], horizon: int, n_levels: int) -> "History":
        table, rows = self.table, np.zeros(horizon)
        misses, widths = np.zeros((2, horizon, n_levels))
        for count in counts:
            (lows, highs), y = count.given.swapaxes(0, 1), count.y[:, None]
            rows[count.lead - 1] += len(y)
            misses[count.lead - 1] += ((y < lows) | (y > highs)).sum(axis=0)
            widths[count.lead - 1] += (highs - lows).sum(axis=0)
        widths /= np.where(rows > 0, rows, np.nan)[:, None]
        if self.length == len(table):
            table = np.vstack([table, np.empty((self.length + 16, table.shape[1]))])
        table[self.length] = time, *rows, *misses.flat, *widths.flat
        return History(table, self.length + 1)
