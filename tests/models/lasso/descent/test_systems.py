"""The elastic net's smaller system, against a way without it."""

import numpy as np
import oracle
import pytest
from helpers import (
    assert_same_sets,
    refitter_of,
    regression,
    variant,
)
from scipy import sparse
from sweeps import refit

from cdconf import ConformalLasso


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
