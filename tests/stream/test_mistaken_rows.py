"""Wrong times, wrong names and outages: the stream says so, and is not led astray for long."""

import numpy as np
import pandas as pd
import pytest
from accidents import Case, Line, rows
from stream_helpers import Panel, reloaded, walks

from cdconf import ConformalStream, UnfamiliarRowsWarning

N = 72
MONTHS = np.arange(N + 14)[:, None]
SEASONAL = walks(N + 14, 3) * (1 + 0.3 * np.sin(2 * np.pi * MONTHS / 12))
PANEL = Panel(SEASONAL, "MS", "2010-01-01")


@pytest.fixture(scope="module")
def fitted():
    streams = {horizon: PANEL.fitted(N, horizon=horizon, relearn=1000) for horizon in (1, 3)}
    return lambda horizon=1: reloaded(streams[horizon])


def centres(stream, start, stop):
    found = []
    for period in range(start, stop):
        X, y = PANEL.rows(period)
        found.append(stream.predict(X))
        stream.update(X, y)
    return np.array(found)


def dated_ahead(stream, months):
    X, y = PANEL.rows(N)
    return stream.update(X[:1].assign(date=PANEL.dates[N + months]), y[:1])


@pytest.mark.filterwarnings("ignore:Row 0 has the time")
@pytest.mark.parametrize("months", [3, 6, 10])
@pytest.mark.parametrize("horizon", [1, 3])
def test_a_row_that_comes_again_with_the_right_time_is_forgotten(fitted, horizon, months):
    right, wrong = fitted(horizon).update(*PANEL.rows(N)), dated_ahead(fitted(horizon), months)
    with pytest.warns(UserWarning, match="takes that time for a mistake"):
        wrong.update(*PANEL.rows(N))
    np.testing.assert_array_equal(centres(wrong, N + 1, N + 13), centres(right, N + 1, N + 13))
    np.testing.assert_array_equal(wrong._now.state.window.y, right._now.state.window.y)


def test_a_row_ahead_is_set_aside_until_its_series_reaches_it(fitted):
    right, wrong = fitted().update(*PANEL.rows(N + 1)), dated_ahead(fitted(), 6)
    with pytest.warns(UserWarning, match="had the time 2016-07-01, and these rows go on"):
        wrong = reloaded(wrong.update(*PANEL.rows(N + 1)))
    np.testing.assert_array_equal(centres(wrong, N + 2, N + 6), centres(right, N + 2, N + 6))
    assert len(wrong._now.state.memory.ahead) == 0


def test_periods_that_come_late_lose_no_later_one(fitted):
    right, late = fitted().update(*PANEL.rows(N, N + 5)), fitted().update(*PANEL.rows(N + 4))
    with pytest.warns(UserWarning, match="sets that period aside"):
        late.update(*PANEL.rows(N))
    late.update(*PANEL.rows(N + 1, N + 4))
    np.testing.assert_array_equal(centres(late, N + 5, N + 7), centres(right, N + 5, N + 7))


def test_a_month_of_zeros_is_left_out_like_any_wild_one(fitted):
    (X, y), later = PANEL.rows(N), PANEL.rows(N + 1)[0]
    zero, wild = (fitted().update(X, y * factor).predict(later) for factor in (0, 100))
    np.testing.assert_allclose(zero, wild, rtol=0.01)


def test_a_wild_first_response_after_a_fit_is_as_if_it_had_not_come():
    case = Case(pd.date_range("2024-01-01", periods=300), walks(300, 10), 298, {}, {})
    stream = ConformalStream(Line()).fit(*rows(case, 0, 298))  # which is far off for most series
    (X, y), later = rows(case, 298, 299), rows(case, 299, 300)[0]
    skipped = stream.predict(later)
    np.testing.assert_allclose(stream.update(X, 100 * y).predict(later), skipped, atol=1)


def test_a_month_under_another_day_is_warned_of(fitted):
    X, y = PANEL.rows(N - 1)
    with pytest.warns(UserWarning, match="3 rows, such as row 0, fall in a period"):
        fitted().update(X.assign(date=X["date"] + pd.offsets.MonthEnd(0)), y)


def test_two_responses_for_one_row_are_warned_of(fitted):
    X, y = PANEL.rows(N)
    with pytest.warns(UserWarning, match="2 rows, such as row 1, come again in this call"):
        fitted().update(pd.concat([X, X]), np.append(y, y + np.array([0, 1, 1])))
    X, y = PANEL.rows(0, 20)
    with pytest.warns(UserWarning, match="1 rows, such as row 0, come again in this call"):
        ConformalStream(time="date").fit(pd.concat([X, X[:1]]), np.append(y, 1))


@pytest.mark.parametrize("in_index", [False, True])
def test_an_overlapping_export_hides_no_series(in_index):
    (X, y), (again, same) = PANEL.rows(0, 20), PANEL.rows(12, 20)
    X = pd.concat([X, again])
    stream = ConformalStream(time="date")
    stream.fit(X.set_index("date") if in_index else X, np.append(y, same))
    assert stream.series_ == ["shop"]


@pytest.mark.parametrize("dtype", ["datetime64[us]", str])
def test_dates_that_are_not_the_time_are_warned_of(dtype):
    X, y = PANEL.rows(0, 10)
    with pytest.warns(UserWarning, match="pass time='date'"):
        ConformalStream().fit(X.astype({"date": dtype}), y)


def test_a_renamed_series_is_warned_of_unless_newcomers_are_usual(fitted, recwarn):
    X, y = PANEL.rows(N)
    renamed = X.assign(shop=["shop 0", "Shop one", "shop 2"])
    with pytest.warns(UnfamiliarRowsWarning, match="'shop' names a series.*such as row 1"):
        fitted().predict(renamed)
    recwarn.clear()
    fitted().update(X.assign(shop=["shop 0", "shop 1", "shop 3"]), y).predict(renamed)
    assert not recwarn


def test_rows_of_the_past_are_warned_of(fitted):
    fitted().predict(PANEL.rows(N - 3, N)[0])
    with pytest.warns(UserWarning, match="Row 0 lies 31 periods before"):
        fitted().predict(PANEL.rows(40)[0])
