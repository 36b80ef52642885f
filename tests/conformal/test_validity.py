"""The coverage guarantee: exactly, by leaving each row out in turn, and by simulation."""

import math

import numpy as np
import oracle
import pytest
from helpers import LastRowsMean, awkward_regression
from sklearn.base import clone
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from cdconf import ConformalLasso, ConformalRegressor, Grid

GRID = Grid([-6, -3, -1.5, -0.5, 0, 1, 1.5, 2.5, 4, 7], fixed=True)
LEVELS = [0.5, 0.68, 0.8, 0.9]


def assert_each_level_is_met(model, X, y):
    covered = np.zeros(len(LEVELS))
    for row in range(len(y)):
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        covered += [sets.contains(y[row])[0] for sets in model.predict_set(X[[row]], LEVELS)]
    needed = [oracle.rank(level, len(y) - 1) for level in LEVELS]
    assert np.all(covered >= needed), (covered, needed)
    return covered - needed


@pytest.mark.parametrize("kind", ["plain", "binary", "repeated", "heavy"])
@pytest.mark.parametrize("p", [3, 40])
@pytest.mark.parametrize(
    ("method", "alpha"),
    [("cpdm", 0.1), ("cpdd", 0.1), ("exact", 0.1), ("cpdm", "scaled"), ("cpdd", "scaled")],
)
def test_leaving_each_row_out(kind, p, method, alpha):
    for seed in range(3):
        X, y, _ = awkward_regression(seed, 25, p, kind)
        surplus = assert_each_level_is_met(ConformalLasso(alpha, method=method, grid=GRID), X, y)
        if kind in ("plain", "heavy") and method != "cpdd":
            assert not surplus.any()  # without ties the count is exact, so no set is too wide


@pytest.mark.parametrize(
    "estimator", [LastRowsMean(), BaggingRegressor(DecisionTreeRegressor(max_depth=2), 2)]
)
def test_leaving_each_row_out_of_an_order_sensitive_fit(estimator):
    X, y, _ = awkward_regression(0, 15, 3, "plain")
    assert_each_level_is_met(ConformalRegressor(estimator, grid=GRID, random_state=0), X, y)


def assert_simulated_coverage(model, n, trials, level=0.8):
    """Within three standard errors of the bound, and not far above the level."""
    rng = np.random.default_rng(0)
    covered = 0
    for trial in range(trials):
        X = rng.normal(size=(n + 1, 2))
        y = X[:, 0] + rng.standard_t(4, n + 1)
        fitted = clone(model).set_params(random_state=trial).fit(X[:n], y[:n])
        covered += fitted.predict_set(X[n:], level).contains(y[n])[0]
    error = math.sqrt(level * (1 - level) / trials)
    assert fitted.coverage_bound(level) - 3 * error <= covered / trials <= level + 0.05 + 3 * error


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cpdm", "cpdd"])
def test_random_rounding_covers(method):
    model = ConformalLasso(method=method, grid=GRID, rounding="random")
    assert_simulated_coverage(model, n=19, trials=2000)


def test_the_bound_says_that_it_averages_over_random_rounding():
    assert 'with `rounding="random"` over the draws' in " ".join(
        ConformalLasso.coverage_bound.__doc__.split()
    )


@pytest.mark.slow
def test_a_grid_from_the_data_covers():
    assert_simulated_coverage(ConformalLasso(grid=10, tails="clip"), n=39, trials=2000)


@pytest.mark.slow
def test_trimming_covers():
    model = ConformalRegressor(LinearRegression(), grid=GRID, trim=0.05)
    assert_simulated_coverage(model, n=39, trials=500)


@pytest.mark.slow
@pytest.mark.parametrize("rounding", ["nearest", "random"])
def test_an_order_sensitive_estimator_covers(rounding):
    model = ConformalRegressor(LastRowsMean(), grid=GRID, rounding=rounding)
    assert_simulated_coverage(model, n=19, trials=800)


@pytest.mark.parametrize(
    ("options", "bound"),
    [
        ({"method": "exact"}, 0.9),
        ({"grid": GRID}, 0.9),
        ({"grid": GRID, "rounding": "random"}, 0.9),
        ({"grid": 10}, 0.85),
        ({"grid": 10, "tails": "clip", "method": "cpdd"}, 0.85),
        ({"grid": GRID, "tails": "clip"}, None),
        ({"grid": GRID.points}, None),
        ({"grid": Grid(GRID.points)}, None),
        ({"method": "approximate", "grid": GRID}, None),
        ({"method": "approximate_cell"}, None),
    ],
)
def test_coverage_bound(options, bound):
    X, y, _ = awkward_regression(0, 39, 3, "plain")
    assert ConformalLasso(0.1, **options).fit(X, y).coverage_bound() == pytest.approx(bound)
