"""A stream's ledger with its clock: which rows are new, which are kept, and what the present is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.clock import Clock, latest_period, usual_gap
from cdconf._stream.forecasting.seasons import find_seasons
from cdconf._stream.groups import Groups
from cdconf._stream.ledger import POOL, Ledger, Rows
from cdconf._stream.reading import Stamps, StreamReader, keys_at
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices

MOST_DEPTH, LEAST_DEPTH = 1000, 60  # rows of a series
ROWS_SHARED = 60_000  # by all series, while that leaves each its least depth
SEASONS_KEPT, MOST_FOR_SEASONS = 6, 360  # rows
POOL_DEPTHS, POOL_PERIODS = (2000, 50_000), 20
MOST_TIMES = 1000  # that a clock is learned from again
FEWEST_REGULAR = 12  # times, to say that a period has one row of a series
RARE = 0.02  # of the rows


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
    # The series whose latest period is set aside, since later updates went on from well before it.
    gone_back: Hashes

    @classmethod
    def of(cls, ledger: Ledger, reader: StreamReader, most_series: int) -> "Memory":
        ledger = ledger.with_pool(np.empty(0, np.uint64))
        clock = _clock_of(ledger, reader.are_dates)
        now = latest_period(clock.periods(ledger.rows.clocks), np.empty(0, np.intp))
        return cls(ledger, clock, now, most_series, np.empty(0, np.uint64))._trimmed(reader)

    @cached_property
    def present(self) -> Ledger:
        """Without the strays."""
        is_stray = self.are_strays(self.ledger.rows.clocks)
        is_stray[self.ahead] = True
        return self.ledger.take(~is_stray) if is_stray.any() else self.ledger

    @cached_property
    def ahead(self) -> Indices:
        """The ledger's rows in the latest period of a series that has gone back."""
        if len(self.gone_back) == 0:
            return np.empty(0, np.intp)
        rows, series = self.ledger.rows, self._series
        periods = self.clock.periods(rows.clocks)
        is_last = periods == np.maximum.reduceat(periods, series.firsts)[series.codes]
        return np.flatnonzero(is_last & np.isin(rows.names, self.gone_back))

    @property
    def latest(self) -> Stamps:
        rows = self.present.rows
        return stamps_of(rows).take(np.array([rows.times.argmax()]))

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
        memory = replace(self, ledger=ledger, clock=clock, now=now)
        if reader.identifies:
            others = np.setdiff1d(self.gone_back, new.rows.names)
            memory = replace(memory, gone_back=np.union1d(others, memory._gone_back(new.rows)))
        return memory._trimmed(reader)

    def redated(self) -> Stamps:
        """The rows ahead that have come again with an earlier time.

        The sign is that a row's response is that of its series' latest, and is otherwise rare.
        """
        rows, y, series, found = self.ledger.rows, self.ledger.y, self._series, []
        for row in self.ahead.tolist():
            own = slice(series.firsts[series.codes[row]], series.lasts[series.codes[row]] + 1)
            is_twin = (y[own] == y[row])[np.argsort(rows.clocks[own])]
            if is_twin[-2:].all() and is_twin[:-2].mean() < RARE:
                found.append(row)
        return stamps_of(rows).take(np.array(found, np.intp))

    def without(self, stamps: Stamps) -> "Memory":
        """Without these rows ahead."""
        ledger = self.ledger.take(~np.isin(stamps_of(self.ledger.rows).keys(), stamps.keys()))
        now = min(self.now, int(self.clock.periods(ledger.rows.clocks).max()))
        gone_back = np.setdiff1d(self.gone_back, stamps.names)
        return replace(self, ledger=ledger, now=now, gone_back=gone_back)

    def second_in_their_periods(self, stamps: Stamps) -> Indices:
        """Those of these new rows whose series has a row at another time of the same period.

        There are none if such rows are common, as they are where times are irregular.
        """
        rows, periods = self.ledger.rows, self.clock.periods(stamps.clocks)
        if periods.min() > self.now or self.clock.n_times < FEWEST_REGULAR:
            return np.empty(0, np.intp)
        cells = keys_at(rows.names, self.clock.periods(rows.clocks))
        is_taken = np.isin(keys_at(stamps.names, periods), cells)
        if is_taken.any():  # The hour that ends summer time comes twice, with the same clock.
            is_taken &= ~np.isin(
                keys_at(stamps.names, stamps.clocks), keys_at(rows.names, rows.clocks)
            )
            own = cells[(rows.names != POOL) | (len(self._series) == 1)]
            is_taken &= len(np.unique(own)) > (1 - RARE) * len(own)
        return np.flatnonzero(is_taken)

    @cached_property
    def _series(self) -> Groups:
        return Groups(self.ledger.rows.names)

    def _keys_from(self, time: float) -> tuple[Indices, Hashes]:
        places = np.flatnonzero(self.ledger.rows.times >= time)
        return places, stamps_of(self.ledger.rows).take(places).keys()

    def _gone_back(self, new: Rows) -> Hashes:
        """The series whose `new` rows leave one period alone ahead of them, past an unusual gap."""
        rows, series, found = self.ledger.rows, self._series, []
        names, codes = np.unique(new.names, return_inverse=True)
        newest = np.full(len(names), np.iinfo(np.intp).min)
        np.maximum.at(newest, codes, self.clock.periods(new.clocks))
        places = rows.names[series.firsts].searchsorted(names)
        latest = self.clock.periods(np.maximum.reduceat(rows.clocks, series.firsts)[places])
        for i in np.flatnonzero(latest > newest + 1).tolist():
            own = slice(series.firsts[places[i]], series.lasts[places[i]] + 1)
            known = np.unique(self.clock.periods(rows.clocks[own]))
            if len(known) > 2 and newest[i] == known[-2] < latest[i] - usual_gap(known[:-1]):
                found.append(i)
        return names[found]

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


def stamps_of(rows: Rows) -> Stamps:
    return Stamps(rows.names, rows.times, rows.clocks)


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
