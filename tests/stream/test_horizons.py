"""Leads, and the record of a stream with a horizon."""

import numpy as np
import pandas as pd
import pytest
from accidents import Line
from stream_helpers import NORMAL_WIDTH, quick_stream, reloaded, walks

from cdconf import ConformalStream
from cdconf._stream.forecasting import outlook


def numbered(y):
    return np.indices(y.shape).reshape(2, -1).T.astype(float), y.ravel()


def test_the_history_has_an_axis_of_leads_and_intervals_are_refused():
    X, y = numbered(walks(34, 2))
    stream = quick_stream(horizon=3, confidence_level=[0.5, 0.9]).fit(X[:60], y[:60])
    assert stream.history_["misses"].shape == (0, 3, 2)
    given = stream.predict_interval(X[60:66])
    for start in range(60, 68, 2):
        stream.update(X[start : start + 2], y[start : start + 2])
    history = stream.history_
    assert history["rows"].tolist() == [[2, 0, 0], [2, 2, 0], [2, 2, 2], [2, 2, 2]]
    assert np.isnan(history["width"][0, 1:]).all()
    np.testing.assert_allclose(history["width"][2, 2], np.diff(given[4:], axis=1).mean(axis=(0, 1)))
    with pytest.raises(ValueError, match="With horizon=3, update takes no intervals"):
        stream.update(X[:6], y[:6], given)


@pytest.mark.parametrize("series", ["auto", None])
@pytest.mark.parametrize("size", [1, 15])
def test_every_lead_is_counted_however_the_rows_are_batched(size, series):
    X, y = numbered(walks(46, 3))
    streams = [
        quick_stream(horizon=4, relearn=None, series=series).fit(X[:90], y[:90]) for _ in range(2)
    ]
    for stream, each in zip(streams, (3, size), strict=True):
        for start in range(90, 135, each):
            stream.update(X[start : start + each], y[start : start + each])
        assert stream.history_["rows"].sum(axis=0).tolist() == [45, 42, 39, 36]
    given = [stream.predict_interval(X[135:]) for stream in streams]
    np.testing.assert_allclose(np.diff(given[0]), np.diff(given[1]), rtol=0.3 * (size == 1))


def test_a_pickle_keeps_the_intervals_that_are_still_to_be_judged():
    X, y = numbered(walks(42, 3))
    stream = quick_stream(horizon=4, relearn=7).fit(X[:90], y[:90])
    copy = reloaded(stream)
    for start in range(90, 126, 3):
        rows = X[start : start + 3], y[start : start + 3]
        copy = reloaded(copy.update(*rows))
        stream.update(*rows)
    np.testing.assert_equal(copy.history_, stream.history_)


@pytest.mark.parametrize(("kind", "power"), [("walk", 0.5), ("noise", 0)])
def test_widths_grow_with_the_lead_as_the_past_says(kind, power):
    y = walks(216, 30, step=1)
    X, y = numbered(y if kind == "walk" else np.diff(y, axis=0, prepend=y[:1]))
    widths = np.diff(
        ConformalStream(Line(), time=0).fit(X[:6000], y[:6000]).predict_interval(X[6000:])
    )
    ideal = NORMAL_WIDTH * np.arange(1, 17) ** power
    np.testing.assert_allclose(widths.reshape(16, 30).mean(axis=1), ideal, rtol=0.2)


def test_a_noisy_series_past_teaches_its_size():
    """Its errors come in calm and in rough stretches, as the size regression must learn.

    With its prior weights alone, the ratio is 1.4.
    """
    rng = np.random.default_rng(0)
    sizes = np.where(rng.random((30, 40)) < 0.5, 1, 6).repeat(8, axis=0)
    X, y = numbered(sizes * rng.normal(size=sizes.shape))
    stream = ConformalStream(Line(), time=0).fit(X[:-80], y[:-80])
    widths = np.diff(stream.predict_interval(X[-80:-40]))[:, 0]
    assert widths[sizes[-1] == 6].mean() > 1.8 * widths[sizes[-1] == 1].mean()


def test_monday_follows_friday_in_working_days():
    days = pd.bdate_range("2024-01-01", periods=102)
    X, y = pd.DataFrame({"x": np.zeros(102)}, index=days), walks(102, 1)[:, 0]
    stream = ConformalStream(Line(), horizon=2).fit(X[:100], y[:100])
    assert days[100].day_name() == "Monday"
    assert stream.update(X[100:], y[100:]).history_["rows"].tolist() == [[2, 1]]


@pytest.mark.parametrize(("frequency", "start"), [("D", "2024-02-20"), ("h", "2024-03-29 04:00")])
def test_periods_follow_the_local_clock(frequency, start):
    times = pd.date_range(start, periods=50, freq=frequency, tz="Europe/Berlin")
    X, y = (
        pd.DataFrame({"x": np.zeros(50)}, index=times),
        9.0 * (times.hour == 8) + walks(50, 1)[:, 0],
    )
    stream = ConformalStream(Line(), horizon=2).fit(X[:30], y[:30]).update(X[30:], y[30:])
    assert stream.history_["rows"].tolist() == ([[20, 19]] if frequency == "D" else [[19, 18]])


def test_a_row_gets_the_same_interval_in_any_call(monkeypatch):
    monkeypatch.setattr(outlook, "SHARD_ROWS", 200)
    X, y = numbered(walks(50, 20))
    stream = quick_stream().fit(X[:800], y[:800])
    rows = np.random.default_rng(0).choice(200, 12)
    singly = [reloaded(stream).predict_interval(X[[800 + row]])[0] for row in rows]
    np.testing.assert_array_equal(stream.predict_interval(X[800:])[rows], singly)
    assert np.diff(stream.predict_interval(X[800:820])).mean() < 1.4 * 2 * NORMAL_WIDTH
