"""Working with scikit-learn and MAPIE."""

import numpy as np
import pytest
from helpers import ESTIMATORS, regression
from mapie.metrics.regression import regression_coverage_score, regression_mean_width_score
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from cdconf import ConformalLasso, ConformalRegressor, Grid


@parametrize_with_checks(
    [ConformalLasso(), ConformalLasso(0.01, method="exact"), ConformalRegressor(Ridge())]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@ESTIMATORS
def test_fitting_again_or_a_clone_is_as_a_fresh_model(make):
    X, y, X_new = regression()
    fresh = make(grid=Grid([-2, 0, 1, 3, 7], fixed=True))
    used = clone(fresh).fit(*regression(n=20, p=2, seed=1)[:2])
    expected = fresh.fit(X, y).predict_interval(X_new)
    for model in (clone(used), used):
        np.testing.assert_array_equal(model.fit(X, y).predict_interval(X_new), expected)


@pytest.mark.parametrize("levels", [0.8, [0.8, 0.5]])
def test_intervals_feed_mapies_metrics(levels):
    X, y, _ = regression(n=150)
    model = ConformalLasso().fit(X[:50], y[:50])
    all_sets = model.predict_set(X[50:], np.atleast_1d(levels))
    coverage = regression_coverage_score(y[50:], model.predict_interval(X[50:], levels))
    width = regression_mean_width_score(model.predict_interval(X[50:], np.atleast_1d(levels)))
    np.testing.assert_allclose(coverage, [sets.contains(y[50:]).mean() for sets in all_sets])
    np.testing.assert_allclose(width, [np.diff(sets.hull()).mean() for sets in all_sets])


@pytest.mark.slow
def test_preprocessing_keeps_the_guarantee_only_inside_the_estimator():
    """Leave each of 30 rows of pure noise out in turn: at level 0.8, 24 must be covered."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 500)), rng.normal(size=30)
    grid, select = Grid(np.linspace(-3, 3, 13), fixed=True), SelectKBest(f_regression, k=8)
    inside = outside = 0
    for row in range(30):
        X_train, y_train = np.delete(X, row, axis=0), np.delete(y, row)
        model = ConformalRegressor(make_pipeline(select, LinearRegression()), grid=grid)
        inside += model.fit(X_train, y_train).predict_set(X[[row]], 0.8).contains(y[row])[0]
        model = ConformalRegressor(LinearRegression(), grid=grid)
        model.fit(select.fit_transform(X_train, y_train), y_train)
        outside += model.predict_set(select.transform(X[[row]]), 0.8).contains(y[row])[0]
    assert inside >= 24
    assert outside <= 18
