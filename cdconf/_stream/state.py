"""A fitted stream as one value. An update makes a new one, so a failed update changes nothing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cdconf._stream.clock import Clock
from cdconf._stream.counting import Count, counts_by_lead, rounds_of, starts_a_period
from cdconf._stream.filters import Filters
from cdconf._stream.forecaster import Forecaster, Issued, filters_after, rows_of
from cdconf._stream.forecasting.outlook import Outlook, Outlooks
from cdconf._stream.ledger import Ledger
from cdconf._stream.memory import Memory
from cdconf._stream.model import Answers, Fit, tame_rows
from cdconf._stream.reading import Stamps, StreamReader
from cdconf._stream.tracking import Tails, Tracker
from cdconf._stream.tuning import Tuning
from cdconf._stream.window import Window
from cdconf._tables.containers.rows import take_rows
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import collected, warn


@dataclass(frozen=True)
class Setup:
    """What `fit` fixes for good."""

    template: Any  # the unfitted model
    example: Table  # one training row, as the model gets it
    levels: Floats
    has_level_axis: bool  # whether they were given as a sequence
    side: str
    horizon: int
    relearn: str | int | None
    dates_in_y: dict[int, str]
    reader: StreamReader
    tuning: Tuning

    @cached_property
    def tails(self) -> Tails:
        return Tails.of(self.side, 1 - self.levels)

    def learn(self, X: Table, y: Floats, clocks: Floats, clock: Clock, number: int) -> Fit:
        """A fit of the model, without any wild period. The latest rows come last."""
        if not (is_tame := tame_rows(y, clock.periods(clocks))).all():
            X, y = take_rows(X, np.flatnonzero(is_tame)), y[is_tame]
        return self.with_terms(Fit.learn(self.template, X, y, number, self.tuning), X, y)

    def with_terms(self, fit: Fit, X: Table, y: Floats) -> Fit:
        if self.reader.series:
            return fit
        return fit.with_terms(X, y, self.reader.own_columns, self.tuning)

    def filters(self, fit: Fit, clocks: Floats) -> Filters | None:
        """A panel has none, since each series follows the model's errors for itself."""
        if self.reader.series:
            return None
        shares = np.empty((2, 0)) if fit.terms is None else fit.terms.shares
        return Filters.start(clocks, shares, self.tuning)

    def rows_to_wait(self, n_learned: int) -> int:
        if isinstance(self.relearn, int):
            return self.relearn
        return max(round(self.tuning.growth * n_learned), 1)


