"""Which columns name a series, and what happens to a row that comes again."""

import string
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from accidents import Line, fault_of
from stream_helpers import NORMAL_WIDTH, Panel, quick_stream, reloaded, run, shops, walk, walks

from cdconf import ConformalStream
from cdconf._stream.reading import StreamReader

DAYS = pd.date_range("2024-01-01", periods=12)
rng = np.random.default_rng(0)


def crossed(n_days=12, **sizes):
    index = pd.MultiIndex.from_product([DAYS[:n_days], *map(range, sizes.values())])
    return index.to_frame(index=False, name=["date", *sizes])


def found_in(X):
    sources = StreamReader.of(X, "date", "auto").series
    return sources and [each.place.name for each in sources]


def with_others(X):
    n = len(X)
    others = {"id": rng.permutation(n), "price": rng.integers(10**4, size=n), "x": rng.random(n)}
    return pd.DataFrame(others | {"sky": rng.choice(["sun", "rain"], n)}).join(X)


@pytest.mark.parametrize(
    ("X", "expected"),
    [
        (with_others(crossed()), []),
        (with_others(crossed(shop=5)), ["shop"]),
        (with_others(crossed(shop=5, item=7)), ["shop", "item"]),
        (with_others(crossed(a=2, b=3, c=4)).sample(frac=0.6, random_state=0), ["a", "b", "c"]),
        (crossed(shop=6).assign(region=lambda X: X["shop"] // 3), ["shop"]),
        (pd.concat([crossed(shop=9), crossed(shop=9)[:3]]), ["shop"]),
        (crossed(1, shop=5, item=7).astype({"shop": str}), ["shop", "item"]),
        (crossed(2, shop=50_000), ["shop"]),
        (crossed(shop=52).assign(shop=list(string.ascii_letters) * 12), ["shop"]),
        (crossed(shop=3).assign(shop=["12A", "12B", None] * 12), ["shop"]),
        (with_others(crossed(sale=20)).drop(columns="sale"), None),
        (crossed(shop=5).assign(shop=lambda X: X["shop"] / 7), None),
    ],
)
def test_the_fewest_columns_that_tell_the_rows_apart(X, expected):
    assert found_in(X) == expected


@pytest.mark.parametrize(
    ("series", "expected"),
    [("auto", ["shop"]), ("shop", ["shop"]), (0, ["shop"]), (["shop"], ["shop"]), (None, None)],
)
def test_the_series_is_shown(series, expected):
    X, y = shops(5)
    assert ConformalStream(time="date", series=series).fit(X, y).series_ == expected


def test_an_array_has_positions():
    X = np.indices((9, 3)).reshape(2, -1).T
    assert quick_stream().fit(X, rng.random(27)).series_ == [1]
    assert quick_stream(time=None).fit(X, rng.random(27)).series_ == []


INDEXES = {
    "both in the index": (lambda X: X.set_index(["shop", "date"]), {}),
    "named levels": (lambda X: X.set_index(["date", "shop"]), {"time": "date", "series": "shop"}),
    "the time alone": (lambda X: X.set_index("date"), {}),
    "no name": (lambda X: X.set_index("date").rename_axis(None), {}),
    "periods": (lambda X: X.set_index("date").to_period("D"), {}),
}


@pytest.mark.parametrize("has_column", [True, False])
@pytest.mark.parametrize("form", INDEXES)
def test_an_index_is_used_though_the_newest_row_comes_first(form, has_column):
    panel, (indexed, options) = Panel(walks(45, 3)), INDEXES[form]

    def rows(start, stop=None, plain=panel.rows):
        X, y = plain(start, stop)
        X = X.assign(x=np.sin(y * 1e6)) if has_column else X
        return indexed(X)[::-1], y[::-1]

    stream = ConformalStream(relearn=20, **options).fit(*rows(0, 35))
    assert stream.series_ == ["shop"]
    for day in range(35, 45):
        X, y = rows(day)
        assert np.abs(stream.predict(X) - y).max() < 10
        stream = reloaded(stream.update(X, y)) if day == 40 else stream.update(X, y)
    assert stream.history_["width"].mean() < 1.5 * 2 * NORMAL_WIDTH
    assert stream.history_["time"][-1] == panel.dates[-1]


@pytest.mark.parametrize("frequency", ["D", "MS", "QS"])
def test_later_rows_may_lack_an_index_that_was_not_named(frequency):
    X, y = walk(50)
    dated = pd.DataFrame({"x": X[:, 1]}, index=pd.date_range("2024", periods=50, freq=frequency))
    plain = dated.reset_index(drop=True)
    streams = [quick_stream(time=None).fit(dated[:40], y[:40]) for _ in range(2)]
    with pytest.warns(UserWarning, match="taken as its next periods"):
        given = run(streams[1], plain[40:], y[40:], 2)
    np.testing.assert_array_equal(given, run(streams[0], dated[40:], y[40:], 2))
    with pytest.raises(ValueError, match="X lacks level 'day' of the index"):
        quick_stream(time="day").fit(dated.rename_axis("day"), y).predict(plain)


def test_weeks_are_read_or_their_first_bad_cell_is_named():
    weeks = pd.period_range("2019-01-07", periods=51, freq="W").astype(str)
    X, y = pd.DataFrame({"week": weeks}), rng.normal(size=51)
    stream = ConformalStream(time="week").fit(X[:50], y[:50]).update(X[50:], y[50:])
    assert stream.history_["time"] == np.datetime64("2019-12-23")
    with pytest.raises(ValueError, match="row 11 has '2019-13'"):
        stream.fit(X.assign(week=[f"2019-{week:02}" for week in range(2, 53)]), y)


def numbered(n_periods, n_series=3):
    X = np.indices((n_periods, n_series)).reshape(2, -1).T.astype(float)
    return X, walks(n_periods, n_series).ravel()


RETRIES = {
    "twice": lambda day: [slice(3 * day, 3 * day + 3)] * 2,
    "twice in one call": lambda day: [np.tile(np.arange(3 * day, 3 * day + 3), 2)],
    "the last week": lambda day: [slice(3 * day - 18, 3 * day + 3)],
}


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("retry", RETRIES)
def test_a_retried_job_changes_nothing(retry, horizon):
    X, y = numbered(42)
    once, again = (quick_stream(horizon=horizon, relearn=15).fit(X[:90], y[:90]) for _ in range(2))
    for day in range(30, 40):
        once.update(X[3 * day : 3 * day + 3], y[3 * day : 3 * day + 3])
        for rows in RETRIES[retry](day):
            again.update(X[rows], y[rows])
    np.testing.assert_equal(again.history_, once.history_)
    np.testing.assert_array_equal(again.predict_interval(X[120:]), once.predict_interval(X[120:]))


def test_a_row_that_comes_again_replaces_its_response():
    X, y = numbered(36)
    right, wrong = (
        ConformalStream(Line(), time=0, relearn=9).fit(X[:90], y[:90]) for _ in range(2)
    )
    right.update(X[90:93], y[90:93])
    wrong.update(X[90:93], y[90:93] + 5).update(X[90:93], y[90:93])
    np.testing.assert_array_equal(wrong.predict(X[93:96]), right.predict(X[93:96]))
    for stream in right, wrong:
        stream.update(X[93:], y[93:])
    np.testing.assert_array_equal(wrong.model_.weights_, right.model_.weights_)
    assert wrong.history_["rows"].tolist() == [3, 15]


@pytest.mark.parametrize("options", [{"time": None}, {"series": None}])
def test_without_series_a_batch_that_comes_again_is_warned_of(options):
    X, y = walk(50)
    stream = reloaded(quick_stream(**options).fit(X[:40], y[:40]).update(X[40:41], y[40:41]))
    with pytest.warns(UserWarning, match="came in an earlier update"):
        stream.update(X[41:45], y[41:45]).update(X[40:41], y[40:41])


def test_rows_from_before_all_that_is_kept_are_not_counted_again():
    X, y = numbered(70, 1000)
    stream = ConformalStream(Line(), time=0).fit(X, y)
    with pytest.warns(UserWarning, match="10,000 rows, such as row 0, are older"):
        assert len(stream.update(X, y).history_["rows"]) == 0


def test_a_second_shop_in_a_lone_series_is_warned_of():
    X, y = shops(30)
    stream = ConformalStream(time="date").fit(X[:100:4], y[:100:4])
    with pytest.warns(UserWarning, match="4 different rows.*share their series and time"):
        stream.update(X[100:104], y[100:104])
    assert stream.history_["rows"] == [4]


@pytest.mark.parametrize(
    "empty",
    [
        lambda X: X[:0],
        lambda X: [],
        lambda X: X[:0].to_dict("list"),
        lambda X: pl.from_pandas(X[:0]),
    ],
)
def test_an_empty_update_does_nothing(empty):
    X, y = shops(5)
    stream = ConformalStream(time="date").fit(X, y)
    before = stream._now
    with warnings.catch_warnings(action="error"):
        assert stream.update(empty(X), y[:0])._now is before


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(s, marks=pytest.mark.slow) for s in range(4, 40))]
)
def test_a_stream_recovers_from_random_accidents(seed):
    assert fault_of(seed) is None


