"""A stream from no more than its model, its counts, and its rows or its series' last responses."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cdconf._stream.history import History
from cdconf._stream.ledger import POOL, Ledger
from cdconf._stream.memory import Memory
from cdconf._stream.model import Fit
from cdconf._stream.moment import Moment
from cdconf._stream.reading import Stamps, StreamReader
from cdconf._stream.series import find_series, names_of_labels
from cdconf._stream.sources import Source, columns_in
from cdconf._stream.starting import FEWEST_KEPT, first_state, unanswered
from cdconf._stream.state import Setup, State
from cdconf._stream.times import TimeReader
from cdconf._stream.tracking import Tracker
from cdconf._stream.tuning import Tuning
from cdconf._tables.containers.rows import take_rows
from cdconf._tables.encoding.conventions import Conventions
from cdconf._utils.types import Floats, Table


class Remains(NamedTuple):
    """Where `X` is None, `y` and `times` have each series' last response, and `labels` its key."""

    template: Any
    example: Table
    levels: Floats
    has_level_axis: bool
    side: str
    relearn: str | int | None
    dates_in_y: dict[int, str]
    time: dict[int, Conventions]  # by the position of its column, if there is one
    key: dict[int, Conventions] | None  # likewise, of the columns that name a series
    model: Any
    scale: float  # the model's typical one
    X: Table
    y: Floats
    times: Floats
    labels: Floats
    most: int  # rows for relearning
    due: int
    excess: Floats
    steps: Floats
    floor: float
    history: History

    def resumed(self) -> Moment:
        places, tuning = columns_in(self.example), Tuning()
        time = None
        for position, conventions in self.time.items():
            time = TimeReader(Source(places[position], conventions))
            time = time.spelled_as(self.times if self.X is None else time.read(self.X)[0])
        if time is None:
            reader = StreamReader(None, [])
        elif self.X is not None:
            series, has_labels = find_series(self.X, time.source.place, time.read(self.X)[0])
            reader = StreamReader(time, series, has_labels=has_labels)
        else:
            sources = [
                Source(places[position], each) for position, each in (self.key or {}).items()
            ]
            reader = StreamReader(time, None if self.key is None else sources)
        given = self.template, self.example, self.levels, self.has_level_axis, self.side
        setup = Setup(*given, 1, self.relearn, self.dates_in_y, reader, tuning)
        state = self._without_rows(setup) if self.X is None else self._with_rows(setup)
        # The count goes on, at a step under which it cannot make much of today's half-widths.
        steps = np.minimum(self.steps, tuning.calm_exponent / np.maximum(np.abs(self.excess), 1))
        tracker = replace(state.trackers[0], excess=self.excess, steps=steps)
        return Moment(replace(state, trackers=(tracker,), floor=self.floor), self.history)

    def _with_rows(self, setup: Setup) -> State:
        stamps = setup.reader.read(self.X)
        if setup.reader.time is None:
            stamps = Stamps(stamps.names, self.times, self.times)
        order = np.argsort(stamps.times, kind="stable")
        rows = take_rows(self.X, order), self.y[order], stamps.take(order)
        state = first_state(setup, *rows, self.model)
        assert state.window is not None
        return replace(state, window=replace(state.window, most=self.most), due=self.due)

    def _without_rows(self, setup: Setup) -> State:
        reader, names, clocks = setup.reader, np.full(len(self.y), POOL, np.uint64), self.times
        if reader.series:
            names = names_of_labels(self.labels)
        if reader.time is not None:
            conventions = reader.time.source.conventions
            clocks = reader.time.clocks_of(self.times) + conventions.variables[0].utc_offset
        fit = Fit.of(self.model, self.example, self.y, 1, setup.tuning)
        fit = replace(fit, typical_scale=self.scale, ends=(-np.inf, np.inf))
        filters = setup.filters(fit, np.append(clocks, self.history.rows[:, 0]))
        rows = unanswered(Stamps(names, self.times, clocks), len(filters.means) if filters else 0)
        memory = Memory.of(Ledger(rows, self.y), reader, max(self.most, FEWEST_KEPT))
        trackers = (Tracker.start(1, setup.tails, setup.tuning),)
        return State(setup, fit, filters, memory, trackers, self.floor, (), None, 0)
