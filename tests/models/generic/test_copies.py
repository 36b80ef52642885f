"""Rows that repeat, and cells that are neither numbers nor text."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import LastRowsMean, Spy, fits_made
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from cdconf import ConformalRegressor, Grid
from cdconf._models.generic.row_order import hash_features
from cdconf._tables.containers.frames import boxed


class ByPosition(RegressorMixin, BaseEstimator):
    """Its predictions rise along the batch, so the last of several copies stands out."""

    def fit(self, X, y):
        self.mean_ = np.mean(y)
        return self

    def predict(self, X):
        return self.mean_ + np.linspace(0, 3, len(X))


OPTIONS = {
    "bags": {"estimator": BaggingRegressor(LastRowsMean(), 3, random_state=1), "cv": "oob"},
    "plain": {"estimator": ByPosition()},
    "folds": {"estimator": ByPosition(), "cv": 5},
    "scale": {"estimator": LastRowsMean(), "scale_estimator": ByPosition()},
}


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize("kinds", [[0] * 8 + [1] * 4, [0, 1, 2, 3] * 3], ids=["many", "few"])
def test_copies_tie_with_the_test_row(options, kinds):
    """A p-value counts the scores at least the row's own, so k rows at most have k or fewer."""
    X, y = np.array(kinds, float)[:, None], 1.0 * (np.arange(12) % 4 == 0)
    model, counts = ConformalRegressor(**options, grid=Grid([0, 1], fixed=True)), []
    _, rows, copies = np.unique(np.c_[X, y], axis=0, return_index=True, return_counts=True)
    for row, number in zip(rows, copies, strict=True):
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        for side in ("upper", "lower"):
            counts += [round(12 * model.predict_pvalue(X[[row]], y[[row]], side=side)[0])] * number
    assert np.all(np.sort(counts) >= np.repeat(np.arange(1, 13), 2))


@pytest.mark.slow
def test_a_forest_out_of_bag_covers_a_constant_table():
    """Exactly: given the number of ones among the 20 rows, the test row is any of them."""
    forest, X = RandomForestRegressor(10, random_state=1), np.zeros((19, 1))
    model = ConformalRegressor(forest, cv="oob", grid=Grid([0, 1], fixed=True))
    for ones in range(3, 10):
        covered = 0
        for truth, copies in [(1, ones), (0, 20 - ones)]:
            model.fit(X, 1.0 * (np.arange(19) < ones - truth))
            covered += copies * model.predict_set(X[:1]).contains(truth)[0]
        assert covered >= 18


def levels(number, effect=10):
    rng = np.random.default_rng(0)
    kinds = np.arange(200) % number
    return 1.0 * kinds[:, None], effect * (kinds % 2) + rng.normal(size=200)


@pytest.mark.parametrize("number", [2, 10])
def test_folds_do_not_hide_the_levels_of_a_discrete_column(number):
    X, y = levels(number)
    plain, folded = (
        np.diff(
            ConformalRegressor(DecisionTreeRegressor(), cv=cv).fit(X, y).predict_interval(X[:1])
        )
        for cv in (None, 5)
    )
    assert folded == pytest.approx(plain)
    assert folded < 4


def test_rarer_levels_get_a_warning_only_if_they_matter():
    model = ConformalRegressor(DecisionTreeRegressor(), cv=5)
    with pytest.warns(UserWarning, match="^Rows with equal features share a fold of cv=5"):
        model.fit(*levels(40))
    X, y = levels(40, effect=0)
    model.fit(X, y).fit(X, np.resize(y[:40], 200))


@pytest.mark.parametrize("seed", range(4))
def test_leaving_each_row_out_where_the_test_row_makes_a_level_common(seed):
    X = np.repeat(np.arange(7.0), [5, 4, 4, 1, 1, 1, 1])[:, None]  # 5 of 17 are common, 4 are not
    y, counts = np.random.default_rng(seed).normal(size=17), []
    grid = Grid([-1, 0, 1], fixed=True)
    model = ConformalRegressor(LastRowsMean(), cv=3, grid=grid, random_state=seed)
    for row in range(17):
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        counts.append(round(17 * model.predict_pvalue(X[[row]], y[[row]])[0]))
    assert sorted(counts) == list(range(1, 18))


class Plain:
    def __init__(self, values):
        self.values = values


@dataclass
class Record:
    values: object


CELLS = {
    "array": np.array,
    "long array": lambda v: np.r_[np.zeros(600), v, np.zeros(600)],
    "arrays in a list": lambda v: [np.array(v)],
    "series": pd.Series,
    "set": lambda v: {str(v[0]), *v},
    "object": lambda v: Plain(np.array(v)),
    "record": lambda v: Record(set(v)),
}


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_hash_follows_a_cells_contents(cell):
    cells = boxed([cell([1 / 3, 8]), cell([1 / 3 + 1e-12, 8])])
    with np.printoptions(precision=3):
        hashes = hash_features(cells, 0)
    np.testing.assert_array_equal(hash_features(pickle.loads(pickle.dumps(cells)), 0), hashes)
    assert hashes[0] != hashes[1]


def test_a_sets_order_does_not_count():
    assert str({0, 8}) != str({8, 0})
    assert len(set(hash_features(boxed([{0, 8}, {8, 0}]), 0))) == 1


def test_folds_outlive_the_print_options():
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame({"a": list(rng.normal(size=(23, 2)))}), rng.normal(size=20)
    model = ConformalRegressor(LastRowsMean(), cv=2, grid=3)
    with np.printoptions(precision=3):
        expected = model.fit(X[:20], y).predict_interval(X[20:])
    for each in (model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(each.predict_interval(X[20:]), expected)


def test_format_2_does_not_trust_folds_that_came_from_printed_arrays():
    X, y = pd.DataFrame({"a": list(np.arange(42.0).reshape(21, 2))}), np.arange(20.0)
    model = ConformalRegressor(Spy(), cv=2, grid=1, tails="open").fit(X[:20], y)
    attributes, private = (model.__getstate__()[key] for key in ("attributes", "private"))
    procedure = private["procedure"]
    refitter = procedure["refitter"]
    flat = refitter | refitter["recipe"] | refitter["training"]
    keys = "estimator seed cv scale_estimator X plain_fits trimmers fold_fits"
    procedure |= {"refitter": {key: flat[key] for key in keys.split()}, "plans": refitter["plans"]}
    procedure["stretches"]["transforms"] = [(None, None)]
    model.__setstate__({"format": 2, "attributes": attributes, "procedure": procedure})
    first, second = (len(rows) for rows, _ in fits_made(lambda: model.predict_set(X[20:])))
    assert first + second == 21
