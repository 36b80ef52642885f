"""`fit` warns of copied rows and wild cells. Any other warning fails a test."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes

from cdconf import ConformalKernelRidge
from cdconf._models.copies import warn_of_copies

rng = np.random.default_rng(0)
X = rng.normal(size=(100, 4))
y = 3 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=100)
CODES = rng.integers(0, 3, (300, 3)).astype(float)


def fit(X, y):
    return ConformalKernelRidge("linear").fit(X, y)


@pytest.mark.parametrize("table", [(X, y), (X, y > 0), load_diabetes(return_X_y=True)])
@pytest.mark.parametrize(
    "rows",
    [np.r_[:100, :100], np.r_[:100, rng.integers(0, 15, 40)], rng.integers(0, 100, 100)],
    ids=["doubled", "oversampled", "bootstrapped"],
)
def test_copied_rows(table, rows):
    n_copies = len(rows) - len(set(rows))
    with pytest.warns(UserWarning, match=f"{n_copies} of the {len(rows)} .* look copied.* groups"):
        fit(table[0][rows], table[1][rows])


def test_copies_with_gaps_or_with_few_distinct_features():
    for table in (np.where(X > 1, np.nan, X), CODES[:100, :1]):
        with pytest.warns(UserWarning, match="look copied"):
            warn_of_copies(np.repeat(table, 3, axis=0), np.repeat(y, 3))


@pytest.mark.parametrize("table", [CODES, np.hstack([code == CODES for code in range(3)])])
def test_rows_that_repeat_by_nature(table):
    noise = np.random.default_rng(1).normal(size=300)
    for responses in (CODES @ [1, 0.3, 0.07], np.round(CODES[:, 0] + noise), np.maximum(noise, 0)):
        assert len(np.unique(np.c_[table, responses], axis=0)) < 200
        fit(table, responses)


@pytest.mark.parametrize(("value", "rows"), [(999, [7]), (-1e6, [7, 30]), (-999, range(7, 20))])
def test_wild_responses(value, rows):
    wild = y.copy()
    wild[list(rows)] = value
    with pytest.warns(UserWarning, match="row 7 is far from the rest of y.*ConformalTabular"):
        fit(X, wild)


@pytest.mark.parametrize("column", [X[:, 2], X[:, 2] > 0, np.exp(X[:, 2]), 2000 + CODES[:100, 0]])
def test_a_wild_feature(column):
    frame = pd.DataFrame({"a": X[:, 0], "b": np.where(np.arange(100) == 9, -9999, column)})
    for table, name in [(frame, "'b'"), (frame.to_numpy(), "1")]:
        with pytest.warns(UserWarning, match=f"-9999 in row 9 is .* column {name} of X"):
            fit(table, y)


def test_long_tails_and_sparse_columns_are_not_wild():
    sparse = np.where(X[:, 1] > 1.5, np.exp(3 * X[:, 2]), 0)
    fit(np.c_[np.exp(1.5 * X), sparse, 1e6 * (np.arange(100) == 3)], np.exp(y / 2))
