"""Counts responses against the intervals that were given for them, at each lead."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cdconf._stream.forecaster import Forecaster, Issued
from cdconf._stream.groups import Groups
from cdconf._stream.ledger import POOL
from cdconf._stream.reading import Stamps
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices


class Count(NamedTuple):
    """Of one lead. Arrays are by row."""

    lead: int
    y: Floats
    given: Floats  # the intervals that misses are counted against
    current: Floats  # other than those, if the user passed older ones
    distances: Floats  # of y from its centre, in sizes


def rounds_of(names: Hashes, periods: Indices) -> list[Indices]:
    """Each series' first period among these rows, then its second, and so on."""
    order = np.lexsort((periods, names))
    cells = Groups(names[order], periods[order])
    ranks = np.empty(len(order), np.intp)
    ranks[order] = Groups(names[order][cells.firsts]).positions[cells.codes]
    order = np.argsort(ranks, kind="stable")
    return np.split(order, Groups(ranks[order]).firsts[1:])


def starts_a_period(current: Forecaster, earlier: Sequence[Forecaster], stamps: Stamps) -> bool:
    """Whether these rows bring a later period, or a series' second one since the last was kept.

    A period's rows may come in several calls, and late series with the others or apart.
    """
    outlook = current.outlook
    if not earlier or outlook.clock.periods(stamps.clocks).max() > outlook.now:
        return True
    now, then = (
        each.outlook.leads_of(stamps.names, stamps.clocks) for each in (current, earlier[0])
    )
    is_known = outlook.names[outlook.places_of(stamps.names)] != POOL
    return bool((is_known & (now >= 1) & (now < then)).any())


def counts_by_lead(
    forecasters: Sequence[Forecaster],
    issue: Callable[[Forecaster, Indices], Issued],
    stamps: Stamps,
    y: Floats,
    horizon: int,
) -> Iterator[Count]:
    """A row counts at each lead that it had, against the first of the forecasters that gave it."""
    is_counted = np.zeros((len(y), horizon + 1), bool)
    is_counted[:, 0] = True
    for forecaster in forecasters:
        leads = forecaster.outlook.leads_of(stamps.names, stamps.clocks)
        leads[(leads < 0) | (leads > horizon)] = 0
        if len(rows := np.flatnonzero(~is_counted[np.arange(len(y)), leads])):
            is_counted[rows, leads[rows]] = True
            issued = issue(forecaster, rows)
            distances = issued.distances(y[rows])
            for lead in np.unique(leads[rows]).tolist():
                own = leads[rows] == lead
                intervals = issued.intervals[own]
                yield Count(lead, y[rows][own], intervals, intervals, distances[own])
