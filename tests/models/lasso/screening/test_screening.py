"""The features outside the working set are never missed."""

import numpy as np
import oracle
import pytest
from helpers import (
    KINDS,
    assert_same_sets,
    awkward_regression,
    refitter_of,
    regression,
)
from scipy import sparse
from sweeps import assert_same_without_shortcuts, refit

from cdconf import ConformalLasso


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
