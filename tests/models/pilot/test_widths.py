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


@pytest.mark.filterwarnings("ignore:.*look copied")
@pytest.mark.usefixtures("hasty")
@pytest.mark.parametrize("case", ["a noisy second visit", "rows that groups share"])
def test_one_seed_covers_a_random_row_of_a_new_group(case):
    """One model's coverage strays by 0.047, so the mean of 10 by 0.015, and of 30 by 0.009."""
    covered, size = [], 5 if "visit" in case else 20
    groups, visits = np.divmod(np.arange(120 * size), size)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.integers(2, size=(len(groups), 1))
        y = (
            rng.normal(X[:, 0], 1 + 3 * (visits == 1))
            if size == 5
            else rng.poisson(3 + 2 * X[:, 0])
        )
        old = groups < 80
        model = ConformalTabular(random_state=0 if size == 5 else seed // 10)
        model.fit(X[old], y[old], groups=groups[old])
        covered.append(model.predict_set(X[~old]).contains(y[~old]).mean())
    assert np.mean(covered) > 0.9 - 3 * 0.009
    assert np.reshape(covered, (3, 10)).mean(axis=1) == pytest.approx(0.9, abs=3 * 0.015)


def test_a_response_that_most_rows_share_is_in_the_sets_that_accept_it():
    X, noise = linear(700)
    y = 1e6 + 0.1 + np.where(np.arange(700) % 20 == 0, np.abs(noise), 0)
    model = ConformalTabular(target_transform="log").fit(X[:300], y[:300])
    accepted = model.predict_pvalue(X[300:], y[300:]) > 0.1
    np.testing.assert_array_equal(model.predict_set(X[300:]).contains(y[300:]), accepted)


@pytest.mark.slow
@pytest.mark.parametrize("is_foretold", [True, False])
def test_rare_extremes_are_learned_only_if_a_column_foretells_them(is_foretold):
    X, y = linear(900)
    is_rare = np.arange(900) % 70 == 0
    X[:, 3], y = np.roll(is_rare, 1 - is_foretold), y + 200 * is_rare
    model = ConformalTabular().fit(X[:400], y[:400])
    predictions = model.predict(X[400:])[X[400:, 3] == 1]
    assert np.abs(predictions - 200 * is_foretold).max() < 30
    widths = np.diff(model.predict_interval(X[400:][X[400:, 3] == 0]))
    # Rows near an extreme that nothing foretells get wide sets, which raise the mean.
    assert (widths.mean() if is_foretold else np.median(widths)) < 6
