"""`ConformalTabular` on responses that are huge, tied, far from zero or wild."""

import warnings

import numpy as np
import pytest

from cdconf import ConformalTabular

IDEAL = 2 * 1.645  # the width that noise of 1 needs at the level 0.9


def swapped(X, y, side, level, **options):
    """How many of the peers and the last row are covered, each in its turn as the test row."""
    model = ConformalTabular(**options)
    ranked = np.setdiff1d(np.arange(len(y)), model.fit(X[:-1], y[:-1]).pilot_rows_)
    by_set = by_p_value = 0
    for row in ranked:
        order = np.arange(len(y))
        order[[row, -1]] = order[[-1, row]]
        model.fit(X[order[:-1]], y[order[:-1]])
        by_set += model.predict_set(X[[row]], level, side=side).contains(y[row])[0]
        by_p_value += model.predict_pvalue(X[[row]], y[[row]], side=side)[0] > 1 - level + 1e-9
    return min(by_set, by_p_value), len(ranked)


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("code", "side", "level"),
    [
        (999999999, "both", 0.9),
        (1e14 / 3, "upper", 0.9),
        (-999999999, "lower", 0.9),
        (-1e14 / 3, "upper", 0.1),
        (1e14 / 3, "lower", 0.1),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_huge_scores_tie(code, side, level, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(3, size=(151, 1)).astype(float)
    y = X[:, 0] + rng.normal(size=151)
    peers = np.setdiff1d(np.arange(150), ConformalTabular().fit(X[:-1], y[:-1]).pilot_rows_)
    X[peers[:7]], y[peers[:7]] = 1, code
    covered, ranked = swapped(X, y, side, level)
    assert covered >= level * ranked


@pytest.mark.parametrize("offset", [1.7e9, 1.7e12, -1.7e12, 1e14])
@pytest.mark.parametrize("decimals", [None, 0])
def test_an_offset_leaves_the_width(offset, decimals):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(900, 3))
    y = X[:, 0] + rng.normal(size=900)
    y = (y if decimals is None else y.round(decimals)) + offset
    sets = ConformalTabular().fit(X[:400], y[:400]).predict_set(X[400:])
    assert sets.length.mean() < 1.3 * IDEAL
    assert sets.contains(y[400:]).mean() > 0.84


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("transform", [None, "log", "sqrt", "extended_log"])
def test_equal_responses_far_from_zero_tie(transform):
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(61, 1)).astype(float)
    y = 1.7e12 + 3 * X[:, 0] + rng.integers(3, size=61)
    for level in 0.5, 0.9:
        covered, ranked = swapped(X, y, "both", level, pilot=41 / 60, target_transform=transform)
        assert covered >= level * ranked


@pytest.mark.parametrize("refund", [-1, 0])
@pytest.mark.parametrize("seed", range(3))
def test_claims_elsewhere_leave_the_mean_of_steady_rows(refund, seed):
    rng = np.random.default_rng(seed)
    is_steady = np.arange(1000) % 2 == 0
    y = np.where(is_steady, 10 + rng.normal(size=1000), 10_000 * (rng.random(1000) < 0.05))
    y[1] = refund
    X = np.c_[is_steady, rng.normal(size=1000)]
    means = ConformalTabular().fit(X, y).predict_mean(X)
    assert np.median(means[is_steady]) == pytest.approx(10, abs=1)
    assert means.sum() == pytest.approx(y.sum(), rel=0.25)


@pytest.mark.parametrize("factor", [1000, 100, -1000, 1e-3])
@pytest.mark.parametrize("seed", range(4))
def test_one_wild_response_of_a_small_table_is_named_or_harmless(factor, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 3))
    y = 200 + 20 * X[:100, 0] + 8 * rng.normal(size=100)
    usual = ConformalTabular(pilot=0).fit(X[:100], y).predict_set(X[100:]).length.mean()
    y[37] *= factor
    with warnings.catch_warnings(record=True, action="always") as caught:
        width = ConformalTabular(pilot=0).fit(X[:100], y).predict_set(X[100:]).length.mean()
    is_named = any("in row 37" in str(each.message) for each in caught)
    assert is_named or width < 3 * usual
    assert not is_named or width > 1.3 * usual


def plane():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1100, 3))
    return X, 25 + 5 * X[:, 0] + 2 * X[:, 1] + rng.normal(size=1100)


@pytest.mark.filterwarnings("ignore:.*of the total")
@pytest.mark.parametrize(("row", "value"), [(2, 999), (2, 99999), (7, 99999)])
def test_one_wild_response_leaves_the_widths_of_a_pilot(row, value):
    X, y = plane()
    clean = ConformalTabular().fit(X[:600], y[:600]).predict_set(X[600:]).length.mean()
    y[row] = value
    model = ConformalTabular().fit(X[:600], y[:600])
    assert row in model.pilot_rows_
    assert model.predict_set(X[600:]).length.mean() < 1.2 * clean


@pytest.mark.usefixtures("hasty")
@pytest.mark.parametrize("value", [999999999, -999999999])
@pytest.mark.parametrize("rows", [[2], [3], [3, 70]])
def test_a_response_that_is_most_of_the_total_is_named(rows, value):
    X, y = plane()
    y[rows] = value
    with pytest.warns(UserWarning, match=f"in row {rows[0]}.* of the total.*predict_mean"):
        ConformalTabular().fit(X[:600], y[:600])


@pytest.mark.usefixtures("hasty")
def test_a_long_tail_and_a_lone_claim_pass():
    X, y = plane()
    with warnings.catch_warnings(action="error"):
        ConformalTabular().fit(X[:200], np.exp(y[:200] / 2))
        ConformalTabular().fit(X[:200], 500.0 * (np.arange(200) == 7))
