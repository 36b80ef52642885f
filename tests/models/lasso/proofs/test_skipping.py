"""Each shortcut against the same model without it."""

import numpy as np
import pytest
from helpers import (
    GRID_METHODS,
    assert_matches_definition,
    assert_same_sets,
    awkward_regression,
    count_refits,
    problems,
    regression,
    variant,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from cdconf import ConformalLasso
from cdconf.datasets import make_paper_data, paper_alpha

levels = st.lists(st.sampled_from([0.1, 0.5, 0.8, 0.9]), min_size=1, max_size=3)


def assert_unchanged(problem, levels, rtol=0.0, **switches):
    X, y, X_new, options = problem
    model = ConformalLasso(**options).fit(X, y)
    sets = model.predict_set(X_new, levels)
    for fast, plain in zip(
        sets, variant(model, **switches).predict_set(X_new, levels), strict=True
    ):
        assert_same_sets(fast, plain, atol=1e-7 * np.std(y), rtol=rtol)
    return sets


@settings(max_examples=400)
@given(problems(most_rows=80, most_columns=60, most_cells=200), levels)
def test_skipping_changes_no_set(problem, levels):
    assert_unchanged(problem, levels, skip=False)


@settings(max_examples=300)
@given(problems(most_rows=200, most_columns=30, most_cells=300, scaled=True), levels)
def test_skipping_changes_no_set_with_the_scaled_penalty(problem, levels):
    assert_unchanged(problem, levels, skip=False)


@settings(max_examples=150)
@given(problems(most_rows=60, most_columns=25, most_cells=2, methods=["exact"]), levels)
def test_skipping_changes_no_exact_set(problem, levels):
    assert_unchanged(problem, levels, rtol=1e-6, skip=False)


@settings(max_examples=60)
@given(
    st.booleans().flatmap(
        lambda s: problems(most_rows=40, most_columns=30, most_cells=20, scaled=s)
    )
)
def test_doing_without_the_gram_matrix_changes_no_set(problem):
    assert_unchanged(problem, [0.8], gram_limit=0)


@pytest.mark.parametrize("method", [*GRID_METHODS, "exact"])
def test_sets_of_several_pieces(method):
    X, y, X_new = awkward_regression(3, 25, 6, "leverage", m=300)
    options = {"alpha": 0.1, "method": method, "grid": np.linspace(-60, 60, 400)}
    (sets,) = assert_unchanged((X, y, X_new, options), [0.5], rtol=1e-6, skip=False)
    assert sum(len(pieces) > 1 for pieces in sets) >= 10


def test_gaps_are_those_of_the_definition():
    X, y, X_new = awkward_regression(3, 25, 6, "leverage", m=300)
    options = {"alpha": 0.1, "standardize": False, "grid": np.linspace(-60, 60, 60)}
    pieces = [len(row) for row in ConformalLasso(**options).fit(X, y).predict_set(X_new, 0.5)]
    sets = assert_matches_definition(X, y, X_new[np.argsort(pieces)[-2:]], 0.5, **options)
    assert all(len(row) > 1 for row in sets)


@pytest.mark.parametrize("method", GRID_METHODS)
def test_empty_sets(method):
    X, y, X_new = regression(n=60, m=200)
    options = {"alpha": 0.05, "method": method, "grid": np.linspace(2, 9, 30), "tails": "clip"}
    (sets,) = assert_unchanged((X, y + 3, 2 * X_new, options), [0.5], skip=False)
    assert 0 < sets.is_empty.sum() < len(sets)
    assert np.isnan(sets.hull()[sets.is_empty]).all()


@pytest.mark.parametrize("alpha", [paper_alpha(400), "scaled"])
def test_most_cells_are_skipped(alpha):
    """Otherwise the tests above would compare the full sweep with itself."""
    X, y = make_paper_data(420, random_state=0)
    model = ConformalLasso(alpha, grid=160).fit(X[:400], y[:400])
    assert count_refits(variant(model, skip=False), X[400:]) == 20 * 160
    assert count_refits(model, X[400:]) < 20 * 40


def test_an_open_tail_that_holds_the_prediction_is_solved():
    """Far-out rows start beyond the grid, and rescale the columns enough to reject the start."""
    X, y, X_new = awkward_regression(3, 30, 4, "leverage", m=2000)
    assert_unchanged((X, y, X_new, {"alpha": 0.1, "grid": 300}), [0.1], skip=False)


def test_the_bound_on_sigma_skips_cells_on_a_wide_table():
    X, y = make_paper_data(210, 2000, random_state=0)
    assert count_refits(ConformalLasso(grid=160).fit(X[:200], y[:200]), X[200:]) < 10 * 120
