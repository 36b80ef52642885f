"""The local clock of a column of zoned times."""

import datetime
import math
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from cdconf._tables.parsing.durations import DAY, HOUR
from cdconf._tables.parsing.kinds import EPOCH
from cdconf._utils.types import Floats

SAMPLED = range(-25_567 * DAY, 47_500 * DAY, 6 * DAY)  # 1900 to 2100; changes are a week apart
MOST_OFFSETS = 3  # of one zone's rows
YEAR = 365.2425 * DAY
LONGEST_PAUSE = 90 * DAY  # between rows with one offset; a longer one could hide a summer time
# These are tried first, since a few months seldom tell a zone from a smaller one with its offsets.
POPULOUS = (
    "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles",
    "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip


@dataclass(frozen=True)
class Zone:
    """Offsets from UTC, in seconds. A model stores them, so a newer database changes no answer."""

    changes: Floats  # the instants at which the offset changes, in order
    offsets: Floats  # before the first change, and from each
    leeway: float = HOUR  # a cell whose own offset is so near keeps it; infinite for several zones
    settled: tuple[float, float] = (-math.inf, math.inf)  # between these instants there is none

    @classmethod
    def of(cls, zone: datetime.tzinfo) -> "Zone":
        """A dtype's."""
        if (fixed := zone.utcoffset(None)) is not None:
            return cls(np.empty(0), np.array([fixed.total_seconds()]))
        return _listed_once(zone) if isinstance(zone, ZoneInfo) else _listed(zone)

    @classmethod
    def learn(cls, instants: Floats, offsets: Floats) -> "Zone | None":
        """From cells that give only their offsets. None if their clocks are all those of UTC."""
        instants, offsets = instants[~np.isnan(offsets)], offsets[~np.isnan(offsets)]
        if not offsets.any():
            return None
        distinct, firsts = np.unique(offsets, return_index=True)
        fixed = cls(np.empty(0), distinct[:1], settled=(math.inf, math.inf))
        if len(distinct) == 1:
            return replace(fixed, settled=_without_summer_time(instants))
        for candidate in _candidates() if len(distinct) <= MOST_OFFSETS else ():
            if all(offset_at(candidate, instants[each]) == offsets[each] for each in firsts):
                zone = cls.of(candidate)
                if np.array_equal(zone.offsets_at(instants), offsets):
                    return replace(zone, settled=(float(instants.min()), float(instants.max())))
        return replace(fixed, leeway=math.inf)

    def offsets_at(self, instants: Floats) -> Floats:
        return self.offsets[self.changes.searchsorted(instants, side="right")]

    def clocks(self, instants: Floats, own: Floats | None = None) -> Floats:
        """In seconds since 1970. `own` has the cells' offsets, with NaN where they give none.

        A cell an hour from the zone, at a time that no row settled, shows a summer time. One that
        is in UTC, or further off, was converted, and is converted back.
        """
        offsets = self.offsets_at(instants)
        if own is None:
            return instants + offsets
        is_open = (instants < self.settled[0]) | (instants > self.settled[1])
        is_near = is_open & (np.abs(own - offsets) <= self.leeway) & (own != 0)
        is_kept = is_near | np.isnan(own) | math.isinf(self.leeway)
        return instants + np.where(is_kept, np.nan_to_num(own), offsets)


def _without_summer_time(instants: Floats) -> tuple[float, float]:
    """The times that rows with one offset settle: all, if they fall in every season."""
    in_year = np.sort(instants % YEAR)
    if np.diff(in_year, append=in_year[0] + YEAR).max() <= LONGEST_PAUSE:
        return -math.inf, math.inf
    if np.diff(np.sort(instants)).max(initial=0) <= LONGEST_PAUSE:
        return float(instants.min()), float(instants.max())
    return math.inf, math.inf


def offset_at(zone: datetime.tzinfo, instant: float) -> float:
    """NaN for an instant that Python's dates cannot hold."""
    try:
        offset = (EPOCH + datetime.timedelta(0, instant)).astimezone(zone).utcoffset()
    except (OverflowError, ValueError, OSError):
        return math.nan
    return offset.total_seconds() if offset else 0.0


def _listed(zone: datetime.tzinfo) -> Zone:
    at = partial(offset_at, zone)
    offsets = np.nan_to_num(list(map(at, SAMPLED)))
    places = np.flatnonzero(np.diff(offsets))

    def change_after(place: int) -> int:
        seconds = range(SAMPLED[place], SAMPLED[place + 1])
        return seconds.start + bisect(seconds, False, key=lambda each: at(each) != offsets[place])

    changes = np.array(list(map(change_after, places.tolist())), np.float64)
    return Zone(changes, offsets[np.append(0, places + 1)])


_listed_once = lru_cache(maxsize=256)(_listed)


def _candidates() -> Iterator[ZoneInfo]:
    yield from _zones_named(POPULOUS)
    yield from _zones_named(None)


@cache
def _zones_named(names: tuple[str, ...] | None) -> list[ZoneInfo]:
    """All, for None."""
    zones = []
    for name in names or sorted(available_timezones() - {"localtime"}):
        with suppress(KeyError, ValueError):  # where there is no database of zones
            zones.append(ZoneInfo(name))
    return zones
