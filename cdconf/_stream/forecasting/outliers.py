"""Finds the wild responses and the level shifts of each series, by its own largest changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.groups import Groups, filled, keys_of
from cdconf._utils.types import Floats, Indices

MOST_ACCIDENTS = 2  # in a series' memory. What happens more often is a habit.
FACTOR, FEW = 2.5, 20  # a bound is FACTOR (1 + FEW / n) times the largest of n usual values
ABSURD = 300  # upper quartiles, beyond which even a habit is wild, as a code for missing is
NOTHING = 0.01  # of a series' mean
LONG_FLAT = 8  # periods
LEAST_SHIFT = 0.5  # of a bound. From here to the bound, more and more of a lasting step is a shift.


class Cleaned(NamedTuple):
    """By cell."""

    is_spike: NDArray[np.bool_]
    offsets: Floats  # that bring a response to today's side of all later shifts


def bounds(series: Groups, sizes: Floats, per_accident: int = 1) -> Floats:
    """By series, the size beyond which one is wild. An accident makes so many large ones."""
    counts = series.sum(~np.isnan(sizes)).astype(np.intp)
    ranks = np.minimum(per_accident * MOST_ACCIDENTS + 1, (counts + 1) // 2)
    found = series.largest(sizes, ranks) * FACTOR * (1 + FEW / np.maximum(counts, 1))
    common = series.largest(sizes, np.maximum(ranks, counts // 4))
    return np.where(common > 0, np.minimum(found, ABSURD * common), found)


def _held(series: Groups, y: Floats) -> Floats:
    """By cell: the latest response that is no gap."""
    return series.smooth(y, 1.0)[:, 0]


def is_before_the_start(series: Groups, y: Floats) -> NDArray[np.bool_]:
    """By cell. A long flat start, as before a launch, says nothing of the changes after it."""
    is_change = np.abs(y - series.before(_held(series, y))) > 1e-12 * np.abs(y)
    is_flat = series.running_count(is_change) == 0
    lengths = series.sum(is_flat)
    return np.asarray(is_flat & ((lengths >= LONG_FLAT) & (lengths < series.sizes))[series.codes])


def cleaned(series: Groups, y: Floats, periods: Indices, seasons: list[int]) -> Cleaned:
    """A spike is far from the median of its neighbours, and from the same phase of other seasons.

    So the latest response counts as one until the next confirms it.
    """
    changes, limits = _changes_and_limits(series, y, periods)
    is_outage = _are_outages(series, y, changes)
    if not (is_outage | (changes > LEAST_SHIFT * limits)).any():
        return Cleaned(np.zeros(len(y), bool), np.zeros(len(y)))
    around = np.array([series.shifted(y, steps) for steps in range(-2, 3)])
    for end, absent in (series.firsts, slice(2)), (series.lasts, slice(3, 5)):
        around[absent, end] = [[-np.inf], [np.inf]]  # which leaves the median of the other three
    excess = y - np.median(around, axis=0)
    is_lone = (np.abs(excess) > 0) & (series.sizes > 2)[series.codes]
    peaks, keys = np.flatnonzero(is_lone), keys_of(series.codes, periods)
    for lag in [*seasons, *(-length for length in seasons)]:
        others = keys.searchsorted(keys[peaks] + lag).clip(max=len(y) - 1)
        is_repeated = (keys[others] == keys[peaks] + lag) & (excess[others] / excess[peaks] > 0.5)
        is_lone[peaks[is_repeated]] = False
    # The largest spikes must not raise the bar for other accidents, nor hide a flat start.
    is_spike = is_lone & (is_outage | (np.abs(excess) > limits))
    limits = _changes_and_limits(series, np.where(is_spike, np.nan, y), periods)[1]
    is_spike = is_lone & (is_outage | (np.abs(excess) > limits))
    # A lone large step between the other responses is a shift. One that is undone at once is not.
    held = _held(series, np.where(is_spike, np.nan, y))
    steps = filled(held - series.before(held))
    shifts = np.flatnonzero(np.abs(steps) > LEAST_SHIFT * limits)
    peaks = np.where(is_spike, 0, np.abs(excess))
    is_lasting = np.maximum(peaks, series.shifted(peaks, -1)) <= np.minimum(
        np.abs(steps) / 2, limits
    )
    offsets = np.zeros(len(y))
    for shift in shifts[is_lasting[shifts]].tolist():
        step, limit = steps[shift], limits[shift]
        share = 1 if abs(step) >= limit else (abs(step) / limit - LEAST_SHIFT) / (1 - LEAST_SHIFT)
        offsets[series.firsts[series.codes[shift]] : shift] += share * step
    return Cleaned(is_spike, offsets)


def _are_outages(series: Groups, y: Floats, changes: Floats) -> NDArray[np.bool_]:
    """By cell: next to nothing, in a series that otherwise stays well above zero.

    A fall cannot pass zero, so in a seasonal series it may never be large enough to be wild.
    """
    is_low = np.abs(y) < NOTHING * (means := series.mean(y))[series.codes]
    if not is_low.any():
        return is_low
    lowest = -series.largest(-np.where(is_low | np.isnan(y), np.inf, y), np.ones(len(series), int))
    is_clear = (lowest > means / 10) & (lowest > 2 * series.mean(changes))
    return is_low & (is_clear & (series.sum(is_low) <= MOST_ACCIDENTS))[series.codes]


def _changes_and_limits(series: Groups, y: Floats, periods: Indices) -> tuple[Floats, Floats]:
    """By cell: the size of its change, and the size beyond which that is wild."""
    roots = np.sqrt(periods - series.before(periods.astype(np.float64)))  # of the gaps
    changes = np.abs(y - series.before(_held(series, y)))
    changes[is_before_the_start(series, y)] = np.nan
    limits = bounds(series, changes / roots, per_accident=2)
    are_counts = series.sum(y % 1 > 0) == 0  # whose least change is no accident, however rare
    return changes, np.maximum(limits, FACTOR * are_counts)[series.codes] * np.fmax(roots, 1)
