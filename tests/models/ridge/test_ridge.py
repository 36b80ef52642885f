"""Ridge's closed form against the definition, and against the solver."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import oracle
import pytest
from helpers import (
    GRID_METHODS,
    KINDS,
    assert_matches_definition,
    assert_same_sets,
    awkward_regression,
    count_refits,
    refitter_of,
    regression,
    variant,
)
from scipy import sparse
from sklearn.linear_model import Ridge

from cdconf import ConformalLasso, Grid
from cdconf._models.ridge import refitter
from cdconf._models.ridge.refitter import RidgeRefitter

SHAPES = pytest.mark.parametrize("p", [4, 45])
SETTINGS = pytest.mark.parametrize(
    "setting",
    [{"fit_intercept": a, "standardize": b} for a in (False, True) for b in (False, True)],
    ids=str,
)


def ridge(alpha=0.1, **options):
    return ConformalLasso(alpha, l1_ratio=0, **options)


def has_closed_form(model):
    return isinstance(refitter_of(model), RidgeRefitter)


@SHAPES
@SETTINGS
def test_grid_sets_are_the_definition(p, setting):
    for method in GRID_METHODS:
        options = {"alpha": 0.1, "l1_ratio": 0, "method": method, "grid": 7} | setting
        assert_matches_definition(*regression(n=20, p=p, m=1), **options)


@SHAPES
@SETTINGS
def test_exact_sets_are_the_definition(p, setting):
    X, y, X_new = awkward_regression(0, 20, p, "leverage")
    model = ridge(method="exact", **setting).fit(X, y)
    assert has_closed_form(model)
    options = {"alpha": 0.1, "l1_ratio": 0} | setting
    for x, intervals in zip(X_new, model.predict_set(X_new, 0.8), strict=True):
        ends = intervals[np.isfinite(intervals)]
        for z in np.r_[ends - 1e-4, ends + 1e-4, -1e3, 1e3]:
            inside = any(low <= z <= high for low, high in intervals)
            assert inside == oracle.accepts(X, y, x, z, 0.8, **options)


@SHAPES
@SETTINGS
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_every_answer_is_the_solvers(p, setting, convert):
    methods = [*GRID_METHODS, "exact", "exact", "cpdm"]
    for seed, (kind, method) in enumerate(zip(KINDS, methods, strict=True)):
        X, y, X_new = awkward_regression(seed, 30, p, kind, m=4)
        X[:, 2], X_new[:2, 2] = 0, 0
        X[:20, 3], X_new[3] = 0, X_new[3] * 20  # one mostly sparse column, and one far row
        X, X_new, extras = convert(X), convert(X_new), {}
        if seed % 2:
            extras = {"strata": np.arange(30) % 2, "shift_weight": 1.0 + np.arange(30) % 3}
        model = ridge(method=method, grid=30, **setting).fit(X, y, **extras)
        solver, extras = variant(model), {name: each[:4] for name, each in extras.items()}
        assert has_closed_form(model) or kind == "unseen"
        np.testing.assert_allclose(model.predict(X_new), solver.predict(X_new), atol=1e-7)
        for side in ["both", "equal_tails"]:
            found = [m.predict_set(X_new, [0.5, 0.7], side=side, **extras) for m in (model, solver)]
            for ours, theirs in zip(*found, strict=True):
                assert_same_sets(ours, theirs, atol=1e-6, rtol=1e-6)
        if not method.startswith("approximate"):
            found = [m.predict_pvalue(X_new, y[:4], **extras) for m in (model, solver)]
            np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("method", GRID_METHODS)
@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_skipping_cells_changes_nothing(method, side):
    for seed, kind in enumerate(KINDS * 2):
        X, y, X_new = awkward_regression(seed, 12 + 8 * seed, [3, 10, 60][seed % 3], kind, m=10)
        model = ridge(method=method, tails=["auto", "open", "clip"][seed % 3]).fit(X, y)
        other, old = copy.copy(model), refitter_of(model)
        unskipping = RidgeRefitter(old.design, old.plans, old.penalty, skip=False)
        other._procedure = replace(model._procedure, refitter=unskipping)
        found = [each.predict_set(X_new, [0.3, 0.9], side=side) for each in (model, other)]
        for ours, theirs in zip(*found, strict=True):
            assert_same_sets(ours, theirs, atol=0)
    assert count_refits(model, X_new) < count_refits(other, X_new) / 4


@SHAPES
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_plain_fit_is_scikit_learns(p, fit_intercept):
    X, y, _ = regression(p=p)
    model = ridge(fit_intercept=fit_intercept, standardize=False).fit(X, y)
    expected = Ridge(0.1 * len(y), fit_intercept=fit_intercept).fit(X, y)
    np.testing.assert_allclose(model.coef_, expected.coef_)
    assert model.intercept_ == pytest.approx(expected.intercept_)
    assert (model.alpha_, model.n_iter_) == (0.1, 1)


@SHAPES
def test_units_and_means_cost_no_digits(p):
    X, y, X_new = regression(p=p)
    X, X_new, units = np.round(64 * X), np.round(64 * X_new), np.geomspace(1e-80, 1e80, p)
    expected = ridge(method="exact").fit(X, y).predict_interval(X_new)
    for move in [lambda rows: rows * units, lambda rows: rows + 1e12]:
        model = ridge(method="exact").fit(move(X), y)
        assert has_closed_form(model)
        np.testing.assert_allclose(model.predict_interval(move(X_new)), expected, rtol=1e-9)


def test_a_pickle_has_the_closed_form_too():
    X, y, X_new = regression()
    model = ridge().fit(X, y)
    loaded = pickle.loads(pickle.dumps(model))
    assert has_closed_form(loaded)
    np.testing.assert_array_equal(loaded.predict_interval(X_new), model.predict_interval(X_new))


def test_the_solver_takes_over_where_the_matrix_is_too_large(monkeypatch):
    X, y, X_new = regression(p=30)
    expected = ridge().fit(X, y).predict_set(X_new)
    monkeypatch.setattr(refitter, "SPARE_VALUES", 1000)
    model = ridge().fit(X, y)
    assert not has_closed_form(model)
    assert_same_sets(model.predict_set(X_new), expected, atol=1e-7)


def test_the_solver_takes_over_where_digits_would_be_lost():
    X, y, _ = regression()
    assert has_closed_form(ridge(1e-12).fit(X, y))
    assert not has_closed_form(ridge(1e-12).fit(np.c_[X, X[:, 0]], y))
    assert not has_closed_form(ridge(fit_intercept=False).fit(np.c_[X, np.ones(30)], y))


@pytest.mark.parametrize("options", [{"method": "exact"}, {"grid": Grid([0, 1, 2], fixed=True)}])
@pytest.mark.parametrize(("alpha", "standardize"), [(1e-4, False), (1e-6, False), (2e-6, True)])
def test_rounding_error_does_not_part_copies(alpha, standardize, options):
    kind = np.arange(60) % 2
    X, y = np.random.default_rng(8).normal(size=(2, 100))[kind], np.arange(60) // 2 % 2 + kind
    for row in range(4):  # the others are copies of these, and all their scores tie
        model = ridge(alpha, standardize=standardize, **options)
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        assert has_closed_form(model)
        assert model.predict_set(X[[row]]).contains(y[row])
        assert model.predict_pvalue(X[[row]], y[[row]]) >= 0.25
