"""Widens intervals after too many misses, and narrows them after too few.

With S the misses so far less those allowed, a row gets at least its untracked half-width times
exp(step S). While step S > ln R, no row that is predicted can be missed. So S passes ln(R) / step
by at most the rows that were waiting. That holds for any steps and any untracked half-widths, and
raising S or widening an interval only helps. Each lead has a tracker of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.tuning import Tuning
from cdconf._utils.types import Floats, Indices

FARTHEST = 1e150  # a half-width that holds any response, and is finite
MOST_EXPONENT = 700  # at which the least size reaches that far
LEAST_REACH = 0.02  # sizes, since nothing can be multiplied up from 0
EXACT = 1e-3  # sizes from the centre, within which a response was foretold exactly
# By side, for each count that it keeps: whether a response below, or above, is a miss.
COUNTED = {
    "both": np.array([[True, True]]),
    "upper": np.array([[False, True]]),
    "lower": np.array([[True, False]]),
    "equal_tails": np.array([[True, False], [False, True]]),
}


class Forecast(NamedTuple):
    """By row."""

    centres: Floats
    sizes: Floats
    reaches: Floats  # then as `Tails.allowed`: the untracked half-widths, in sizes
    leads: Indices


class Tails(NamedTuple):
    """What may be missed."""

    side: str
    allowed: Floats  # the share of rows, by count of the side and then by level

    @classmethod
    def of(cls, side: str, misses: Sequence[float] | Floats) -> "Tails":
        n_counts = len(COUNTED[side])
        return cls(side, np.tile(misses, (n_counts, 1)) / n_counts)

    @property
    def counted(self) -> NDArray[np.bool_]:
        return COUNTED[self.side]

    def missed(self, intervals: Floats, y: Floats) -> NDArray[np.bool_]:
        """Of shape (m, counts, levels). Under "upper", a miss below the floor is not counted."""
        below, above = self.counted.T[:, :, None]
        y = y[:, None, None]
        return np.asarray((below & (y < intervals[:, :1])) | (above & (y > intervals[:, 1:])))

    def intervals(self, forecast: Forecast, exponents: Floats, floor: float) -> Floats:
        """Of shape (m, 2, levels). Each holds those of the lower levels.

        `exponents` are by lead, and longer leads take the last. A lone end may lie near the centre
        or beyond it, so one size of its reach is multiplied, and the rest is added.
        """
        ends = np.asarray(self.counted.any(axis=0))
        multiplied = np.maximum(forecast.reaches, LEAST_REACH if ends.all() else 1)
        added = 0 if ends.all() else forecast.reaches - multiplied
        factors = np.exp(np.minimum(exponents, MOST_EXPONENT))
        order = np.argsort(-self.allowed[0], kind="stable")
        with np.errstate(over="ignore"):
            reaches = multiplied * factors[forecast.leads.clip(max=len(factors)) - 1] + added
            reaches[:, :, order] = np.maximum.accumulate(reaches[:, :, order], axis=2)
            halves = np.minimum(forecast.sizes[:, None, None] * reaches, FARTHEST)
        halves = np.where(ends[:, None], halves, np.inf) * [[-1], [1]]
        return np.asarray(np.maximum(forecast.centres[:, None, None] + halves, floor))


@dataclass(frozen=True)
class Tracker:
    """Of one lead. Arrays are as `Tails.allowed`."""

    lead: int
    excess: Floats  # S
    steps: Floats
    lags: Floats  # recent misses of late intervals that today's would have covered
    batch: float  # the usual rows of an update

    @classmethod
    def start(cls, lead: int, tails: Tails, tuning: Tuning) -> "Tracker":
        zeros = np.zeros(tails.allowed.shape)
        return cls(lead, zeros, _ideal_steps(tails.allowed, lead, tuning), zeros, 1.0)

    @property
    def exponents(self) -> Floats:
        return self.steps * self.excess

    def learn(
        self,
        tails: Tails,
        given: Floats,
        current: Floats,
        distances: Floats,
        y: Floats,
        tuning: Tuning,
    ) -> "Tracker":
        """Misses count against the `given` intervals. `current` are today's for those rows.

        `distances` are those of y from its centres, in sizes. A response that was foretold exactly
        earns no miss, or a flat stretch would narrow the intervals for long after.
        """
        missed, m = tails.missed(given, y), len(y)
        earned = tails.allowed * np.count_nonzero(distances > EXACT)
        excess = self.excess + missed.sum(axis=0) - earned
        batch = max(m, self.batch + tuning.batch_rate * (m - self.batch))
        # Late misses keep coming after the intervals have been mended, and must not wind them up.
        lags = self.lags * math.exp(-m / batch / tuning.lag_memory)
        if given is not current:
            lags += (missed & ~tails.missed(current, y)).sum(axis=0)
        ideal = _ideal_steps(tails.allowed, batch * self.lead, tuning)
        ideal = np.minimum(ideal, tuning.most_step / np.maximum(lags, 1))
        # An excess that built up under a small step would explode under a large one.
        calm = tuning.calm_exponent / np.maximum(np.abs(excess), 1)
        steps = np.minimum(ideal, np.maximum(self.steps, calm))
        excess = np.maximum(excess, tuning.least_exponent / steps)
        return Tracker(self.lead, excess, steps, lags, float(batch))


def _ideal_steps(allowed: Floats, waiting: float, tuning: Tuning) -> Floats:
    deviations = np.sqrt(waiting * allowed * (1 - allowed))
    return np.minimum(tuning.step / deviations, tuning.most_step / waiting)
