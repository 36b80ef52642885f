"""The compiled growers and walks, against plain Python and scikit-learn."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.tree import DecisionTreeRegressor

from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.trees import boosting
from cdconf._models.pilot.trees.bagging import Growth, bag, bag_for_quantiles
from cdconf._models.pilot.trees.binning import Binned
from cdconf._models.pilot.trees.forest import LEAF, Forest, Tree
from cdconf._models.pilot.trees.grower import HistogramGrower, RandomGrower


def random_table(rng, n, width):
    """With ties, neighbouring floats, a constant, and last a category as three dummies."""
    X = rng.normal(size=(n, width)).round(rng.integers(3))
    X[:, 0] = 1 + rng.integers(7, size=n) * 2.0**-23
    X[:, -1] *= rng.integers(2)
    X = np.column_stack([X, np.eye(4)[rng.integers(4, size=n), :3]]).astype(np.float32)
    t = 1e7 * (X[:, 0] - 1) + X[:, width // 2] + 2 * X[:, -2] + rng.normal(size=n)
    return X, t.astype(np.float32)


def binned(X):
    width = X.shape[1] - 3
    return Binned.of(X, np.arange(width), [width + np.arange(3)])


def leaf_of(tree, row):
    node = 0
    while (column := tree.columns[node]) != LEAF:
        node = (
            2 * np.sum(tree.columns[:node] != LEAF)
            + 1
            + (row[column] > tree.threshold_or_value[node])
        )
    return node


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("kind", ["random", "histogram"])
def test_a_tree_is_sound_and_is_walked_as_it_was_grown(kind, seed):
    rng = np.random.default_rng(seed)
    X, t = random_table(rng, rng.choice([1, 2, 9, 150]), rng.choice([1, 12, 13, 14, 40]))
    limits = most_leaves, least_rows, _ = rng.choice([1, 2, 7, 999]), rng.choice([1, 4]), 0.5
    grower = RandomGrower(X, *limits) if kind == "random" else HistogramGrower(binned(X), *limits)
    grower.grow(-t, np.arange(len(X), dtype=np.intc), 1)  # which must leave nothing behind
    rows = rng.permutation(len(X))[: 1 + 3 * len(X) // 4].astype(np.intc)
    tree = Tree(*grower.grow(t, rows, seed))

    leaves, places = np.flatnonzero(tree.columns == LEAF), np.array([leaf_of(tree, x) for x in X])
    assert sorted(tree.members) == sorted(rows)
    np.testing.assert_array_equal(places[tree.members], leaves.repeat(tree.sizes))
    assert len(leaves) <= most_leaves
    assert tree.sizes.min() >= min(least_rows, len(rows))
    means = [t[rows][places[rows] == leaf].mean() for leaf in leaves]
    np.testing.assert_allclose(tree.threshold_or_value[leaves], means, atol=1e-5)
    for size in (1, 9, len(X)):
        votes = Forest.of([tree, tree], X.shape[1], 2).votes(X[:size])
        np.testing.assert_allclose(votes[0], 2 * tree.threshold_or_value[places[:size]])
    if (most_leaves, least_rows) == (999, 1):  # only copies of a row share a leaf
        assert len(leaves) == len(np.unique(X[rows], axis=0))


@pytest.mark.parametrize("seed", range(20))
def test_a_tree_on_histograms_takes_scikit_learns_splits(seed):
    X, t = random_table(np.random.default_rng(seed), 200, 5)
    X[:, 0] = (X[:, 0] - 1) * 1e7  # scikit-learn takes closer values as equal
    tree = Tree(*HistogramGrower(binned(X), 12, 5, 1).grow(t, np.arange(200, dtype=np.intc), 0))
    expected = DecisionTreeRegressor(max_leaf_nodes=12, min_samples_leaf=5).fit(X, t).predict(X)
    np.testing.assert_allclose(Forest.of([tree], 8).votes(X)[0], expected, atol=1e-5)


def test_random_trees_predict_as_well_as_scikit_learns():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(3000, 20)).astype(np.float32)
    t = np.sin(6 * X[:, 0]) + 2 * X[:, 9] * X[:, 19]
    forest = bag(X[:1000], t[:1000], np.arange(1000), Growth(1, 0.6), 0, Pool())[0]
    theirs = ExtraTreesRegressor(60, max_features=0.6, bootstrap=True, random_state=0)
    predictions = forest.votes(X[1000:])[0], theirs.fit(X[:1000], t[:1000]).predict(X[1000:])
    ours, expected = np.std(np.array(predictions) - t[1000:], axis=1)
    assert ours == pytest.approx(expected, rel=0.1)


def test_many_values_go_to_bins_in_order():
    values = np.random.default_rng(0).lognormal(size=(5000, 1)).round(2).astype(np.float32)
    found = Binned.of(values, np.arange(1), [])
    codes = found.codes[:, 0].astype(int)
    assert 200 < len(found.thresholds) <= 256
    assert (values[:, 0] <= found.thresholds[codes]).all()
    assert (values[codes > 0, 0] > found.thresholds[codes[codes > 0] - 1]).all()


def trees_of(forest):
    ends = np.cumsum(forest.tree_sizes)[:-1]
    pairs = zip(
        np.split(forest.columns, ends), np.split(forest.threshold_or_value, ends), strict=True
    )
    return [Tree(*pair, None, None) for pair in pairs]


@pytest.mark.usefixtures("hasty")
@pytest.mark.parametrize("held_out", [False, True])
def test_a_quantile_forest_pools_its_leaves(held_out):
    X, t = random_table(np.random.default_rng(0), 140, 4)
    t, shares = np.maximum(t, 3).astype(float), np.array([0.0401, 0.3003, 0.5007, 0.9601])
    forest, seen = bag_for_quantiles(X, t, np.arange(140), Growth(5, 0.6), 0, Pool())
    weights = np.zeros((140, 140))
    for tree, own in zip(trees_of(forest.forest), seen, strict=True):
        leaves = np.array([leaf_of(tree, x) for x in X])
        together = (leaves[:, None] == leaves) * own
        weights += together / together.sum(1, keepdims=True) * (1 - held_out * own[:, None])
    found = forest.quantiles(X, shares, seen if held_out else None)
    for row in np.flatnonzero(weights.any(axis=1)):
        expected = np.quantile(t, shares, weights=weights[row], method="inverted_cdf")
        np.testing.assert_array_equal(found[row], expected)


@pytest.mark.parametrize("kind", ["bagged", "boosted", "on histograms"])
def test_trees_cannot_recognise_a_held_out_unit(kind, monkeypatch):
    rng = np.random.default_rng(0)
    units = np.arange(600) % 60
    X, t = random_table(rng, 60, 4)[0][units], rng.normal(size=60)[units]
    if kind == "bagged":
        forest, seen = bag(X, t, units, Growth(1, 0.6), 0, Pool())
        held_out = forest.votes(X, seen)[0]
    else:
        monkeypatch.setattr(boosting, "LONG", 0 if kind == "on histograms" else 10**6)
        forest, held_out = boosting.boost(X, t, units, 150, lambda: binned(X), 0, Pool())
    assert np.corrcoef(t, forest.votes(X)[0])[0, 1] > 0.6
    assert np.corrcoef(t[: len(held_out)], held_out)[0, 1] < 0.3


def test_damaged_arrays_are_refused():
    X, t = random_table(np.random.default_rng(0), 50, 4)
    forest, seen = bag_for_quantiles(X, t, np.arange(50), Growth(5, 0.6), 0, Pool())
    inner, shares = forest.forest, np.array([0.5])
    for damaged in [
        replace(forest, bins=forest.bins[1:]),
        replace(forest, forest=replace(inner, columns=np.maximum(inner.columns, 0))),
        replace(forest, forest=replace(inner, columns=inner.columns[::-1])),
        replace(forest, forest=replace(inner, columns=inner.columns + 7 * (inner.columns >= 0))),
        replace(forest, forest=replace(inner, tree_sizes=inner.tree_sizes + 1)),
    ]:
        with pytest.raises(ValueError, match="not a forest"):
            damaged.quantiles(X, shares)
    with pytest.raises(ValueError, match="each tree and row"):
        forest.quantiles(X, shares, seen[1:])
    with pytest.raises(ValueError, match="places in the table"):
        RandomGrower(X, 4, 1, 1).grow(t, np.array([50], np.intc), 0)
    with pytest.raises(ValueError, match="not a binned table"):
        HistogramGrower(replace(binned(X), codes=binned(X).codes + 9), 4, 1, 1)
