"""The forecasts of a whole ledger, at any lead.

Leads 1, 2, 4, 8 and so on are the *rungs*. Each has a backtest of its own, and a row between two
takes a mean of both. A long ledger is cut into *shards* of whole series. Rungs and shards are only
worked out when a row needs them, and a row's forecast does not depend on what else was asked.
"""

import math
import threading
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdconf._stream.clock import Clock
from cdconf._stream.forecasting.backtest import Backtest, Priors, Skill
from cdconf._stream.forecasting.candidates import Cases
from cdconf._stream.forecasting.past import Origins, Past
from cdconf._stream.forecasting.pooling import Correction
from cdconf._stream.forecasting.seasons import Pattern
from cdconf._stream.groups import Groups
from cdconf._stream.ledger import POOL, Ledger, Rows
from cdconf._stream.tracking import Forecast, Tails
from cdconf._stream.tuning import Tuning
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices

SHARD_ROWS = 12_000


class Shard(NamedTuple):
    """Where some series stand after their latest periods."""

    names: Hashes  # in order
    origins: Origins
    patterns: list[Pattern]
    skills: list[Skill]  # by rung

    @classmethod
    def of(cls, past: Past, tests: list[Backtest]) -> "Shard":
        lasts = past.series.lasts
        skills = [test.skill.take(lasts) for test in tests]
        return cls(past.names, past.origins.take(lasts), past.seasonality.patterns, skills)


@dataclass(frozen=True)
class Outlook:
    """All that forecasts need. Its shards hold no ledger, and a missing one is never asked for."""

    clock: Clock
    now: int  # the latest period
    usual_gap: int
    longest_lead: int
    names: Hashes  # of all the series, in order
    latest: Indices  # by series: its latest period
    owners: Indices  # by series: its shard
    corrections: list[Correction]  # by rung
    shards: dict[int, Shard]

    def places_of(self, names: Hashes) -> Indices:
        """A new series is forecast as one of the pool, which comes first."""
        places = self.names.searchsorted(names).clip(max=len(self.names) - 1)
        return np.where(self.names[places] == names, places, 0)

    def leads_of(self, names: Hashes, clocks: Floats) -> Indices:
        """Not above 0 for a row that is no later than its series' latest response."""
        return self.clock.periods(clocks) - self.latest[self.places_of(names)]

    def heights_of(self, leads: Indices) -> Floats:
        """On the ladder of rungs, from 0."""
        top = math.floor(math.log2(self.longest_lead - self.usual_gap + 1))
        return np.asarray(np.log2(np.maximum(leads - self.usual_gap + 1, 1)).clip(max=top))

    def forecast(self, rows: Rows, tuning: Tuning) -> Forecast:
        places, leads = self.places_of(rows.names), self.leads_of(rows.names, rows.clocks).clip(1)
        heights, periods = self.heights_of(leads), self.clock.periods(rows.clocks)
        centres, sizes = np.zeros((2, len(leads)))
        reaches = np.zeros((len(leads), *self.corrections[0].reaches.shape))
        for owner in np.unique(self.owners[places]).tolist():
            shard, own = self.shards[owner], np.flatnonzero(self.owners[places] == owner)
            codes = shard.names.searchsorted(self.names[places[own]])
            origins = shard.origins.take(codes)
            effects = sum(pattern.at(codes, periods[own]) for pattern in shard.patterns)
            cases = Cases(rows.take(own), origins, leads[own], effects * origins.amplitudes)
            for rung, correction in enumerate(self.corrections):
                shares = 1 - np.abs(heights[own] - rung)
                if len(near := np.flatnonzero(shares > 0)):
                    skill = shard.skills[rung].take(codes[near])
                    centre, size = correction.forecast(cases.take(near), skill, tuning)
                    centres[own[near]] += shares[near] * centre
                    sizes[own[near]] += shares[near] * size
                    reaches[own[near]] += shares[near, None, None] * correction.reaches
        return Forecast(centres, sizes, reaches, leads)


