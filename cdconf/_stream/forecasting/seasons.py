"""Each series' seasonal pattern: what its other seasons foretell of a period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdconf._stream.clock import Season
from cdconf._stream.groups import Groups, filled, keys_of
from cdconf._stream.tuning import Tuning
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices

LEAST_SEASONS = 1.1  # that a series must span
USUAL_LENGTHS = 4, 5, 7, 12, 24, 52


class Pattern(NamedTuple):
    """Of one season: what it adds to the next period of each series and phase that it has met."""

    length: int
    keys: Indices  # in order
    effects: Floats  # in amplitudes

    def at(self, codes: Indices, periods: Indices) -> Floats:
        keys = keys_of(codes, periods % self.length)
        places = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.effects[places], 0)


class Seasonality(NamedTuple):
    patterns: list[Pattern]
    effects: Floats  # by cell, in amplitudes: as foretold without its own response
    amplitudes: Floats  # by cell: its series' level, or its mean size if it can be negative

    @classmethod
    def learn(
        cls, series: Groups, y: Floats, periods: Indices, seasons: Sequence[Season], tuning: Tuning
    ) -> "Seasonality":
        """Each season explains what those before it have left. NaN is a gap."""
        spans = (periods[series.lasts] - periods[series.firsts])[series.codes]
        usable = [each for each in seasons if spans.max() > LEAST_SEASONS * each.length]
        self = cls([], np.zeros(len(y)), np.ones(len(y)))
        means = MovingMeans(series, periods)
        for before, season in zip([None, *usable], usable, strict=False):
            rest = y - self.effects * self.amplitudes
            if before is not None and before.length == season.length:
                trend = means.of(rest, before.window)
            else:
                trend = means.trend(rest, season.length)
            amplitudes = self.amplitudes if before else _amplitudes(series, y, trend)
            deviations = (means.of(rest, season.window) - trend) / amplitudes
            deviations[(spans <= LEAST_SEASONS * season.length) | np.isnan(y)] = np.nan
            pattern, effects = _pattern_of(series, deviations, periods, season, tuning)
            self = cls([*self.patterns, pattern], self.effects + effects, amplitudes)
        return self


class MovingMeans:
    """Over a window of periods around each cell, which moves inwards at the ends of its series."""

    def __init__(self, series: Groups, periods: Indices) -> None:
        self.series, self.periods, self.keys = series, periods, keys_of(series.codes, periods)
        self.first = self.keys[series.firsts][series.codes]
        self.last = self.keys[series.lasts][series.codes]

    def of(self, y: Floats, window: int) -> Floats:
        return y if window == 1 else self._means(y, self._bounds(window, 0)[None])[0]

    def trend(self, y: Floats, window: int) -> Floats:
        """The mean, moved along its slope from the middle of its window to the cell."""
        inwards = np.where(self.keys - self.first < self.last - self.keys, window, -window)
        bounds = np.array([self._bounds(window, 0), self._bounds(window, inwards)])
        levels = self._means(y, bounds)
        middles = self._means(np.where(np.isnan(y), np.nan, self.periods), bounds)
        runs = middles[1] - middles[0]
        slopes = (levels[1] - levels[0]) / np.where(np.abs(runs) > 0.9, runs, np.inf)
        return np.asarray(levels[0] + slopes * (self.periods - middles[0]))

    def _bounds(self, window: int, shift: int | Indices) -> Indices:
        starts = np.minimum(self.keys - window // 2 + shift, self.last - window + 1)
        starts = np.maximum(starts, self.first)
        return np.array([self.keys.searchsorted(starts + each) for each in (0, window)])

    def _means(self, y: Floats, bounds: Indices) -> Floats:
        """Sums run in each series' own unit, so that a large one costs the next no digits."""
        series, (starts, stops) = self.series, bounds.swapaxes(0, 1)
        centres = filled(series.mean(y))[series.codes]
        centred = filled(y - centres)
        units = series.sum(np.abs(centred))[series.codes] + np.finfo(np.float64).tiny
        sums, counts = (np.append(0, np.cumsum(each)) for each in (centred / units, ~np.isnan(y)))
        sizes = np.maximum(counts[stops] - counts[starts], 1)
        return np.asarray(centres + units * (sums[stops] - sums[starts]) / sizes)


