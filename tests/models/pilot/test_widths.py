"""Sets stay tight on awkward tables, and with a user's estimator or groups."""

import numpy as np
import pandas as pd
import pytest
from pilot_tables import linear, width
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from cdconf import ConformalTabular

pytestmark = pytest.mark.slow
SEEDS = range(4)
NOISE_WIDTH = 2 * 1.645


def mean_width(n, change=lambda X, y: (X, y), estimator=None):
    widths = []
    for seed in SEEDS:
        X, y = linear(n + 200, seed)
        X, y = change(pd.DataFrame(X, columns=list("abcd")), y)
        widths.append(width(ConformalTabular(estimator).fit(X[:n], y[:n]), X[n:]))
    return np.mean(widths)


@pytest.mark.parametrize("n", [60, 400])
def test_names_and_gaps_in_an_idle_column_cost_little(n):
    clean = mean_width(n)
    assert mean_width(n, lambda X, y: (X.assign(name=[f"n{i}" for i in X.index]), y)) < 1.15 * clean
    assert mean_width(n, lambda X, y: (X.assign(d=X.d.where(X.index % 5 > 0)), y)) < 1.15 * clean


@pytest.mark.parametrize("n", [60, 400])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_unseen_category_and_a_far_row(n, seed):
    X, y = linear(n + 50, seed)
    X = pd.DataFrame(X, columns=list("abcd"))
    towns = X.assign(town=np.array(list("pqr"))[X.index % 3])
    model = ConformalTabular().fit(towns[:n], y[:n])
    assert width(model, towns[n:].assign(town="new")) < 2 * width(model, towns[n:])
    ((low, high),) = ConformalTabular().fit(X[:n].values, y[:n]).predict_interval([[6, 0, 0, 0]])
    assert 0 < low < 18 < high < 36


def test_two_wild_cells_cost_little():
    def wild_features(X, y):
        X.iloc[3, 0] = X.iloc[4, 1] = -9999
        return X, y

    clean = mean_width(400)
    assert mean_width(400, wild_features) < 1.2 * clean
    assert mean_width(400, lambda X, y: (X, np.where(X.index.isin([3, 4]), 999, y))) < 1.2 * clean


def test_widths_follow_uneven_noise():
    X, y = linear(1400)
    signal, loud = 3 * X[:, 0] - 2 * X[:, 1], X[:, 2] > 0
    y = signal + (y - signal) * np.where(loud, 2, 0.5)
    model = ConformalTabular().fit(X[:400], y[:400])
    assert width(model, X[400:][loud[400:]]) > 2 * width(model, X[400:][~loud[400:]])


def hidden(X):
    X = np.asarray(X)
    return 5 * np.sin(40 * X[:, [2]] * X[:, [3]])


def test_an_estimator_that_knows_more_takes_over():
    def with_hidden(X, y):
        return X, y - 3 * X.a.values + 2 * X.b.values + hidden(X).ravel()

    knowing = make_pipeline(FunctionTransformer(hidden), LinearRegression())
    assert mean_width(300, with_hidden, knowing) < 1.25 * NOISE_WIDTH
    assert mean_width(300, with_hidden) > 2.5 * NOISE_WIDTH


@pytest.mark.parametrize(
    "useless", [DummyRegressor(), make_pipeline(FunctionTransformer(hidden), LinearRegression())]
)
def test_a_useless_estimator_costs_nothing(useless):
    assert mean_width(300, estimator=useless) == pytest.approx(mean_width(300), rel=0.03)


def test_with_groups_the_pilot_learns_what_carries_over():
    """Columns that name the subject explain its own rows, and say nothing of a new one."""
    widths, covered = [], []
    for seed in SEEDS:
        rng, groups = np.random.default_rng(seed), np.arange(2800) // 8
        X = np.column_stack([rng.normal(size=(350, 4))[groups], rng.normal(size=2800)])
        y = 2 * X[:, 4] + rng.normal(size=350)[groups] + 0.1 * rng.normal(size=2800)
        model = ConformalTabular().fit(X[:1200], y[:1200], groups=groups[:1200])
        widths.append(width(model, X[1200:]))
        covered.append(model.predict_set(X[1200:]).contains(y[1200:]).mean())
    assert np.mean(widths) < 1.2 * NOISE_WIDTH
    assert np.mean(covered) > 0.84
