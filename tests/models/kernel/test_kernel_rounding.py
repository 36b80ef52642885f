"""Rounding error must neither break the guarantee nor get a sound kernel refused."""

import numpy as np
import pytest
from helpers import regression
from kernel_oracle import assert_is_the_definition
from sklearn.gaussian_process.kernels import RBF, DotProduct, PairwiseKernel, RationalQuadratic

from cdconf import ConformalKernelRidge

LEVELS = np.array([0.2, 0.5, 0.9])


def copies(n_rows, n_distinct, n_columns):
    kind = np.arange(n_rows) % n_distinct
    X = np.random.default_rng(10).normal(size=(n_distinct, n_columns))[kind]
    return X, 1.0 * (np.arange(n_rows) // n_distinct % 2) + kind % 3


def assert_leaving_each_out_covers(model, X, y, side="both"):
    """Exact copies have one answer, so each is left out once."""
    _, rows, counts = np.unique(np.c_[X, y], axis=0, return_index=True, return_counts=True)
    covered, accepted = 0, 0
    for row, count in zip(rows, counts, strict=True):
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        sets = model.predict_set(X[[row]], LEVELS, side=side)
        covered += count * np.array([each.contains(y[row])[0] for each in sets])
        accepted += count * (model.predict_pvalue(X[[row]], y[[row]], side=side) > 1 - LEVELS)
    assert np.all(covered >= LEVELS * len(y))
    assert np.all(accepted >= LEVELS * len(y))


@pytest.mark.parametrize(
    ("shape", "side"),
    [((60, 2, 2), "both"), ((60, 2, 100), "upper"), ((90, 3, 5), "both")],
    ids=str,
)
@pytest.mark.parametrize(
    ("kernel", "alpha"),
    [
        ("auto", 1e-8),
        ("auto", 1e-10),
        (RBF(3.0), [1e-11, 1e-9]),
        (DotProduct(), 1e-7),
        ("linear", 1e-18),
    ],
    ids=str,
)
def test_copies_stay_tied_under_a_tiny_alpha(kernel, alpha, shape, side):
    assert_leaving_each_out_covers(ConformalKernelRidge(kernel, alpha=alpha), *copies(*shape), side)


def test_rows_that_a_linear_kernel_fits_exactly_keep_their_ranks():
    X, y = copies(20, 17, 30)
    p_values = []
    for alpha in (1e-6, 1e-18):
        model = ConformalKernelRidge("linear", alpha=alpha).fit(X[:-1], y[:-1])
        p_values.append(model.predict_pvalue(X[3:9] + 0.1, y[3:9] + 0.2))
    np.testing.assert_array_equal(*p_values)


def test_a_tiny_alpha_that_loses_blurs_nothing():
    X, y, X_new = regression(n=60)
    found = [
        ConformalKernelRidge(RBF(20.0), alpha=alpha).fit(X, y).predict_interval(X_new)
        for alpha in ([1e-11, 0.01], 0.01)
    ]
    np.testing.assert_allclose(*found, rtol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "shift"),
    [(RationalQuadratic(10, 1e4), 0), (PairwiseKernel(0.05, metric="rbf"), 2000)],
    ids=str,
)
def test_a_kernel_that_loses_digits_is_still_sound(kernel, shift):
    X, y, X_new = regression(n=80, p=2, m=1)
    assert_is_the_definition(X + shift, y, X_new + shift, kernel=kernel, margin=1e-4)
    with pytest.raises(ValueError, match="alpha=1e-11 is lost"):
        ConformalKernelRidge(kernel, alpha=1e-11).fit(X + shift, y)