@dataclass(frozen=True)
class State:
    setup: Setup
    fit: Fit
    filters: Filters | None
    memory: Memory
    trackers: tuple[Tracker, ...]  # by lead
    floor: float  # 0 until a response is negative, and then minus infinity
    earlier: tuple[Forecaster, ...]  # with a horizon: of the last periods, the latest first
    window: Window | None  # None if it never relearns
    due: int  # new rows, after which it relearns

    @cached_property
    def outlooks(self) -> Outlooks:
        memory, setup, scale = self.memory, self.setup, self.fit.typical_scale
        return Outlooks(memory.present, memory.clock, setup.tails, scale, setup.tuning)

    def issue(self, stamps: Stamps, answers: Answers) -> Issued:
        forecaster = self._forecaster(self.outlooks.of_rows(stamps.names, stamps.clocks))
        return forecaster.issue(stamps, answers, self.setup.tails, self.setup.tuning)

    def after(
        self, X: Table, y: Floats, stamps: Stamps, answers: Answers, given: Floats | None
    ) -> tuple["State", list[Count]]:
        """With new rows, and how they were counted. X and y become the state's own."""
        if self.setup.horizon == 1:
            issued = self.issue(stamps, answers)
            current = issued.intervals
            counts = [
                Count(1, y, current if given is None else given, current, issued.distances(y))
            ]
            state = self._learned(y, stamps, answers, counts)
        else:
            state, counts = self._by_periods(X, y, stamps, answers)
        if state.window is None:
            return state, counts
        state = replace(state, window=state.window.with_rows(X, y, stamps), due=self.due - len(y))
        return state._relearned() if state.due <= 0 else state, counts

    def without(self, stamps: Stamps) -> "State":
        window = self.window and self.window.without(stamps)
        return replace(self, memory=self.memory.without(stamps), window=window)

    def revised(self, y: Floats, stamps: Stamps) -> "State":
        """With other responses for rows that it has."""
        if (memory := self.memory.revised(stamps, y)) is self.memory:
            return self
        window = self.window and self.window.revised(y, stamps)
        return replace(self, memory=memory, window=window, floor=floor_of(y, self.floor))

    def _forecaster(self, outlook: Outlook) -> Forecaster:
        exponents = np.array([tracker.exponents for tracker in self.trackers])
        return Forecaster(self.fit, self.filters, outlook, exponents, self.floor)

    def _by_periods(
        self, X: Table, y: Floats, stamps: Stamps, answers: Answers
    ) -> tuple["State", list[Count]]:
        """As if each period had come in an update of its own."""
        state, setup, counts, by_fit = self, self.setup, [], {self.fit.number: answers}
        for rows in rounds_of(stamps.names, self.memory.clock.periods(stamps.clocks)):

            def issue(forecaster: Forecaster, some: Indices, rows: Indices = rows) -> Issued:
                if (fit := forecaster.fit).number not in by_fit:
                    by_fit[fit.number] = fit.answers(X, None, setup.tuning)
                own = stamps.take(rows[some]), by_fit[fit.number].take(rows[some])
                return forecaster.issue(*own, setup.tails, setup.tuning)

            own, earlier = stamps.take(rows), state.earlier
            if starts_a_period(state._forecaster(state.outlooks.bare), earlier, own):
                current = state._forecaster(state.outlooks.up_to(setup.horizon)).frozen()
                forecasters = earlier = (current, *earlier)[: setup.horizon]
            else:
                outlook = state.outlooks.of_rows(own.names, own.clocks)
                forecasters = *earlier, state._forecaster(outlook)
            found = list(counts_by_lead(forecasters, issue, own, y[rows], setup.horizon))
            state = replace(
                state._learned(y[rows], own, answers.take(rows), found), earlier=earlier
            )
            counts += found
        return state, counts

    def _learned(self, y: Floats, stamps: Stamps, answers: Answers, counts: list[Count]) -> "State":
        setup, trackers, filters = self.setup, list(self.trackers), self.filters
        for lead, own, given, current, distances in counts:
            tracker = trackers[lead - 1]
            trackers[lead - 1] = tracker.learn(
                setup.tails, given, current, distances, own, setup.tuning
            )
        rows = rows_of(stamps, answers, self.fit, filters)
        memory = self.memory.with_rows(Ledger(rows, y), setup.reader)
        if filters is not None and (kept := ~memory.are_strays(stamps.clocks)).any():
            seen = stamps.take(kept), answers.take(kept), y[kept]
            filters = replace(filters, now=min(filters.now, memory.latest.clocks[0]))
            filters = filters_after(filters, *seen, self.fit, setup.tuning)
        floor = floor_of(y, self.floor)
        return replace(self, filters=filters, memory=memory, trackers=tuple(trackers), floor=floor)

    def _relearned(self) -> "State":
        assert self.window is not None
        setup, window = self.setup, self.window.joined()
        state = replace(self, window=window, due=setup.rows_to_wait(len(window.y)))
        rows = np.flatnonzero(~self.memory.are_strays(window.stamps.clocks))
        X, clocks = take_rows(window.tables[0], rows), window.stamps.clocks[rows]
        try:
            with collected():  # the fit that the user asked for gave its warnings
                fit = setup.learn(X, window.y[rows], clocks, self.memory.clock, self.fit.number + 1)
        except Exception as error:  # raising would block every update, since the rows stay
            warn(
                "The stream keeps its old model, since the new one refused the rows. "
                f"{type(error).__name__}: {error}"
            )
            return state
        return replace(state, fit=fit, filters=setup.filters(fit, clocks))


def floor_of(y: Floats, before: float = 0.0) -> float:
    return before if y.min() >= 0 else -np.inf
