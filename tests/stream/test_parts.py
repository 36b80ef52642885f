"""The filters, the smoothing, the regressions and the clock, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import GammaRegressor, Ridge

from cdconf._stream.clock import Clock, latest_period
from cdconf._stream.filters import Filters
from cdconf._stream.forecasting.regression import gamma_ridge, huber_ridge
from cdconf._stream.forecasting.seasons import MovingMeans
from cdconf._stream.groups import Groups
from cdconf._stream.smoothing import smooth
from cdconf._stream.tuning import Tuning


def gaussian_process(filters, terms, times, errors, new_terms, new_times):
    """By filter, the posterior mean at new rows."""
    means = []
    for half_life, prior in zip(filters.half_lives, filters.priors, strict=True):
        rows, all_times = np.vstack([terms, new_terms]), np.append(times, new_times)
        kernel = (rows * prior) @ terms.T * 0.5 ** (np.abs(all_times[:, None] - times) / half_life)
        n = len(times)
        means.append(kernel[n:] @ np.linalg.solve(kernel[:n] + np.eye(n), errors))
    return np.column_stack(means)


@pytest.mark.parametrize("n_times", [2, 15, 500])
def test_filters_are_gaussian_processes(n_times):
    rng = np.random.default_rng(0)
    start = Filters.start(np.arange(-9.0, 1), rng.random((2, 3)), Tuning())
    terms, errors = rng.normal(size=(64, 5)), rng.normal(size=60)
    times = np.append(np.sort(rng.integers(n_times, size=60)) * 20 / n_times, [20, 21, 25, 40])
    filters = start
    for rows in np.split(np.arange(60), [1, 8]):
        filters = filters.learn(terms[rows], times[rows], errors[rows], np.inf)
    expected = gaussian_process(start, terms[:60], times[:60], errors, terms[60:], times[60:])
    np.testing.assert_allclose(filters.predict(terms[60:], times[60:]), expected, atol=1e-10)


def test_a_late_row_counts_for_less():
    start = Filters.start(np.arange(11.0), np.empty((2, 0)), Tuning())
    seen, new = (np.array([[1, 0.5]]), np.array([7.0]), np.array([2.0])), (np.ones((1, 2)), [11.0])
    found = start.learn(*seen, np.inf).predict(new[0], np.array(new[1]))
    np.testing.assert_allclose(found, gaussian_process(start, *seen, *new))


def grouped(seed, n=200):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n))
    return np.sort(rng.integers(rng.integers(1, 60), size=n)), values


@pytest.mark.parametrize("seed", range(30))
def test_groups_agree_with_pandas(seed):
    keys, values = grouped(seed)
    groups, expected = Groups(keys), pd.Series(values).groupby(keys)
    for rate, found in zip([1, 0.3, 0.01], groups.smooth(values, [1, 0.3, 0.01]).T, strict=True):
        np.testing.assert_allclose(found, expected.ewm(alpha=rate, ignore_na=True).mean())
    np.testing.assert_allclose(groups.mean(values), expected.mean())
    np.testing.assert_array_equal(groups.before(values), expected.shift())
    counts = pd.Series(values > 0).groupby(keys).cumsum()
    np.testing.assert_array_equal(groups.running_count(values > 0), counts)
    third = expected.apply(lambda each: each.fillna(0).nlargest(3).iloc[-1])
    np.testing.assert_array_equal(groups.largest(values, np.full(len(groups), 3)), third)


def test_the_fastest_rate_holds_the_last_value_exactly():
    assert Groups(np.zeros(3)).smooth(np.array([1e17, 0.1, np.nan]), 1)[-1] == 0.1


@pytest.mark.parametrize(("n_rates", "n_groups"), [(1, 4), (2, 3)])
def test_smoothing_refuses_shapes_that_differ(n_rates, n_groups):
    with pytest.raises(ValueError, match="Each column needs a rate"):
        smooth(np.ones((4, 2)), np.ones(n_rates), np.zeros(n_groups, np.intp))


def test_a_trend_is_exact_on_lines_with_gaps_and_of_any_size():
    keys, gaps = np.repeat([0, 1], 100), np.isnan(grouped(0)[1])
    periods = np.random.default_rng(0).integers(1, 3, 200).cumsum()
    line = np.where(keys, 3 + 0.1 * periods, 1e15 - 1e12 * periods)
    trend = MovingMeans(Groups(keys), periods).trend(np.where(gaps, np.nan, line), 24)
    np.testing.assert_allclose(trend, line, rtol=1e-10)


def test_the_centres_regression_is_ridge_with_held_out_residuals():
    rng = np.random.default_rng(0)
    X, (y, weights), blocks = rng.normal(size=(40, 3)), rng.random((2, 40)), np.arange(40) // 10
    coefficients, residuals = huber_ridge(X, y, weights, blocks, 5, 99)
    ridge = Ridge(5, fit_intercept=False)
    np.testing.assert_allclose(coefficients, ridge.fit(X, y, weights).coef_)
    ridge.fit(X[10:], y[10:], weights[10:])
    np.testing.assert_allclose(residuals[:10], y[:10] - ridge.predict(X[:10]))


def test_one_wild_target_hardly_moves_it():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    y = np.append(1e9, X[1:, 0] / 2)
    found = huber_ridge(X, y, np.ones(200), np.zeros(200, int), 1, 1.5)[0]
    np.testing.assert_allclose(found, [0.5, 0], atol=0.05)


def test_the_sizes_regression_is_scikit_learns():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(500, 3)) / 2, rng.random(500)
    sizes = np.exp(X @ [0.5, 0, -0.3]) * np.abs(rng.normal(size=500))
    expected = GammaRegressor(alpha=4 / weights.sum(), fit_intercept=False, tol=1e-9)
    found = gamma_ridge(X, sizes, weights, np.zeros(3), np.full(3, 4.0), np.inf)
    np.testing.assert_allclose(found, expected.fit(X, sizes, weights).coef_, atol=2e-3)


def seconds(dates):
    return dates.as_unit("s").astype("int64").to_numpy(float)


@pytest.mark.parametrize(
    ("frequency", "lengths"),
    [
        ("15min", {96, 672}),
        ("h", {24, 168}),
        ("bh", {8, 40}),
        ("D", {7, 365}),
        ("B", {5}),
        ("W", {52}),
        ("4W", {13}),
        ("SMS", {24}),
        ("MS", {12}),
        ("ME", {12}),
        ("BME", {12}),
        ("QE", {4}),
        ("YS", set()),
    ],
)
def test_periods_follow_the_calendar(frequency, lengths):
    times = seconds(pd.date_range("1901-01-01", periods=300, freq=frequency))
    kept = np.random.default_rng(0).random(200) < 0.9
    clock = Clock.learn(times[:200][kept], are_dates=True)
    assert (np.diff(clock.periods(times)) == 1).all()
    assert {each.length for each in clock.seasons} == lengths


@pytest.mark.parametrize(
    ("later", "newest", "now"),
    [
        ([52], [52], 52),
        ([900], [900], 49),
        ([900, 2000], [2000], 49),
        ([900, 901], [901], 901),
        ([900, 901, 50], [50], 50),
    ],
)
def test_the_present_passes_a_long_gap_only_if_later_periods_confirm_it(later, newest, now):
    assert latest_period(np.r_[:50, later], np.array(newest)) == now
