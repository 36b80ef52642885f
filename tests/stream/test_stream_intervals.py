"""What the intervals do: levels, sides, drift, and models or responses that are degenerate."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from stream_helpers import NORMAL_WIDTH, coverage, quick_stream, run, walk

from cdconf import (
    ConformalKernelRidge,
    ConformalLasso,
    ConformalRegressor,
    ConformalStream,
    ConformalTabular,
)

LEVELS = [0.9, 0.5, 0.97, 0.89]


@pytest.mark.slow
@pytest.mark.parametrize("side", ["both", "upper", "lower", "equal_tails"])
def test_levels_nest_and_are_kept_on_skewed_noise(side):
    X, y = walk(3200)
    y = 2 * X[:, 1] + np.random.default_rng(1).exponential(size=3200)
    stream = quick_stream(confidence_level=LEVELS, side=side, relearn=None).fit(X[:200], y[:200])
    intervals, y = run(stream, X[200:], y[200:], batch=10), y[200:]
    ordered = intervals[:, :, np.argsort(LEVELS)]
    assert (ordered[:, 0, 1:] <= ordered[:, 0, :-1]).all()
    assert (ordered[:, 1, 1:] >= ordered[:, 1, :-1]).all()
    assert np.isfinite(intervals).all(axis=(0, 2)).tolist() == [side != "upper", side != "lower"]
    np.testing.assert_allclose(coverage(intervals, y), LEVELS, atol=0.03)
    if side == "equal_tails":
        assert (y < intervals[:, 0, 0]).mean() == pytest.approx(0.05, abs=0.015)
    history = stream.history_
    np.testing.assert_allclose(1 - history["misses"].sum(axis=0) / 3000, coverage(intervals, y))
    np.testing.assert_allclose(history["width"][7], np.diff(intervals[70:80], axis=1).mean(0)[0])


def test_some_of_the_levels():
    X, y = walk(50)
    stream = quick_stream(confidence_level=LEVELS).fit(X[:45], y[:45])
    whole = stream.predict_interval(X[45:])
    np.testing.assert_array_equal(stream.predict_interval(X[45:], 0.5), whole[:, :, 1])
    np.testing.assert_array_equal(stream.predict_interval(X[45:], [0.89, 0.9]), whole[:, :, [3, 0]])
    np.testing.assert_allclose(stream.predict(X[45:]), whole[:, :, 0].mean(axis=1))
    with pytest.raises(ValueError, match=r"confidence_level=0.8 is not tracked.*\[0.9, 0.5"):
        stream.predict_interval(X[45:], [0.9, 0.8])


@pytest.mark.parametrize("time", [0, None])
def test_a_wandering_level_is_followed(time):
    X, y = walk(400)
    stream = quick_stream(time=time).fit(X[:100], y[:100])
    intervals = run(stream, X[100:], y[100:])
    assert coverage(intervals, y[100:]) == pytest.approx(0.9, abs=0.03)
    assert np.diff(intervals).mean() < 1.25 * NORMAL_WIDTH  # the best is the last step's noise


def test_intervals_widen_with_the_time_since_the_last_response():
    X, y = walk(300)
    stream = quick_stream(relearn=None).fit(X[:100], y[:100])
    run(stream, X[100:], y[100:] + 10)
    tomorrow, next_month = np.diff(stream.predict_interval([[300, 0], [330, 0]]))
    assert next_month > 2 * tomorrow


def test_each_series_of_a_panel_is_followed_though_the_model_cannot_tell_them_apart():
    rng = np.random.default_rng(0)
    X = np.indices((40, 100)).reshape(2, -1).T.astype(float)
    y = (20 * rng.normal(size=100) + rng.normal(size=(40, 100)).cumsum(axis=0)).ravel()
    past = rng.permutation(2000)
    intervals = run(quick_stream().fit(X[past], y[past]), X[2000:], y[2000:], batch=100)
    assert coverage(intervals, y[2000:]) == pytest.approx(0.9, abs=0.03)
    assert np.diff(intervals).mean() < 1.5 * NORMAL_WIDTH


def test_one_wild_response_is_soon_forgotten():
    X, y = walk(200)
    y[110] = 1e12
    intervals = run(quick_stream(relearn=None).fit(X[:100], y[:100]), X[100:], y[100:])
    assert np.diff(intervals).max() < 5 * NORMAL_WIDTH


def test_one_huge_batch_of_misses_does_not_blow_intervals_up():
    X, y = walk(2300)
    y = 2 * X[:, 1] + np.random.default_rng(1).normal(size=2300) * np.where(X[:, 0] < 100, 0.1, 1)
    X, stream = X[:, 1:], quick_stream(time=None, relearn=None)
    stream.fit(X[:100], y[:100]).update(X[100:2100], y[100:2100])
    assert stream.history_["misses"][0] > 1500
    assert np.diff(run(stream, X[2100:], y[2100:])).mean() < 2 * NORMAL_WIDTH


def test_very_late_misses_do_not_wind_intervals_up():
    X, y = walk(400)
    y = 2 * X[:, 1] + np.random.default_rng(1).normal(size=400) * np.where(X[:, 0] < 100, 0.1, 1)
    stream = quick_stream(relearn=None).fit(X[:100], y[:100])
    with pytest.warns(UserWarning, match="225 of 300 rows lie up to 300 periods past.*judge 75"):
        given = stream.predict_interval(X[100:])
    for row in range(100, 400):
        stream.update(X[[row]], y[[row]], given[[row - 100]])
    assert stream.history_["misses"].sum() == round(300 * (1 - coverage(given, y[100:]))) > 200
    assert np.diff(stream.predict_interval([[400, 0]])) < 5 * NORMAL_WIDTH


@pytest.mark.parametrize("side", ["both", "upper"])
def test_intervals_stay_above_zero_until_a_response_is_negative(side):
    X, _ = walk(80)
    y = np.random.default_rng(0).exponential(size=80) ** 2
    stream = quick_stream(side=side).fit(X[:60], y[:60])
    assert run(stream, X[60:], y[60:]).min() == 0
    assert stream.update([[80, 0]], [-0.1]).predict_interval([[81, 0]])[0, 0] < 0


@pytest.mark.parametrize(
    "model",
    [
        ConformalTabular(),
        ConformalTabular(LinearRegression()),
        ConformalKernelRidge(),
        ConformalLasso(),
        ConformalRegressor(LinearRegression(), grid=8),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_any_estimator_is_a_model(model, hasty):
    X, y = walk(100)
    stream = ConformalStream(model, time=0, relearn=25).fit(X[:60], y[:60])
    assert coverage(run(stream, X[60:], y[60:], batch=2), y[60:]) >= 0.75
    assert type(stream.model_) is type(model)
    assert not model.__sklearn_is_fitted__()


class Degenerate(ConformalLasso):
    """Rows with a positive feature get the class's `ends`."""

    def predict_interval(self, X, confidence_level):
        intervals = super().predict_interval(X, confidence_level)
        intervals[X[:, 1] > self.threshold] = self.ends
        return intervals


