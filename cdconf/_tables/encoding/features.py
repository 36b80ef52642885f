"""A table's values as features, by what some rows teach: for a model, the pilot's alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.encoding.conventions import Conventions, comparable, count_units
from cdconf._tables.encoding.encoder import DAYS_IN_A_YEAR, Encoder
from cdconf._tables.parsing.durations import DAY
from cdconf._utils.types import Floats, Indices, Singles

FEWEST_TO_NAME, MOST_DUMMIES = 3, 30  # units with a level; dummies of a column
FEWEST_LEVELS_TO_LABEL = 8
MOST_KNOTS = 200
FENCE = 4  # widths of the 2% to 98% range, beyond it
TWO_VALUED = 2**0.5  # as far apart as two levels of a category, which differ in two dummies


class Encoded(NamedTuple):
    dense: Singles  # scaled numbers, their ranks, flags of gaps, and dummies
    labels: Floats  # the categories with many levels, as they were read
    is_wild: NDArray[np.bool_]  # whether a number was beyond its fences

    def take(self, rows: slice | Indices) -> "Encoded":
        return Encoded(self.dense[rows], self.labels[rows], self.is_wild[rows])


def fences(values: Floats, widths: float) -> tuple[float, float]:
    """To clip at. `kernel/wild.py` instead looks for one gap, and so misses a second wild size."""
    low, high = np.quantile(values, [0.02, 0.98])
    if low == high:
        return values.min(), values.max()
    return low - widths * (high - low), high + widths * (high - low)


@dataclass(frozen=True)
class Features:
    """A *source* is a variable, or a date's time of year, time of day or weekday."""

    dates: Indices  # the variables that hold their local times, but for these offsets
    utc_offsets: Floats  # by date
    numbers: Indices  # sources; those with more than two values come first, and have ranks
    summaries: Floats  # median, low fence, high fence, centre and spread; then by number
    knots: list[Floats]  # by ranked number: some values, and their standardized ranks
    flagged: Indices  # sources
    dummies: Indices  # sources
    levels: Floats  # by dummy
    labelled: Indices  # sources

    @classmethod
    def learn(cls, values: Floats, conventions: Conventions, units: Indices) -> "Features":
        """A level counts once for each unit that has it, so a unit's own name makes no feature."""
        dates = np.flatnonzero([each.kind == "date" for each in conventions.variables])
        dates = np.array(list(map(conventions.clock_of, dates.tolist())), np.intp)
        offsets = np.array([each.utc_offset for each in conventions.variables])[dates]
        sources = _with_calendar(values, dates, offsets)
        calendar = np.repeat([False, False, True], len(dates))
        is_category = np.append(conventions.is_category, calendar)
        ranked, two_valued, flagged, knots = {}, {}, [], []
        for source in np.flatnonzero(np.append(conventions.is_number, ~calendar)):
            known = sources[~np.isnan(sources[:, source]), source]
            distinct, counts = np.unique(known, return_counts=True)
            if 0 < len(known) < len(sources):
                flagged.append(source)
            if len(distinct) == 2:
                spread = np.ptp(distinct) / TWO_VALUED
                two_valued[source] = np.median(known), *fences(distinct, 0.5), known.mean(), spread
            elif len(distinct) > 2:
                ranked[source] = _summary(known)
                knots.append(_knots(distinct, counts))
        dummies, levels, labelled = [], [], []
        for source in np.flatnonzero(is_category):
            distinct, counts = _count_levels(sources[:, source], units)
            named = distinct[counts >= FEWEST_TO_NAME][: MOST_DUMMIES if len(distinct) > 1 else 0]
            dummies += [source] * len(named)
            levels += named.tolist()
            if len(distinct) >= FEWEST_LEVELS_TO_LABEL and counts[0] > 1:
                labelled.append(source)
        numbers = ranked | two_valued
        return cls(
            dates,
            offsets,
            np.array(list(numbers), np.intp),
            np.array(list(numbers.values())).reshape(-1, 5).T,
            knots,
            np.array(flagged, np.intp),
            np.array(dummies, np.intp),
            np.array(levels),
            np.array(labelled, np.intp),
        )

    @cached_property
    def sources(self) -> Indices:
        """By dense feature. The last is a constant, so that there is always one."""
        ranked = self.numbers[: len(self.knots)]
        return np.concatenate([ranked, self.numbers, self.flagged, self.dummies, [-1]])

    @property
    def n_ranked(self) -> int:
        """The first so many dense features are scaled numbers, and the next their ranks."""
        return len(self.knots)

    def encode(self, values: Floats) -> Encoded:
        """Each row comes out the same to the last bit, whatever rows come with it."""
        return Encoded(*Encoder(self, values.shape[1]).encode(np.ascontiguousarray(values)))


def _with_calendar(values: Floats, dates: Indices, utc_offsets: Floats) -> Floats:
    if len(dates) == 0:
        return values
    days, seconds = np.divmod(values[:, dates] + utc_offsets, DAY)
    return np.hstack([values, days % DAYS_IN_A_YEAR, seconds, days % 7])


def _count_levels(hashes: Floats, units: Indices) -> tuple[Floats, Indices]:
    """The commonest first, and among equals the first seen, so that names play no part."""
    distinct, firsts, codes = np.unique(comparable(hashes), True, True)
    counts = count_units(codes, len(distinct), units)
    order = np.lexsort((firsts, -counts))
    return distinct[order], counts[order]


def _summary(known: Floats) -> tuple[float, ...]:
    median, (low, high) = float(np.median(known)), fences(known, FENCE)
    shares = (np.clip(known, low, high) - median) / (high - low)  # whose squares cannot underflow
    return median, low, high, median + shares.mean() * (high - low), shares.std() * (high - low)


def _knots(distinct: Floats, counts: Indices) -> Floats:
    ranks = np.cumsum(counts) - (counts + counts.sum()) / 2
    kept = np.unique(np.searchsorted(ranks, np.linspace(ranks[0], ranks[-1], MOST_KNOTS)))
    kept = kept if len(distinct) > MOST_KNOTS else np.arange(len(distinct))
    return np.array([distinct[kept], ranks[kept] / np.sqrt(np.average(ranks**2, weights=counts))])
