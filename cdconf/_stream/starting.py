"""A stream's first state. An older fit of the model answers for the latest training rows."""

from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from cdconf._stream.clock import Clock, latest_period
from cdconf._stream.forecaster import filters_after, rows_of
from cdconf._stream.ledger import Ledger, Rows
from cdconf._stream.memory import Memory
from cdconf._stream.model import Fit
from cdconf._stream.reading import Stamps
from cdconf._stream.state import Setup, State, floor_of
from cdconf._stream.tracking import Tracker
from cdconf._stream.window import Window
from cdconf._tables.containers.rows import take_rows
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import collected

FEWEST_KEPT = 5000  # rows for relearning, and series; more if `fit` had more rows
REPLAYED_SHARE = 0.25
ENOUGH_ROWS, ENOUGH_PERIODS = 2000, 20  # a replay that has both needs no more


def first_state(setup: Setup, X: Table, y: Floats, stamps: Stamps, model: Any = None) -> State:
    """Rows are in order of time, and become the state's own. `model` may be fitted already."""
    clock = Clock.learn(stamps.clocks, setup.reader.are_dates)
    periods = clock.periods(stamps.clocks)
    n = np.count_nonzero(periods <= latest_period(periods, np.empty(0, np.intp)))
    past = take_rows(X, slice(n)) if n < len(y) else X, y[:n]
    if model is None:
        fit = setup.learn(*past, stamps.clocks[:n], clock, 2)
    else:
        fit = setup.with_terms(Fit.of(model, *past, 2, setup.tuning), *past)
    filters = setup.filters(fit, stamps.clocks[:n])
    rows = unanswered(
        stamps.take(np.arange(len(y))), 0 if filters is None else len(filters.half_lives)
    )
    # The model may refuse fewer rows, or a label that only later rows have. Then none is replayed.
    with suppress(Exception), collected():
        if starts := _replayed_starts(periods[:n], setup.horizon):
            replayed = _replay(setup, *past, stamps, clock, starts)
            for column, answered in zip(rows, replayed, strict=True):
                column[starts[0] : n] = answered
    most = max(len(y), FEWEST_KEPT)
    leads = range(1, setup.horizon + 1)
    return State(
        setup=setup,
        fit=fit,
        filters=filters,
        memory=Memory.of(Ledger(rows, y), setup.reader, most),
        trackers=tuple(Tracker.start(lead, setup.tails, setup.tuning) for lead in leads),
        floor=floor_of(y),
        earlier=(),
        window=None if setup.relearn is None else Window.of(most, X, y, stamps),
        due=setup.rows_to_wait(len(y)),
    )


def unanswered(stamps: Stamps, n_filters: int) -> Rows:
    """Rows of which the model has said nothing."""
    n = len(stamps.times)
    centres, scales, typical_scales = np.full((3, n), np.nan)
    drifts = np.full((n, n_filters), np.nan)
    return Rows(*stamps, centres, scales, typical_scales, drifts, np.zeros(n, np.intp))


def _replay(
    setup: Setup, X: Table, y: Floats, stamps: Stamps, clock: Clock, starts: list[int]
) -> Rows:
    cut = starts[0]
    older = setup.learn(take_rows(X, slice(cut)), y[:cut], stamps.clocks[:cut], clock, 1)
    answers = older.answers(take_rows(X, slice(cut, None)), None, setup.tuning)
    filters, parts = setup.filters(older, stamps.clocks[:cut]), []
    for start, stop in pairwise([*starts, len(y)]):
        own = stamps.take(slice(start, stop)), answers.take(slice(start - cut, stop - cut))
        parts.append(rows_of(*own, older, filters))
        filters = filters and filters_after(filters, *own, y[start:stop], older, setup.tuning)
    return Rows._make(map(np.concatenate, zip(*parts, strict=True)))


def _replayed_starts(periods: Indices, horizon: int) -> list[int]:
    """The first row of each period to replay. At least half of the rows come before them."""
    n, starts = len(periods), np.flatnonzero(np.diff(periods)) + 1
    if len(starts := starts[starts >= n / 2]) == 0:
        return []
    enough = min(n - ENOUGH_ROWS, starts[-max(ENOUGH_PERIODS, 2 * horizon) :][0])
    first = np.searchsorted(starts, max((1 - REPLAYED_SHARE) * n, enough), "right") - 1
    return list(starts[max(first, 0) :].tolist())
