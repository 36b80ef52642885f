"""Pickles. Never rewrite a file of a released format: later versions must load it."""

import pickle
import pickletools

import numpy as np
import pytest
from helpers import DATA, ESTIMATORS, LastRowsMean, regression
from scipy import sparse
from sklearn.base import clone

from cdconf import ConformalLasso, ConformalRegressor, Grid

X, y, X_new = regression(n=20, p=3)


def answers(model):
    intervals = model.predict_interval(X_new, 0.8)
    return np.c_[intervals, model.predict(X_new), model.predict_pvalue(X_new, y[:3])]


def fitted_models():
    grid = Grid([-2, 0, 1, 3, 7], [-1, 0.2, 2, 6], fixed=True)
    return [
        ConformalLasso(grid=10, rounding="random", random_state=0).fit(X, y),
        ConformalLasso(0.1, l1_ratio=0.5, method="exact").fit(sparse.csr_array(X), y),
        ConformalLasso(0.1, method="cpdd", grid=grid).fit(X, y),
        ConformalRegressor(LastRowsMean(), grid=6, trim=0.1, random_state=0).fit(X, y),
    ]


@pytest.mark.parametrize("model", fitted_models())
def test_a_round_trip_gives_identical_answers(model):
    np.testing.assert_array_equal(answers(pickle.loads(pickle.dumps(model))), answers(model))


def test_format_1_loads_whole():
    stored = pickle.loads((DATA / "format_1.pickle").read_bytes())
    assert len(stored["models"]) == 4
    for model, expected, bound in zip(*stored.values(), strict=True):
        np.testing.assert_allclose(answers(model), expected, atol=1e-7)
        assert model.coverage_bound(0.8) == pytest.approx(bound)
        assert clone(model).fit(X, y).n_features_in_ == model.n_features_in_


def test_stored_sets_load():
    sets = pickle.loads((DATA / "format_1_sets.pickle").read_bytes())
    np.testing.assert_allclose(sets.hull(), answers(fitted_models()[2])[:, :2], atol=1e-7)


def test_a_pickle_names_only_public_classes_of_ours():
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(fitted_models()))]
    ours = {word for word in words if isinstance(word, str) and word.startswith("cdconf")}
    assert ours == {"cdconf._grid", "cdconf._lasso", "cdconf._regressor"}


@ESTIMATORS
def test_an_unfitted_model(make):
    assert pickle.loads(pickle.dumps(make(tails="clip"))).tails == "clip"


@ESTIMATORS
def test_a_later_format_is_refused(make):
    state = make().fit(X, y).__getstate__()
    assert state["format"] == 5
    with pytest.raises(ValueError, match=r"format 6.*Upgrade cdconf"):
        make().__setstate__(state | {"format": 6})
