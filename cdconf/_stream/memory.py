"""A stream's ledger with its clock: which rows are new, which are kept, and what the present is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.clock import Clock, latest_period
from cdconf._stream.forecasting.seasons import find_seasons
from cdconf._stream.groups import Groups
from cdconf._stream.ledger import POOL, Ledger
from cdconf._stream.reading import Stamps, StreamReader
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices

MOST_DEPTH, LEAST_DEPTH = 1000, 60  # rows of a series
ROWS_SHARED = 60_000  # by all series, while that leaves each its least depth
SEASONS_KEPT, MOST_FOR_SEASONS = 6, 360  # rows
POOL_DEPTHS, POOL_PERIODS = (2000, 50_000), 20
MOST_TIMES = 1000  # that a clock is learned from again


class Sorting(NamedTuple):
    """Of some arriving rows."""

    new: Indices
    again: Indices  # those that the ledger has
    too_old: Indices  # from before all that it keeps of their series


@dataclass(frozen=True)
class Memory:
    ledger: Ledger  # with any strays, which lie beyond `now`
    clock: Clock
    now: int
    most_series: int

    @classmethod
    def of(cls, ledger: Ledger, reader: StreamReader, most_series: int) -> "Memory":
        ledger = ledger.with_pool(np.empty(0, np.uint64))
        clock = _clock_of(ledger, reader.are_dates)
        now = latest_period(clock.periods(ledger.rows.clocks), np.empty(0, np.intp))
        return cls(ledger, clock, now, most_series)._trimmed(reader)

    @cached_property
    def present(self) -> Ledger:
        """Without the strays."""
        is_stray = self.are_strays(self.ledger.rows.clocks)
        return self.ledger.take(~is_stray) if is_stray.any() else self.ledger

    @property
    def latest(self) -> Stamps:
        rows = self.present.rows
        return Stamps(rows.names, rows.times, rows.clocks).take(np.array([rows.times.argmax()]))

    def are_strays(self, clocks: Floats) -> NDArray[np.bool_]:
        return self.clock.periods(clocks) > self.now

    def sort(self, stamps: Stamps) -> Sorting:
        rows, series = self.ledger.rows, self._series
        is_again = np.isin(stamps.keys(), self._keys_from(stamps.times.min())[1])
        places = rows.names[series.firsts].searchsorted(stamps.names).clip(max=len(series) - 1)
        is_known = rows.names[series.firsts[places]] == stamps.names
        is_older = stamps.times < np.minimum.reduceat(rows.times, series.firsts)[places]
        first = int(self.clock.periods(rows.clocks.min(keepdims=True))[0])
        is_far = self.clock.periods(stamps.clocks) < first - max(self.now - first, LEAST_DEPTH)
        is_too_old = is_known & is_older & (series.sizes[places] >= LEAST_DEPTH) | is_far
        return Sorting(*map(np.flatnonzero, [~is_again & ~is_too_old, is_again, is_too_old]))

    def revised(self, stamps: Stamps, y: Floats) -> "Memory":
        """With these responses for rows that it has. What the model said of them stays."""
        places, keys = self._keys_from(stamps.times.min())
        responses = self.ledger.y.copy()
        responses[places] = replaced(keys, responses[places], stamps.keys(), y)
        if np.array_equal(responses, self.ledger.y):
            return self
        return replace(self, ledger=self.ledger._replace(y=responses))

    def with_rows(self, new: Ledger, reader: StreamReader) -> "Memory":
        known = self.ledger.rows.names[self._series.firsts]
        ledger, clock = self.ledger.joined(new.with_pool(known)), self.clock
        if clock.n_times < MOST_TIMES and len(np.unique(ledger.rows.clocks)) > 1.3 * clock.n_times:
            clock = _clock_of(ledger, reader.are_dates)
        now = latest_period(clock.periods(ledger.rows.clocks), clock.periods(new.rows.clocks))
        return Memory(ledger, clock, now, self.most_series)._trimmed(reader)

    @cached_property
    def _series(self) -> Groups:
        return Groups(self.ledger.rows.names)

    def _keys_from(self, time: float) -> tuple[Indices, Hashes]:
        rows = self.ledger.rows
        places = np.flatnonzero(rows.times >= time)
        return places, Stamps(rows.names, rows.times, rows.clocks).take(places).keys()

    def _trimmed(self, reader: StreamReader) -> "Memory":
        """Only once it is a tenth too long, since that takes a sort."""
        series, lengths = self._series, [each.length for each in self.clock.seasons]
        seasons = max((each for each in lengths if each <= MOST_FOR_SEASONS / 2), default=0)
        least = max(LEAST_DEPTH, min(SEASONS_KEPT * seasons, MOST_FOR_SEASONS))
        depth = min(max(ROWS_SHARED // len(series), least), MOST_DEPTH)
        pool_depth = depth if reader.series == [] else POOL_DEPTHS[0]
        if reader.series is None:
            periods = self.clock.periods(self.ledger.rows.clocks)
            a_period = len(periods) / len(np.unique(periods))
            pool_depth = int(np.clip(POOL_PERIODS * a_period, *POOL_DEPTHS))
        depths = np.where(self.ledger.rows.names[series.firsts] == POOL, pool_depth, depth)
        if (series.sizes <= 1.1 * depths).all() and len(series) <= 1.1 * self.most_series:
            return self
        return replace(self, ledger=self.ledger.trimmed(depth, pool_depth, self.most_series))


def replaced(keys: Hashes, y: Floats, new_keys: Hashes, new: Floats) -> Floats:
    """`y`, with the new responses where keys match. Rows that share a key are matched in order."""
    ranked = []
    for each in keys, new_keys:
        order = np.argsort(each, kind="stable")
        ranked.append(np.empty_like(each))
        ranked[-1][order] = each[order] + Groups(each[order]).positions.astype(np.uint64)
    _, old_rows, new_rows = np.intersect1d(ranked[0], ranked[1], return_indices=True)
    y = y.copy()
    y[old_rows] = new[new_rows]
    return y


def _clock_of(ledger: Ledger, are_dates: bool) -> Clock:
    clock = Clock.learn(ledger.rows.clocks, are_dates)
    if are_dates:
        return clock
    ledger = ledger.take(slice(ROWS_SHARED)).ordered()
    periods = clock.periods(ledger.rows.clocks)
    return replace(clock, seasons=find_seasons(ledger.rows.names, periods, ledger.y))
