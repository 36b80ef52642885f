"""`ConformalRegressor`."""

import numpy as np
import oracle
import pytest
from helpers import (
    GRID_METHODS,
    Spy,
    assert_same_sets,
    fits_made,
    lasso,
    refitter_of,
    regression,
    wrapped_lasso,
)
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from cdconf import ConformalLasso, ConformalRegressor, Grid

X, y, X_new = regression()


@pytest.mark.parametrize("method", GRID_METHODS)
@pytest.mark.parametrize("tails", ["open", "clip"])
def test_the_equivalent_pipeline_gives_the_lassos_sets(method, tails):
    ours, wrapped = (make(method=method, tails=tails).fit(X, y) for make in (lasso, wrapped_lasso))
    for level in (0.5, 0.9):
        assert_same_sets(wrapped.predict_set(X_new, level), ours.predict_set(X_new, level), 1e-7)
    np.testing.assert_allclose(wrapped.predict(X_new), ours.predict(X_new), atol=1e-8)


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("rounding", ["nearest", "random"])
def test_the_equivalent_elastic_net(fit_intercept, standardize, rounding):
    net = {"l1_ratio": 0.5, "fit_intercept": fit_intercept, "standardize": standardize}
    shared = {"grid": 6, "rounding": rounding, "random_state": 3}
    ours = ConformalLasso(0.1, **net, **shared).fit(X, y)
    wrapped = ConformalRegressor(oracle.pipeline(0.1, **net), **shared).fit(X, y)
    assert_same_sets(wrapped.predict_set(X_new), ours.predict_set(X_new), atol=1e-7)
    np.testing.assert_allclose(*(model.predict_pvalue(X_new, y[:3]) for model in (ours, wrapped)))


def test_refits_are_shared_by_levels_and_a_p_value_takes_one():
    model = ConformalRegressor(Spy(), grid=7).fit(X, y)
    assert len(fits_made(lambda: model.predict_interval(X_new, [0.5, 0.8, 0.9]))) == 3 * 7
    assert len(fits_made(lambda: model.predict_pvalue(X_new, y[:3]))) == 3


@pytest.mark.parametrize("random_state", [None, 0, 1])
def test_a_refit_cannot_tell_which_row_is_tested(random_state):
    rounded = np.round(y)
    seen = []
    for row in (0, 11, 29):
        model = ConformalRegressor(Spy(), grid=np.arange(-9, 10), random_state=random_state)
        model.fit(np.delete(X, row, axis=0), np.delete(rounded, row))
        seen += fits_made(lambda: model.predict_pvalue(X[[row]], rounded[[row]]))  # noqa: B023
    for rows, responses in seen[1:]:
        np.testing.assert_array_equal(rows, seen[0][0])
        np.testing.assert_array_equal(responses, seen[0][1])


@pytest.mark.parametrize(
    "estimator",
    [
        RandomForestRegressor(3),
        make_pipeline(StandardScaler(), SGDRegressor(max_iter=5, tol=None)),
        GridSearchCV(Ridge(), {"alpha": [0.1, 3, 10]}, cv=KFold(2, shuffle=True)),
    ],
)
def test_nested_randomness_is_seeded_in_fit(estimator):
    before = repr(estimator)
    model = ConformalRegressor(estimator, grid=4).fit(X, y)
    together = model.predict_interval(X_new)
    np.testing.assert_array_equal(model.predict_interval(X_new[::-1])[::-1], together)
    assert repr(estimator) == before


def test_an_estimator_that_overwrites_its_input():
    careful, careless = (ConformalRegressor(Ridge(copy_X=copy)).fit(X, y) for copy in (True, False))
    np.testing.assert_array_equal(careless.predict_interval(X_new), careful.predict_interval(X_new))


class Fragile(Spy):
    def fit(self, X, y):
        if X.max() > 100 and y.max() > 50:
            raise ZeroDivisionError("too far out")
        return super().fit(X, y)

    def predict(self, X):
        return super().predict(X) * (np.nan if X.min() < -100 else 1)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (1000, r"row 149 of X at trial value 99\.0: ZeroDivisionError: too far out"),
        (-1000, r"row 149 of X at trial value 0\.0: .*prediction contains NaN"),
    ],
)
def test_a_failure_names_the_row_and_the_trial_value(value, message):
    rows = np.zeros((150, 5))
    rows[149] = value
    with pytest.raises(RuntimeError, match=message):
        ConformalRegressor(Fragile(), grid=[0, 99]).fit(X, y).predict_set(rows)


def test_trimming_cuts_the_set_to_a_split_interval():
    X, y, X_new = regression(n=100, m=5)
    options = {"grid": Grid(np.linspace(-9, 13, 30), fixed=True), "random_state": 0}
    whole = ConformalRegressor(LinearRegression(), **options).fit(X, y)
    trimmed = ConformalRegressor(LinearRegression(), trim=0.1, **options).fit(X, y)
    half, radius = refitter_of(trimmed).trimmers[0]
    limits = half.predict(X_new)[:, None] + [-radius, radius]
    expected = [
        oracle.union(np.c_[np.maximum(pieces[:, 0], low), np.minimum(pieces[:, 1], high)])
        for pieces, (low, high) in zip(whole.predict_set(X_new, 0.95), limits, strict=True)
    ]
    sets = trimmed.predict_set(X_new, 0.95)
    assert_same_sets(sets, expected, atol=1e-7)
    assert (sets.length < whole.predict_set(X_new, 0.95).length).any()
    assert trimmed.coverage_bound(0.95) == pytest.approx(0.85)
    np.testing.assert_array_equal(*(m.predict_pvalue(X_new, y[:5]) for m in (whole, trimmed)))


def test_trimming_takes_one_fit_and_saves_refits():
    model = ConformalRegressor(Spy(), grid=np.linspace(-20, 20, 41), trim=0.1, random_state=0)
    assert [len(rows) for rows, _ in fits_made(lambda: model.fit(X, y))] == [30, 15]
    assert 0 < len(fits_made(lambda: model.predict_set(X_new[:1]))) < 20


def test_a_half_too_small_to_trim():
    with pytest.warns(UserWarning, match="needs 49 rows in a half.* has 15, so nothing is trimmed"):
        model = wrapped_lasso(trim=0.02).fit(X, y)
    plain = wrapped_lasso().fit(X, y)
    assert model.coverage_bound() == plain.coverage_bound()
    np.testing.assert_array_equal(model.predict_interval(X_new), plain.predict_interval(X_new))