class Outlooks:
    """Makes the outlook that some rows need, and keeps what it has worked out.

    The corrections are learned from the first shard. Names are hashes, so that is a random sample.
    """

    def __init__(
        self, ledger: Ledger, clock: Clock, tails: Tails, typical_scale: float, tuning: Tuning
    ) -> None:
        self._tails, self._typical_scale, self._tuning = tails, typical_scale, tuning
        names = ledger.rows.names
        cuts = np.unique(
            [0, *names.searchsorted(names[SHARD_ROWS::SHARD_ROWS], "right"), len(names)]
        )
        self._ledgers = [ledger.take(slice(*ends)) for ends in pairwise(cuts.tolist())]
        self._sample = Past(self._ledgers[0], clock, tuning)
        self._tests: list[Backtest] = []  # of the sample, by rung
        self._corrections: list[Correction] = []
        self._shards: dict[int, Shard] = {}
        self._lock = threading.Lock()

        firsts = Groups(names).firsts
        latest = np.maximum.reduceat(clock.periods(ledger.rows.clocks), firsts)
        latest[names[firsts] == POOL] = now = int(latest.max())
        owners = cuts.searchsorted(firsts, "right") - 1
        gap, longest = _usual_and_longest_leads(self._sample)
        self.bare = Outlook(clock, now, gap, longest, names[firsts], latest, owners, [], {})

    def of_rows(self, names: Hashes, clocks: Floats) -> Outlook:
        owners = np.unique(self.bare.owners[self.bare.places_of(names)])
        return self._with(owners.tolist(), int(self.bare.leads_of(names, clocks).max()))

    def up_to(self, lead: int) -> Outlook:
        return self._with(list(range(len(self._ledgers))), lead)

    def _with(self, owners: list[int], lead: int) -> Outlook:
        n_rungs = math.ceil(self.bare.heights_of(np.array([lead]))[0]) + 1
        with self._lock:
            while (rung := len(self._corrections)) < n_rungs:
                test = self._backtest(self._sample, self._tests[:rung], None)
                correction = Correction.learn(test, self._tails, self._tuning)
                self._tests[rung:], self._corrections[rung:] = [test], [correction]
            shards = {owner: self._shard(owner, n_rungs) for owner in owners}
            return replace(self.bare, corrections=self._corrections[:n_rungs], shards=shards)

    def _shard(self, owner: int, n_rungs: int) -> Shard:
        if owner not in self._shards or len(self._shards[owner].skills) < n_rungs:
            past, tests = self._sample, self._tests[:n_rungs]
            if owner:
                past, tests = Past(self._ledgers[owner], self.bare.clock, self._tuning), []
                for correction in self._corrections[:n_rungs]:
                    tests.append(self._backtest(past, tests, correction.priors))
            self._shards[owner] = Shard.of(past, tests)
        shard = self._shards[owner]
        return shard._replace(skills=shard.skills[:n_rungs])

    def _backtest(self, past: Past, lower: list[Backtest], priors: Priors | None) -> Backtest:
        below = lower[-1] if lower else None
        return Backtest(past, 2 ** len(lower), below, priors, self._typical_scale, self._tuning)


def _usual_and_longest_leads(past: Past) -> tuple[int, int]:
    """The periods from one response to the next, but for a tenth of them; and half of the past."""
    series, is_series = past.series, (past.names != POOL) | (len(past.names) == 1)
    gaps = np.diff(past.keys)[(~series.is_first & is_series[series.codes])[1:]]
    usual = int(np.sort(gaps)[int(0.9 * (len(gaps) - 1))]) if len(gaps) else 1
    spans = np.minimum(past.keys[series.lasts] - past.keys[series.firsts], usual * series.sizes)
    return usual, max(int(spans.max() + 1) // 2, usual)
