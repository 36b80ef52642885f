"""Pivots, screening and the elastic net's smaller system, each against a way without it."""

import numpy as np
import oracle
import pytest
from helpers import (
    KINDS,
    assert_same_sets,
    awkward_regression,
    count_refits,
    problems,
    refitter_of,
    regression,
    variant,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from cdconf import ConformalLasso, _core
from cdconf.datasets import make_paper_data, paper_alpha


def refit(model, X_new, trial_values):
    """The n + 1 residuals of each row's refit, and the sweep that made them."""
    refitter = refitter_of(model)
    sweep = _core.Sweep(refitter.fits[0].solver, refitter.plans[0].y_fitted)
    return sweep.find_residuals(np.ascontiguousarray(X_new), trial_values, trial_values), sweep


def assert_same_without_shortcuts(model, X_new, atol):
    plain = variant(model, skip=False, pivot=False).predict_set(X_new, 0.8)
    assert_same_sets(model.predict_set(X_new, 0.8), plain, atol)
    assert_same_sets(variant(model, skip=False).predict_set(X_new, 0.8), plain, atol)


@settings(max_examples=200)
@given(
    st.booleans().flatmap(
        lambda s: problems(most_rows=60, most_columns=80, most_cells=40, scaled=s)
    )
)
def test_pivots_change_no_set(problem):
    X, y, X_new, options = problem
    model = ConformalLasso(**options | {"l1_ratio": 1.0}).fit(X, y)
    assert_same_without_shortcuts(model, X_new, 1e-7 * np.std(y))


@pytest.mark.parametrize("alpha", [paper_alpha(100), "scaled"])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("p", [200, 2000])
def test_pivots_finish_ordinary_refits(alpha, standardize, p):
    """Otherwise a fault in them would only cost time, since descent takes over."""
    X, y = make_paper_data(140, p, random_state=0)
    model = ConformalLasso(alpha, standardize=standardize).fit(X[:100], y[:100])
    residuals, sweep = refit(model, X[100:], y[100:])
    assert (sweep.n_solves, sweep.n_descents) == (40, 0)
    expected, sweep = refit(variant(model, pivot=False), X[100:], y[100:])
    assert sweep.n_descents == 40
    np.testing.assert_allclose(residuals, expected, atol=1e-9)


def test_descent_takes_over_where_pivots_cannot_go():
    """The support fills all the rows, so that the next column to enter depends on it."""
    X, y, X_new = regression(n=12, p=60, m=20)
    model = ConformalLasso(1e-3, grid=20).fit(X, y)
    assert refit(model, X_new, np.full(20, y.max()))[1].n_descents > 5
    assert_same_without_shortcuts(model, X_new, 1e-7)


def wide_table(kind, layout):
    X, y, X_new = awkward_regression(1, 40, 1500, kind, m=4)
    if layout == "sparse":
        keep = np.random.default_rng(0).random((44, 1500)) < 0.1
        return X * keep[:40], y, X_new * keep[40:]
    if layout == "blank":  # columns that only the test rows fill
        X[:, 100::3] = 0
    if layout == "spiky":  # one entry takes up most of a byte's range
        X[np.arange(1500) % 40, np.arange(1500)] *= 30
    return X, y, X_new


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("layout", ["dense", "blank", "spiky", "sparse"])
@pytest.mark.parametrize("alpha", [0.3, "scaled"])
def test_screening_misses_no_feature(kind, layout, alpha):
    """A refit's optimality conditions hold for every column, in the working set or not."""
    X, y, X_new = wide_table(kind, layout)
    stored = sparse.csr_array(X) if layout == "sparse" else X
    model = ConformalLasso(alpha, grid=60, tails="clip").fit(stored, y)
    assert_same_without_shortcuts(model, X_new, 1e-7 * np.std(y))
    plan, rate = refitter_of(model).plans[0], refitter_of(model).penalty.refit_rate
    trial_values = np.linspace(y.min(), y.max(), 4)
    refits = zip(X_new, trial_values, refit(model, X_new, trial_values)[0], strict=True)
    for x, z, residuals in refits:
        rows, sigma = np.vstack([X, x]), max(residuals.std(), 0.01 * np.r_[plan.y_fitted, z].std())
        thresholds = (rate * sigma if alpha == "scaled" else alpha) * rows.std(axis=0)
        assert (np.abs(rows.T @ residuals) / 41 <= thresholds + 1e-8).all()


def test_a_feature_that_rounds_to_nothing_in_one_byte_still_enters():
    """The last column is a spike on a row that no fit moves, and else half of the first.

    The copies between them keep it out of the working set.
    """
    signs = np.r_[0, np.resize([1.0, -1.0], 1999)]
    X, x = np.outer(signs, np.r_[1, np.full(300, 0.6), 0.5]), np.r_[1, np.full(300, 0.6), 0]
    X[0, -1] = 300
    options = {"alpha": 0.01, "fit_intercept": False, "standardize": False}
    model = ConformalLasso(method="approximate", **options).fit(X, 2 * signs)
    (residuals,), _ = refit(model, x[None, :], np.array([90.0]))
    pulls = np.vstack([X, x]).T @ residuals / 2001
    np.testing.assert_allclose(pulls[[0, -1]], [0.01, -0.01], rtol=1e-6)


def test_a_sweep_that_screens_gives_the_definition():
    """A fine grid, so that many solves pass between surveys."""
    X, y, X_new = regression(n=30, p=700, m=1)
    options = {"alpha": 0.25, "grid": 120, "tails": "open"}
    sets = ConformalLasso(**options).fit(X, y).predict_set(X_new, [0.2, 0.5, 0.8])
    for level, found in zip([0.2, 0.8], sets[::2], strict=True):
        assert_same_sets(found, [oracle.prediction_set(X, y, X_new[0], level, **options)], 1e-6)


def test_the_bound_on_sigma_skips_cells_on_a_wide_table():
    X, y = make_paper_data(210, 2000, random_state=0)
    assert count_refits(ConformalLasso(grid=160).fit(X[:200], y[:200]), X[200:]) < 10 * 120


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("gram_limit", [None, 30])
def test_an_elastic_net_with_more_coefficients_than_rows(layout, standardize, gram_limit):
    X, y, X_new = regression(n=20, p=300)
    X[np.abs(X) < 1] = 0
    options = {"alpha": 0.5, "l1_ratio": 0.02, "standardize": standardize}
    model = variant(ConformalLasso(**options).fit(layout(X), y), gram_limit=gram_limit)
    assert np.count_nonzero(model.coef_) > 100
    assert model.n_iter_ < 24  # a wrong system would still get there, slowly
    trial_values, y_fitted = y.mean() + np.array([-9, 0, 3]), refitter_of(model).plans[0].y_fitted
    for x, z, residuals in zip(
        X_new, trial_values, refit(model, X_new, trial_values)[0], strict=True
    ):
        responses = np.r_[y_fitted, z]
        fitted = oracle.fitted_values(np.vstack([X, x]), responses, **options)
        np.testing.assert_allclose(residuals, responses - fitted, atol=1e-8)


@pytest.mark.parametrize("method", ["cpdm", "exact"])
def test_the_smaller_system_changes_no_set(method):
    X, y, X_new = regression(n=20, p=120, m=2)
    model = ConformalLasso(0.5, l1_ratio=0.05, method=method, grid=30).fit(X, y)
    assert np.count_nonzero(model.coef_) > 40
    by_gradients = variant(model, gram_limit=0).predict_set(X_new, 0.8)
    assert_same_sets(model.predict_set(X_new, 0.8), by_gradients, 1e-6, rtol=1e-6)


@pytest.mark.parametrize("p", [200, 2000])
@pytest.mark.parametrize("levels", [0.9, [0.2, 0.4, 0.6, 0.8]])
def test_a_row_has_the_same_bits_alone_and_among_others(p, levels):
    X, y = make_paper_data(90, p, random_state=1)
    X[61] *= 1e5  # too far out for pivots
    model = ConformalLasso().fit(X[:60], y[:60])
    alone = [model.predict_interval(row[None, :], levels)[0] for row in X[60:]]
    np.testing.assert_array_equal(model.predict_interval(X[:59:-1], levels)[::-1], alone)
