"""A stream's first state. The latest training rows are replayed, as if they had come later."""

import math
from contextlib import suppress
from itertools import pairwise

import numpy as np

from cdconf._stream.base import excusing_time, quietly
from cdconf._stream.forecaster import Forecaster, series_after, start_series
from cdconf._stream.series import choose_key
from cdconf._stream.state import Generation, Setup, State, rows_to_wait
from cdconf._stream.tracking import Tracker
from cdconf._stream.window import Window
from cdconf._tables.containers.rows import take_rows
from cdconf._tables.parsing.dates import DAY
from cdconf._utils.types import Floats, Table

FEWEST_KEPT = 5000  # rows for relearning, and series; more if `fit` had more rows
MOST_ROWS_FOR_KEY = 50_000
REPLAYED_SHARE = 0.25
ENOUGH_ROWS, ENOUGH_PERIODS = 2000, 20  # a replay that has both needs no more
HALF_LIVES, N_HALF_LIVES = (1.5, 100), 3  # in periods, from the shortest to the longest
LONGEST_SHARE = 0.1  # of the training span, if that is longer


def period_of(times: Floats, kind: str) -> float:
    gaps = np.diff(np.unique(times))
    return float(np.median(gaps)) if len(gaps) else 1.0 if kind == "number" else DAY


def half_lives_for(times: Floats, kind: str) -> Floats:
    period, span = period_of(times, kind), 2 * np.ptp(np.quantile(times, [0.25, 0.75]))
    longest = max(HALF_LIVES[1] * period, LONGEST_SHARE * span)
    return np.geomspace(HALF_LIVES[0] * period, longest, N_HALF_LIVES)


def first_state(
    setup: Setup, side: str, X: Table, y: Floats, times: Floats, labels: Floats
) -> State:
    """Rows are in order of time, and become the state's own."""
    tuning, n, most = setup.tuning, len(y), max(len(y), FEWEST_KEPT)
    with excusing_time(X, setup.reader.time):
        fit, latest = Generation.learn(setup, X, y), slice(-MOST_ROWS_FOR_KEY, None)
    series = start_series(choose_key(labels[latest], times[latest], y[latest]), most, tuning)
    names, period = series.names_of(labels), period_of(times, setup.reader.kind)

    def knowing(fit: Generation, stop: int) -> Forecaster:
        known = series_after(series, names[:stop], times[:stop], y[:stop], tuning)
        filters = fit.filters(setup, float(times[stop - 1]))
        return Forecaster.start(period, filters, known, fit.base.typical, tuning)

    floor = 0.0 if y.min() >= 0 else -math.inf
    tracker = Tracker.start(side, (1 - setup.levels).tolist(), floor, tuning)
    starts, rows = _replayed_starts(times), None
    # The model may refuse fewer rows, or a label that only later rows have. Then none is replayed.
    with suppress(ValueError, RuntimeError), quietly():
        if starts:
            cut = starts[0]
            older = Generation.learn(setup, take_rows(X, slice(cut)), y[:cut])
            rows = older.rows(setup, series, take_rows(X, slice(cut, None)), cut)
    if rows is None:
        forecaster = knowing(fit, n)
    else:
        forecaster = knowing(older, cut)
        for start, stop in pairwise([*starts, n]):
            some = rows.take(slice(start - cut, stop - cut))
            forecast = forecaster.forecast(some, tuning)
            intervals = tracker.intervals(forecast.centres, forecast.sizes)
            tracker = tracker.learn(intervals, intervals, y[start:stop], tuning)
            forecaster = forecaster.learn(some, forecast, y[start:stop], tuning)
        forecaster = forecaster.restarted(fit.filters(setup, float(times[-1])), tuning)
    window = None if setup.relearn is None else Window(most, (X,), (y,))
    return State(setup, fit, forecaster, tracker.settled(), window, n, n + rows_to_wait(setup, n))


def _replayed_starts(times: Floats) -> list[int]:
    """The first row of each period to replay. At least half of the rows come before them."""
    n, starts = len(times), np.flatnonzero(np.diff(times)) + 1
    if len(starts := starts[starts >= n / 2]) == 0:
        return []
    enough = min(n - ENOUGH_ROWS, starts[-ENOUGH_PERIODS:][0])
    first = np.searchsorted(starts, max((1 - REPLAYED_SHARE) * n, enough), "right") - 1
    return list(starts[max(first, 0) :].tolist())