@pytest.mark.parametrize("threshold", [0, -np.inf], ids=["some rows", "all rows"])
@pytest.mark.parametrize("ends", [(-np.inf, np.inf), (0, np.inf), (np.nan, np.nan), (1, 1)])
def test_a_model_whose_intervals_are_unbounded_empty_or_points(ends, threshold, monkeypatch):
    monkeypatch.setattr(Degenerate, "ends", ends, raising=False)
    monkeypatch.setattr(Degenerate, "threshold", threshold, raising=False)
    X, y = walk(400)
    stream = ConformalStream(Degenerate(0.01, method="exact"), time=0).fit(X[:100], y[:100])
    intervals = run(stream, X[100:], y[100:], batch=3)
    assert np.isfinite(intervals).all()
    assert coverage(intervals, y[100:]) > 0.8


@pytest.mark.parametrize("n", [1, 2, 5])
def test_too_few_rows_for_the_model_to_have_intervals(n):
    X, y = walk(30)
    intervals = run(ConformalStream(time=0).fit(X[:n], y[:n]), X[n:], y[n:], batch=3)
    assert np.isfinite(intervals).all()


@pytest.mark.parametrize("constant", [0, -7, 1e90])
def test_constant_responses_that_then_move(constant):
    X, y = walk(500)
    y = np.where(X[:, 0] < 100, constant, constant + (abs(constant) or 1) * y)
    intervals = run(quick_stream().fit(X[:50], y[:50]), X[50:], y[50:], batch=2)
    assert coverage(intervals[:50], y[50:100]) == 1
    assert np.diff(intervals[:50]).max() < 1e-5 * (abs(constant) or 1)
    assert coverage(intervals[50:], y[100:]) > 0.75


def test_units_do_not_matter():
    X, y = walk(80)
    model = ConformalKernelRidge()
    plain = run(ConformalStream(model, time=0).fit(X[:60], y[:60]), X[60:], y[60:], batch=2)
    X, y = X * [2**16, 1], y * 2.0**-100
    scaled = run(ConformalStream(model, time=0).fit(X[:60], y[:60]), X[60:], y[60:], batch=2)
    np.testing.assert_allclose(scaled * 2.0**100, plain, atol=1e-4)
