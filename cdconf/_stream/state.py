"""A fitted stream as one value. An update makes a new one, so a failed update changes nothing."""

import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cdconf._stream.base import ALL_COLUMNS, Base, quietly
from cdconf._stream.filters import Filters
from cdconf._stream.forecaster import Arrivals, Forecast, Forecaster
from cdconf._stream.history import History
from cdconf._stream.reading import StreamReader, Terms
from cdconf._stream.series import Series
from cdconf._stream.tracking import Tracker
from cdconf._stream.tuning import Tuning
from cdconf._stream.window import Window
from cdconf._tables.containers.rows import as_table, copy_rows, count_rows
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import warn

MOST_ROWS_FOR_TERMS = 5000
MOST_CELLS_REMEMBERED = 100_000


@dataclass(frozen=True)
class Setup:
    """What `fit` fixes for good."""

    template: Any  # the unfitted model
    example: Table  # one training row
    levels: Floats
    has_level_axis: bool  # whether they were given as a sequence
    relearn: str | int | None
    half_lives: Floats  # of the filters, in the time's own unit
    dates_in_y: dict[int, str]
    reader: StreamReader
    tuning: Tuning


@dataclass(frozen=True)
class Generation:
    """What each relearning replaces."""

    base: Base
    terms: Terms

    @classmethod
    def learn(cls, setup: Setup, X: Table, y: Floats) -> "Generation":
        base = Base.learn(setup.template, X, y, setup.tuning)
        latest = slice(-MOST_ROWS_FOR_TERMS, None)
        values = setup.reader.read(X)[latest]
        return cls(base, Terms.learn(setup.reader, values, y[latest], setup.tuning.most_terms))

    def filters(self, setup: Setup, now: float) -> Filters:
        return Filters.start(setup.half_lives, self.terms.shares, now, setup.tuning)

    def rows(
        self, setup: Setup, series: Series, X: Table, n_before: int, warns: bool = False
    ) -> Arrivals:
        base, reader, farthest = self.base, setup.reader, setup.tuning.farthest_centre
        clocks = () if reader.time is None else (reader.time,)
        centres, scales = base.look(X, clocks if warns else ALL_COLUMNS, setup.tuning)
        values = reader.read(X)
        standard = ((centres - base.middle) / base.spread).clip(-farthest, farthest)
        return Arrivals(
            reader.times(X, values, n_before),
            series.names_of(reader.labels(values)),
            np.column_stack([np.ones(len(values)), standard, self.terms(values)]),
            centres,
            scales,
            np.sqrt(scales * base.typical),
        )


class Issued(NamedTuple):
    rows: Arrivals
    forecast: Forecast
    intervals: Floats  # (m, 2, levels)


@dataclass(frozen=True)
class State:
    setup: Setup
    fit: Generation
    forecaster: Forecaster
    tracker: Tracker
    window: Window | None  # None if it never relearns
    n_rows: int  # since the start of the training rows
    due: int  # the `n_rows` at which it relearns

    def answer(self, X: Table, warns: bool) -> Issued:
        """If it `warns`, the model tells of unfamiliar rows."""
        rows = self.fit.rows(self.setup, self.forecaster.series, X, self.n_rows, warns)
        forecast = self.forecaster.forecast(rows, self.setup.tuning)
        return Issued(rows, forecast, self.tracker.intervals(forecast.centres, forecast.sizes))

    def after(self, X: Table, y: Floats, answer: Issued, given: Floats) -> "State":
        """X and y become the state's own."""
        tuning = self.setup.tuning
        state = replace(
            self,
            forecaster=self.forecaster.learn(answer.rows, answer.forecast, y, tuning),
            tracker=self.tracker.learn(given, answer.intervals, y, tuning),
            window=self.window and self.window.with_rows(X, y),
            n_rows=self.n_rows + len(y),
        )
        if state.window is None or state.n_rows < state.due:
            return state
        return state._relearned(state.window.joined(), float(answer.rows.times.max()))

    def _relearned(self, window: Window, now: float) -> "State":
        setup, (X,), (y,) = self.setup, window.tables, window.responses
        state = replace(self, window=window, due=self.n_rows + rows_to_wait(setup, count_rows(X)))
        try:
            with quietly():
                fit = Generation.learn(setup, X, y)
        except ValueError as error:  # raising would block every update, since the rows stay
            warn(f"The stream keeps its old model, since the new one refused the rows: {error}")
            return state
        forecaster = self.forecaster.restarted(fit.filters(setup, now), setup.tuning)
        return replace(state, fit=fit, forecaster=forecaster)


def rows_to_wait(setup: Setup, n_learned: int) -> int:
    if isinstance(setup.relearn, int):
        return setup.relearn
    return max(round(setup.tuning.growth * n_learned), 1)


class Moment:
    """A stream between two updates. It remembers its last answer, to save `update` the work."""

    def __init__(self, state: State, history: History) -> None:
        self.state, self.history = state, history
        self._last: tuple[bytes, Issued] | None = None

    def answer(self, X: Table) -> Issued:
        X = as_table(X, self.state.setup.example)
        if not _is_small(X):
            return self.state.answer(X, warns=True)
        X = copy_rows(X)  # an answer may hold views of it
        answer, key = self.state.answer(X, warns=True), _fingerprint(X)
        self._last = None if key is None else (key, answer)
        return answer

    def recall(self, X: Table) -> Issued:
        """The answer for rows from `copy_rows`, without the warnings that belong to predicting."""
        last = self._last
        if last is not None and _is_small(X) and last[0] == _fingerprint(X):
            return last[1]
        return self.state.answer(X, warns=False)


def _is_small(X: Table) -> bool:
    return bool(np.prod(X.shape) <= MOST_CELLS_REMEMBERED)


def _fingerprint(X: Table) -> bytes | None:
    """Equal only for equal tables."""
    with suppress(Exception):  # a cell may be any object
        return pickle.dumps(X)
    return None