@pytest.mark.parametrize(
    ("frequency", "later"), [("MS", "27D"), ("QS", "85D"), ("D", "20h"), ("h", "50min")]
)
def test_a_time_late_in_its_period_stays_in_it(frequency, later):
    times = pd.date_range("2010", periods=41, freq=frequency)
    X = pd.DataFrame({"x": np.zeros(41)}, index=times)
    stream = ConformalStream(Line()).fit(X[:40], 10 * np.arange(40) + rng.normal(size=40))
    late = X[40:].set_axis(times[40:] + pd.Timedelta(later))
    assert stream.predict(late) == pytest.approx(stream.predict(X[40:]), abs=0.1)


def test_a_launch_has_a_width_from_its_second_period():
    X, y = numbered(60, 1)
    y = np.where(X[:, 0] < 50, 0, 100 + 3 * np.random.default_rng(0).normal(size=60))
    given = run(ConformalStream(Line(), time=0).fit(X[:40], y[:40]), X[40:], y[40:])
    assert 5 < np.diff(given[12:]).min() <= np.diff(given).max() < 500
    assert ((given[12:, 0] < y[52:]) & (y[52:] < given[12:, 1])).sum() >= 6


def test_a_code_for_missing_is_wild_however_often_it_comes():
    X, y = numbered(49)
    y[[30, 60, 90, 120]] = 99999
    stream = ConformalStream(Line(), time=0).fit(X[:-3], y[:-3])
    assert np.diff(stream.predict_interval(X[-3:])).max() < 2 * 2 * NORMAL_WIDTH


def test_a_row_from_long_before_the_stream_began_is_left_out():
    X, y = numbered(20)
    stream = quick_stream().fit(X, y)
    with pytest.warns(UserWarning, match="1 rows, such as row 0, are older"):
        assert len(stream.update([[-500, 0]], [3]).history_["rows"]) == 0


def test_a_small_newcomer_is_not_sure_of_the_models_answer():
    X, _ = numbered(40, 6)
    stream = quick_stream().fit(X, 300 + 20 * X[:, 1] + np.random.default_rng(0).normal(size=240))
    ((low, high),) = stream.update([[40, 6]], [0.1]).predict_interval([[41, 6]])
    assert low <= 0.1 <= high


@pytest.mark.parametrize("seed", range(3))
def test_a_price_that_steps_now_and_then_has_widths_like_its_steps(seed):
    rng, (X, _) = np.random.default_rng(seed), numbered(120, 1)
    y = 50 + ((rng.random(120) < 0.08) * rng.choice([-1, 1], 120)).cumsum()
    stream = ConformalStream(Line(), time=0, confidence_level=0.99).fit(X[:20], y[:20])
    assert np.diff(run(stream, X[20:], y[20:])).max() < 20
