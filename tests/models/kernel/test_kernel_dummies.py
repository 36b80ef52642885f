"""Rare dummies: their sets, and the factorizations that they need."""

import pickle

import numpy as np
import pytest
from helpers import assert_same_sets, refitter_of, regression
from kernel_oracle import assert_is_the_definition

from cdconf import ConformalKernelRidge
from cdconf._models.kernel import factorization


@pytest.mark.parametrize(("usual", "rare"), [(0, 1), (1, 0), (3.5, -2000)])
@pytest.mark.parametrize("n_others", [0, 1])
def test_a_rare_dummy_keeps_a_set_under_twice_its_width(usual, rare, n_others):
    for seed in range(3):
        X, y, X_new = regression(n=99, m=1, seed=seed)
        column = np.where(np.arange(99) < n_others, rare, usual)
        plain = ConformalKernelRidge().fit(X, y).predict_interval(X_new)
        ours = ConformalKernelRidge().fit(np.c_[X, column], y).predict_interval(np.c_[X_new, rare])
        assert np.diff(ours) < 2 * np.diff(plain)
        assert n_others or np.allclose(ours, plain)


def test_a_second_release_record_keeps_scaling_its_dummies():
    X, y, X_new = regression(n=40)
    X[:, 0], X_new[:, 0] = np.arange(40) < 3, 1
    model = ConformalKernelRidge().fit(X, y)
    state = pickle.loads(pickle.dumps(model.__getstate__()))
    state["private"]["procedure"]["refitter"]["candidates"]["width"] = None  # as that format loads
    old = ConformalKernelRidge()
    old.__setstate__(state)
    units = np.array([4, *2 ** -np.round(np.log2(X[:, 1:].std(axis=0)))])
    unscaled = ConformalKernelRidge(standardize=False).fit(X * units, y)
    np.testing.assert_allclose(old.predict(X_new), unscaled.predict(X_new * units))
    assert not np.allclose(old.predict(X_new), model.predict(X_new))


def rare_columns(n=170):
    """Each test row moves a few training rows: it joins a lone 1, or rescales a sparse column."""
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(n + 4, 2)), np.zeros((n + 4, 3))]
    X[[0, n, n + 1], 2] = X[[1, n + 1], 3] = 1
    X[[2, 3, 4, n + 2], 4] = 1, 2, 3, 9
    X[n + 3] = X[0]
    return X[:n], np.sin(2 * X[:n, 0]) + X[:n, 1] ** 2 + 0.2 * rng.normal(size=n), X[n:]


def test_an_update_is_the_full_factorization(monkeypatch):
    X, y, X_new = rare_columns()
    decompose, calls, found, fits = np.linalg.eigh, [], [], []
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: calls.append(1) or decompose(matrix))
    for most_moved, n_decompositions in [(factorization.MOST_MOVED, 2), (0, 8)]:
        monkeypatch.setattr(factorization, "MOST_MOVED", most_moved)
        calls.clear()
        model = ConformalKernelRidge().fit(X, y)
        found.append(model.predict_set(X_new, [0.5, 0.9, 0.99]))
        refitter = refitter_of(model)
        fits.append([refitter._cache[coding] for _, coding, _ in refitter._groups(X_new[1:3])])
        assert len(calls) == n_decompositions
        assert model.kernel_ != "auto: linear"
    for ours, theirs in zip(*found, strict=True):
        assert_same_sets(ours, theirs, atol=1e-9, rtol=1e-8)
    for ours, theirs in zip(*fits, strict=True):  # the candidates that lose here, too
        np.testing.assert_allclose(ours.log_determinants, theirs.log_determinants, atol=1e-7)
        np.testing.assert_allclose(ours.diagonals, theirs.diagonals, rtol=1e-8)


def test_an_update_keeps_a_copy_tied_with_its_original():
    X, y, X_new = rare_columns()
    assert_is_the_definition(X, y, X_new[3:], alpha=1e-3)
    for alpha in (1e-3, 1e-6):
        model = ConformalKernelRidge(alpha=alpha, target_transform=None).fit(X, y)
        (residuals,), _ = refitter_of(model).residuals(X[:1], np.arange(1), 0, y[:1], y[:1])
        assert abs(residuals[0] - residuals[-1]) < refitter_of(model).plans[0].tie / 10
