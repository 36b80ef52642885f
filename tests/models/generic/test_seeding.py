"""Seeds, the order of a refit's rows, and the trimming split."""

import numpy as np
import oracle
import pytest
from helpers import LastRowsMean, Spy, fits_made, regression
from lightgbm import LGBMRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest, mutual_info_regression
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import TargetEncoder

from cdconf import ConformalRegressor, Grid
from cdconf._models.generic.seeding import seeded_clone

X, y, X_new = regression(m=1)
LEVELS = np.digitize(np.r_[X, X_new], [-1, 0, 1])


def search(*candidates):
    return GridSearchCV(Pipeline([("model", Ridge())]), {"model": list(candidates)}, cv=2)


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(TargetEncoder(), Ridge()),
        make_pipeline(SelectKBest(mutual_info_regression, k=1), Ridge()),
        search(RandomForestRegressor(2)),
        search(make_pipeline(TargetEncoder(), Ridge())),
        search(RidgeCV([0.1, 10], cv=ShuffleSplit(1))),
    ],
    ids=["encoder", "function", "forest in a grid", "encoder in a grid", "splitter in a grid"],
)
def test_no_fit_draws_from_the_global_state(estimator):
    def global_state():
        _, keys, position, *_ = np.random.get_state()  # noqa: NPY002
        return keys.tolist(), position

    before, model = (repr(estimator), global_state()), ConformalRegressor(estimator, grid=2)
    model.set_params(random_state=0, tails="open")
    first, second = (model.fit(LEVELS[:30], y).predict_interval(LEVELS[30:]) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert (repr(estimator), global_state()) == before


class FutureEncoder(TargetEncoder):
    """With the arguments that scikit-learn plans to leave it."""

    def __init__(self, target_type="auto", cv=5):
        self.target_type, self.cv = target_type, cv


def test_an_encoder_without_a_random_state_gets_a_seeded_splitter():
    splitter = seeded_clone(FutureEncoder(cv=3), np.random.default_rng(0)).cv
    assert (splitter.n_splits, splitter.shuffle, type(splitter.random_state)) == (3, True, int)


def test_lightgbm_keeps_to_one_core_unless_told_otherwise():
    given = search(LGBMRegressor(), make_pipeline(LGBMRegressor()), LGBMRegressor(n_jobs=2))
    bare, inside, told = seeded_clone(given, np.random.default_rng(0)).param_grid["model"]
    assert [bare.n_jobs, inside[0].n_jobs, told.n_jobs] == [1, 1, 2]
    assert given.param_grid["model"][0].n_jobs is None


def test_catboost_keeps_to_one_core():
    given = pytest.importorskip("catboost").CatBoostRegressor()
    assert seeded_clone(given, np.random.default_rng(0)).get_params()["thread_count"] == 1


def test_seeds_in_a_grid_leave_the_released_draws_alone():
    """The expected values are the release's. The ridge in the grid never uses its seed."""
    model = ConformalRegressor(search(LastRowsMean(), Ridge(1e9)), grid=3, random_state=0)
    model.fit(X, y)
    assert model.estimator_.estimator["model"].random_state == 867222845
    np.testing.assert_allclose(model.predict_interval(X_new, 0.5), [[0.593921325, 3.726132294]])


def test_rows_with_equal_features_are_ordered_by_their_responses():
    """Leave each row out in turn: every refit must see the same table."""
    rows, responses = np.tile(X[:2], (6, 1)), np.arange(12.0)
    model = ConformalRegressor(Spy(), grid=Grid(responses, fixed=True))
    seen = set()
    for row in range(12):
        model.fit(np.delete(rows, row, axis=0), np.delete(responses, row))
        ((_, order),) = fits_made(lambda: model.predict_pvalue(rows[[row]], [row]))  # noqa: B023
        seen.add(tuple(order))
    assert len(seen) == 1


@pytest.mark.parametrize("trim", [0.1, 0.25])
def test_trimming_is_at_the_level_one_less_trim(trim):
    X, y, X_new = regression(n=80, m=1)
    model = ConformalRegressor(Spy(), grid=np.linspace(-9, 13, 12), trim=trim, random_state=0)
    _, (_, half) = fits_made(lambda: model.fit(X, y))
    scores = np.sort(np.abs(np.setdiff1d(y, half) - half.mean()))
    radius = scores[oracle.rank(1 - trim, 40) - 1]
    expected = [[half.mean() - radius, half.mean() + radius]]
    np.testing.assert_allclose(model.predict_interval(X_new, 0.98), expected, atol=1e-6)
