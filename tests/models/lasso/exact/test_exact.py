"""`method="exact"` against direct refits."""

import numpy as np
import oracle
import pytest
from helpers import KINDS, assert_same_sets, awkward_regression, problems, regression
from hypothesis import given, settings

from cdconf import ConformalLasso


def assert_refits_agree(X, y, X_new, level=0.8, **options):
    """Probe each side of every endpoint, the middle of every piece and gap, and far out."""
    sets = ConformalLasso(method="exact", **options).fit(X, y).predict_set(X_new, level)
    for x, pieces in zip(X_new, sets, strict=True):
        ends = pieces[np.isfinite(pieces)]
        step = 1e-5 * (np.std(y) + np.abs(ends - y.mean()))
        far = y.mean() + np.std(y) * np.array([-300, -20, 20, 300])
        for value in np.r_[ends - step, ends + step, (ends[1:] + ends[:-1]) / 2, far]:
            inside = np.any((pieces[:, 0] <= value) & (value <= pieces[:, 1]))
            assert inside == oracle.accepts(X, y, x, value, level, **options), (value, pieces)
    return sets


@pytest.mark.parametrize("l1_ratio", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("standardize", [False, True])
def test_endpoints(l1_ratio, fit_intercept, standardize):
    options = {"l1_ratio": l1_ratio, "fit_intercept": fit_intercept, "standardize": standardize}
    sets = assert_refits_agree(*regression(), alpha=0.1, **options)
    assert np.isfinite(sets.hull()).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [6, 30])
def test_awkward_tables(kind, p):
    assert_refits_agree(*awkward_regression(2, 20, p, kind), alpha=0.2)


def test_many_more_features_than_rows():
    assert_refits_agree(*regression(n=15, p=400, m=1), alpha=0.4)


@settings(max_examples=40)
@given(problems(most_rows=25, most_columns=8, most_cells=2, methods=["exact"]))
def test_any_problem(problem):
    *data, options = problem
    del options["method"]
    assert_refits_agree(*data, **options)


@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
def test_unbounded_pieces(l1_ratio):
    X, y, X_new = awkward_regression(0, 15, 4, "leverage", m=6)
    sets = assert_refits_agree(X, y, 3 * X_new, alpha=0.02, l1_ratio=l1_ratio, standardize=False)
    assert np.isinf(sets.length).any()


def test_repeated_columns_change_no_lasso_set():
    X, y, X_new = regression(m=30)
    model = ConformalLasso(0.05, method="exact")
    expected = model.fit(X, y).predict_set(X_new)
    actual = model.fit(np.c_[X, X, -2 * X], y).predict_set(np.c_[X_new, X_new, -2 * X_new])
    assert_same_sets(actual, expected, atol=1e-7)


def test_collinear_columns():
    X, y, X_new = regression(p=3)
    mixing = np.c_[np.eye(3), [0.5, 0.5, 0], [0, 0.5, 0.5]]
    assert_refits_agree(X @ mixing, y, X_new @ mixing, alpha=0.05, standardize=False)


def test_a_fine_grid_approaches_the_exact_set():
    X, y, X_new = regression(n=50, m=10)
    exact = ConformalLasso(0.1, method="exact").fit(X, y).predict_interval(X_new)
    fine = ConformalLasso(0.1, grid=np.linspace(-20, 20, 400_001)).fit(X, y)
    np.testing.assert_allclose(fine.predict_interval(X_new), exact, atol=2e-4)