def _amplitudes(series: Groups, y: Floats, trend: Floats) -> Floats:
    sizes = filled(series.mean(np.abs(y)))[series.codes]
    is_signed = (series.sum(y < 0) > 0)[series.codes]
    return np.where(sizes > 0, np.where(is_signed, sizes, trend.clip(0) + 0.1 * sizes), 1)


def _pattern_of(
    series: Groups, deviations: Floats, periods: Indices, season: Season, tuning: Tuning
) -> tuple[Pattern, Floats]:
    """A phase has a slow and a fast mean of its deviations. Also returns each cell's effect.

    Each series weighs the two by ridge regression, so a season that foretells nothing vanishes.
    """
    keys = keys_of(series.codes, periods % season.length)
    order = np.argsort(keys, kind="stable")  # which keeps each series in its place
    phases, backwards, own = Groups(keys[order]), Groups(keys[order][::-1]), deviations[order]
    usual = phases.mean(own)[phases.codes]
    reach = tuning.season_clip * series.mean(np.abs(own - usual))[series.codes] * 2**0.5
    own = np.where(phases.sizes[phases.codes] > 2, own.clip(usual - reach, usual + reach), own)
    after = phases.smooth(own, tuning.season_rates)
    later = backwards.before(backwards.smooth(own[::-1], tuning.season_rates))[::-1]
    before = filled(phases.before(after), later)  # the first season has only later ones to go by

    ages = (periods[series.lasts][series.codes] - periods[order]) / season.length
    weights = ~np.isnan(own + before[:, 0]) * (1 - tuning.season_rates[0]) ** ages / season.window
    units = filled(series.mean(np.abs(own)))[series.codes] + 1e-12
    design, targets = filled(before) / units[:, None], filled(own) / units
    weighted, penalty = design * weights[:, None], tuning.season_penalty
    grams = series.sum(weighted[:, :, None] * design[:, None, :]) + penalty * np.eye(2)
    moments = series.sum(weighted * targets[:, None]) + penalty * np.array(tuning.season_prior)
    shares = np.linalg.solve(grams, moments[:, :, None])[:, :, 0].clip(0)
    shares = (shares / np.maximum(shares.sum(axis=1, keepdims=True) / 1.05, 1))[series.codes]

    effects = np.empty(len(keys))
    effects[order] = np.vecdot(filled(before), shares)
    final = np.vecdot(filled(after), shares)[phases.lasts]
    return Pattern(season.length, keys[order][phases.lasts], final), effects


def find_seasons(names: Hashes, periods: Indices, y: Floats) -> tuple[Season, ...]:
    """For times that are no dates: the shortest usual length at which changes clearly repeat."""
    cells = Groups(names, periods)
    series, y = Groups(names[cells.firsts]), cells.mean(y)
    keys, changes = keys_of(series.codes, periods[cells.firsts]), y - series.before(y)
    changes -= series.mean(changes)[series.codes]
    changes = filled(changes / (series.mean(np.abs(changes))[series.codes] + 1e-300)).clip(-4, 4)
    scores = {}
    for length in USUAL_LENGTHS:
        before = keys.searchsorted(keys - length)
        if len(rows := np.flatnonzero(keys[before] == keys - length)) > length:
            now, then = changes[rows], changes[before[rows]]
            correlation = now @ then / (np.sqrt((now @ now) * (then @ then)) + 1e-300)
            scores[length] = correlation * (correlation > max(0.25, 3.5 / len(rows) ** 0.5))
    best = max(scores.values(), default=0)
    return tuple(Season(each) for each in scores if scores[each] > 0.8 * best)[:1]
