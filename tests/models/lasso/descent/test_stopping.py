"""No `tol` or `max_iter` voids the guarantee."""

import pickle

import numpy as np
import pytest
from helpers import regression
from sklearn.exceptions import ConvergenceWarning

from cdconf import ConformalLasso, Grid

GRID = Grid(np.linspace(-8, 8, 41), fixed=True)


def covered_when_left_out(seed, **options):
    """Of 30 rows. Any symmetric fit covers at least 27 at level 0.9."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 100))
    y = X[:, :3].sum(axis=1) + rng.normal(size=30)
    model, count = ConformalLasso(0.05, grid=GRID, **options), 0
    for i in range(30):
        model.fit(np.delete(X, i, axis=0), np.delete(y, i))
        count += model.predict_set(X[[i]]).contains(y[[i]])[0]
    return count


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_tol_keeps_the_guarantee(seed):
    assert covered_when_left_out(seed, tol=0.1) >= 27


def test_running_out_of_rounds_keeps_the_guarantee():
    with pytest.warns(ConvergenceWarning):
        assert min(covered_when_left_out(seed, max_iter=1) for seed in range(3)) >= 27


@pytest.mark.parametrize("options", [{"alpha": "scaled"}, {"alpha": 0.05, "method": "exact"}])
def test_tol_loosens_only_the_plain_fit(options):
    X, y, X_new = regression(p=40)
    tight = ConformalLasso(**options).fit(X, y)
    loose = ConformalLasso(tol=0.1, max_iter=20, **options).fit(X, y)
    assert np.abs(loose.coef_ - tight.coef_).max() > 1e-3
    for model in (loose, pickle.loads(pickle.dumps(loose))):
        np.testing.assert_allclose(model.predict_interval(X_new), tight.predict_interval(X_new))


@pytest.mark.parametrize("method", ["cpdm", "cpdd", "exact"])
@pytest.mark.parametrize("side", ["both", "lower", "equal_tails"])
def test_what_did_not_converge_is_accepted(method, side):
    X, y, X_new = regression(n=40, p=100, m=10)
    X_new[:2, 0] = -300, 300  # these search beyond the grid
    full = ConformalLasso(0.02, method=method, grid=30).fit(X, y)
    with pytest.warns(ConvergenceWarning):
        cut = ConformalLasso(0.02, method=method, grid=30, max_iter=2).fit(X, y)
    with pytest.warns(ConvergenceWarning, match="is accepted"):
        sets = cut.predict_set(X_new, [0.5, 0.8], side=side)[1]
    for z in np.linspace(-4, 8, 25)[:, None].repeat(10, axis=1):
        assert (sets.contains(z) >= full.predict_set(X_new, 0.8, side=side).contains(z)).all()
    with pytest.warns(ConvergenceWarning):
        p_values = cut.predict_pvalue(X_new, y[:10], side=side)
    assert (p_values >= full.predict_pvalue(X_new, y[:10], side=side)).all()
