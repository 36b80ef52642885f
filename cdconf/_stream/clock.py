"""Numbers the periods of a stream, by the calendar where its times are dates."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cdconf._tables.encoding.encoder import DAYS_IN_A_YEAR
from cdconf._tables.parsing.durations import DAY
from cdconf._utils.types import Floats, Indices

WEEK, YEAR = 7 * DAY, DAYS_IN_A_YEAR * DAY
PERIODS_A_YEAR = 24, 12, 6, 4, 3, 2, 1  # of those whose length varies
MOSTLY = 0.9  # of the gaps
LONGEST_CYCLE = 2016  # periods: a week of five minutes
FARTHEST = 2.0**31  # periods from the origin
SLACK = 0.05  # of a step or a day: a time may be so early, as midnight is in another season's zone
SHORTEST_OUTAGE = 8  # periods


class Season(NamedTuple):
    length: int  # in periods
    window: int = 1  # neighbouring phases that are averaged


@dataclass(frozen=True)
class Clock:
    """A time belongs to its `months`, or else to the nearest multiple of `step` from `origin`.

    Slots that never occur are not counted.
    """

    origin: float
    step: float  # infinite while only one time is known
    cycle: int  # steps
    slots: Indices  # those of a cycle that occur, such as the working days of a week
    seasons: tuple[Season, ...]
    n_times: int  # that it was learned from
    months: int = 0  # of the calendar, in a period

    @classmethod
    def learn(cls, times: Floats, are_dates: bool) -> "Clock":
        """Dates are seconds on the local clock."""
        times = np.unique(times)
        origin, every = float(times[len(times) // 2]), np.zeros(1, np.intp)
        if len(times) == 1:
            return cls(origin, math.inf, 1, every, (), 1)
        step, is_regular = _step_of(np.diff(times), are_dates)
        if not (are_dates and is_regular):
            return cls(origin, step, 1, every, (), len(times))
        steps = np.unique(
            np.rint((times - origin) / step).clip(-FARTHEST, FARTHEST).astype(np.intp)
        )
        day, week = (_whole(length / step) for length in (DAY, WEEK))
        cycle, slots = _slots_of(steps, week) or _slots_of(steps, day) or (1, every)
        in_a_week = week * len(slots) // cycle
        in_a_day = len(np.unique(slots % day)) if day and cycle > 1 else day
        seasons = [Season(length) for length in dict.fromkeys([in_a_day, in_a_week]) if length > 1]
        if cycle == 1 and step >= DAY and (in_a_year := round(YEAR / step)) > 1:
            seasons += [Season(in_a_year, window) for window in _windows_of(in_a_year)]
        return cls(origin, step, cycle, slots, tuple(seasons), len(times))._by_calendar(times)

    def _by_calendar(self, times: Floats) -> "Clock":
        """So that a later time late in its hour, day or month stays in it, if these all do."""
        if months := _whole(12 * self.step / YEAR):
            other = replace(self, months=months)
        elif _whole(DAY / self.step):
            start = (self.origin + SLACK * self.step) // self.step * self.step
            other = replace(self, origin=start + (0.5 - SLACK) * self.step)
        else:
            return self
        return other if np.ptp(other.periods(times) - self.periods(times)) == 0 else self

    def periods(self, times: Floats) -> Indices:
        if self.months:
            seconds = (times + SLACK * DAY).clip(-FARTHEST * DAY, FARTHEST * DAY).astype(np.int64)
            return seconds.astype("M8[s]").astype("M8[M]").astype(np.intp) // self.months
        steps = np.floor((times - self.origin) / self.step + 0.5).clip(-FARTHEST, FARTHEST)
        cycles, slots = np.divmod(steps.astype(np.intp), self.cycle)
        return np.asarray(cycles * len(self.slots) + self.slots.searchsorted(slots))

    def spans(self, time: float, counts: Indices) -> Floats:
        """From a time to one that is so many steps later."""
        if not self.months:
            return np.asarray(counts * (self.step if self.step < math.inf else 1.0))
        start = np.datetime64(int(time + SLACK * DAY), "s").astype("M8[M]")
        months = start + np.append(0, counts * self.months).astype("m8[M]")
        first, *later = months.astype("M8[s]").astype(np.float64)
        into = float(min(time - first, 27 * DAY))  # which every month has
        return np.asarray(np.add(later, into - time))


def latest_period(periods: Indices, newest: Indices) -> int:
    """The present. Beyond it lie strays: rows after a long gap, which nothing has confirmed.

    One period is no confirmation. Nor are a few, once the `newest` rows have gone back to where
    the stream was.
    """
    known = np.unique(periods)
    is_long = np.diff(known) > max(SHORTEST_OUTAGE, 2 * usual_gap(known))
    runs = np.split(known, np.flatnonzero(is_long) + 1)
    while len(runs) > 1:
        has_gone_back = len(newest) > 0 and newest.max() == runs[-2][-1]
        if len(runs[-1]) > 1 and not (has_gone_back and len(runs[-1]) < len(runs[-2])):
            break
        runs.pop()
    return int(runs[-1][-1])


def usual_gap(periods: Indices) -> int:
    """The longest between these, which are in order, but for one or two accidents."""
    gaps = np.sort(np.diff(periods))
    return int(gaps[-min(3, (len(gaps) + 2) // 2)]) if len(gaps) else 0


def _step_of(gaps: Floats, are_dates: bool) -> tuple[float, bool]:
    """Also whether the times lie on a grid of that step."""
    short = float(np.quantile(gaps, 0.2, method="lower"))
    if _are_multiples(gaps, short, 0.05) and not (are_dates and short > 4 * WEEK):
        return short, True
    for count in PERIODS_A_YEAR * are_dates:
        if abs(short * count / YEAR - 1) < 0.15 and _are_multiples(gaps, YEAR / count, 0.16):
            return YEAR / count, True
    if _are_multiples(gaps, short, 0.05):
        return short, True
    return float(np.median(gaps)), False


def _are_multiples(gaps: Floats, step: float, tolerance: float) -> bool:
    multiples = gaps / step
    return bool((np.abs(multiples - np.rint(multiples).clip(1)) < tolerance).mean() >= MOSTLY)


def _whole(length: float) -> int:
    """A cycle's length in steps, or 0 if it is not a whole number of them."""
    return round(length) if abs(length - round(length)) < 1e-3 and length <= LONGEST_CYCLE else 0


def _slots_of(steps: Indices, cycle: int) -> tuple[int, Indices] | None:
    """If some slots of the cycle never occur, though the others nearly always do."""
    if cycle < 2 or (n_cycles := len(np.unique((steps - steps[0]) // cycle))) < 3:
        return None
    slots, counts = np.unique(steps % cycle, return_counts=True)
    is_full = counts.mean() >= 0.7 * (n_cycles - 1) or counts.min() >= 10
    return (cycle, slots) if 1 < len(slots) < 0.9 * cycle and is_full else None


def _windows_of(in_a_year: int) -> tuple[int, ...]:
    """A long year has a smooth course, and single periods that stand out."""
    return (1,) if in_a_year <= 24 else (2 * (in_a_year // 26) + 1, 1)
