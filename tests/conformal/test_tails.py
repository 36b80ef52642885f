"""`tails="auto"` and `RangeGrid`."""

import pickle

import numpy as np
import oracle
import pytest
from helpers import ESTIMATORS, Spy, assert_same_sets, count_refits, fits_made, regression
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.linear_model import HuberRegressor, LinearRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from cdconf import ConformalLasso, ConformalRegressor, RangeGrid

rng = np.random.default_rng(0)
X = rng.normal(size=(100, 4))
y = 3 * X[:, 0] - 2 * X[:, 1] + rng.normal(size=100)
FAR = np.array([[8.0, 0, 0, 0], [20, 0, 0, 0], [-8, 0, 0, 0], [-3.5, 0, 0, 0]])


@pytest.mark.parametrize(
    ("model", "alpha"), [(ConformalLasso(0.1), 0.1), (ConformalRegressor(LinearRegression()), 1e-9)]
)
def test_a_row_that_extrapolates_gets_nearly_its_exact_set(model, alpha):
    exact = ConformalLasso(alpha, method="exact").fit(X, y).predict_interval(FAR)
    found = model.fit(X, y).predict_interval(FAR)
    assert np.all(np.abs(found - exact) < 0.2 * np.diff(exact))


def test_the_default_interval_holds_the_prediction_of_such_a_row():
    model = ConformalLasso().fit(X, y)
    assert model.predict_set(FAR).contains(model.predict(FAR)).all()


@ESTIMATORS
@pytest.mark.parametrize("method", ["cpdm", "cpdd"])
@pytest.mark.parametrize("side", ["both", "upper", "lower"])
@pytest.mark.parametrize("row", [0, 2, 3])
def test_the_search_finds_what_a_longer_grid_does(make, method, side, row):
    """The same cells as a given grid, on the side of the prediction."""
    step, levels = np.ptp(y) / 12, [0.5, 0.9]
    cells = np.arange(0, 42) if row == 0 else np.arange(-30, 12)
    # The extreme responses are on edges, and belong to the inner cells.
    nudged = np.clip(y, y.min() + 1e-7, y.max() - 1e-7)
    longer = ConformalLasso(0.1, method=method, grid=y.min() + step * (cells + 0.5)).fit(X, nudged)
    model = make(grid=12, method=method).fit(X, y)
    found = model.predict_interval(FAR[[row]], levels, side=side)
    np.testing.assert_allclose(
        found, longer.predict_interval(FAR[[row]], levels, side=side), 0, 1e-6
    )
    probes = model.predict(FAR[[row]]) + np.linspace(-4, 4, 9)
    np.testing.assert_array_equal(
        *(each.predict_pvalue(FAR[[row] * 9], probes, side=side) for each in (model, longer))
    )


@ESTIMATORS
def test_rows_that_predict_inside_keep_their_sets_and_their_cost(make):
    auto, open_ = (make(grid=20, tails=tails).fit(X, y) for tails in ("auto", "open"))
    assert_same_sets(auto.predict_set(X[:4] / 2), open_.predict_set(X[:4] / 2), atol=0)
    assert count_refits(auto, X[:4] / 2) == count_refits(open_, X[:4] / 2)


@pytest.mark.parametrize(
    "options", [{"grid": np.linspace(-9, 9, 9)}, {"method": "approximate"}, {"method": "exact"}]
)
def test_for_other_grids_and_methods_auto_is_open(options):
    auto, open_ = (ConformalLasso(0.1, tails=t, **options).fit(X, y) for t in ("auto", "open"))
    assert_same_sets(auto.predict_set(FAR), open_.predict_set(FAR), atol=0)


def test_the_search_takes_few_refits():
    model = ConformalRegressor(LinearRegression()).fit(X, y)
    assert 20 < count_refits(model, FAR[[1]]) <= 20 + 14


def test_a_side_without_an_end_is_unbounded():
    """The test row alone has the last column, so every refit fits it exactly."""
    model = ConformalRegressor(LinearRegression()).fit(np.c_[X, np.zeros(100)], y)
    assert model.predict_interval([[8, 0, 0, 0, 1]])[0, 1] == np.inf
    assert count_refits(model, np.array([[8, 0, 0, 0, 1.0]])) < 60


class Wavering(RegressorMixin, BaseEstimator):
    """A far row's prediction swings with its own response, so that its set has many pieces."""

    def fit(self, X, y):
        self.swing_ = np.sin(y.sum())
        return self

    def predict(self, X):
        return X[:, 0] * (3 + self.swing_ * (np.abs(X[:, 0]) > 5)) - 2 * X[:, 1]


FAR_ALONG = np.c_[np.r_[-16:-6, 7:17], np.zeros((20, 3))]


def test_quantiles_beyond_the_grid_never_cross_and_move_only_outwards():
    model, quantiles = ConformalRegressor(Wavering()).fit(X, y), [0.9, 0.05, 0.5, 0.3, 0.99, 0.7]
    alone = np.column_stack([model.predict_quantile(FAR_ALONG[::3], q) for q in quantiles])
    together, order = model.predict_quantile(FAR_ALONG[::3], quantiles), np.argsort(quantiles)
    assert np.any(np.diff(alone[:, order]) < 0)
    assert np.all(np.diff(together[:, order]) >= 0)
    assert np.all((together - alone) * np.where(np.less(quantiles, 0.5), -1, 1) >= 0)


def test_p_values_and_sets_differ_only_beyond_the_grid_and_say_so():
    model, trials = ConformalRegressor(Wavering()).fit(X, y), np.linspace(0, 35, 71)
    rows = FAR_ALONG[[10] * len(trials)]
    (pieces,) = model.predict_set(rows[:1])
    in_set = ((pieces[:, :1] <= trials) & (trials <= pieces[:, 1:])).any(axis=0)
    differ = in_set != (model.predict_pvalue(rows, trials) > 0.1)
    assert trials[differ].min() > y.max()
    assert 'beyond the grid, `tails="auto"`' in model.predict_pvalue.__doc__


def test_an_estimator_may_refuse_responses_beyond_the_grid():
    counts = np.random.default_rng(0).poisson(np.exp(X[:, 0]))
    model = ConformalRegressor(PoissonRegressor(alpha=0), grid=8).fit(X, counts)
    row = [[-3, 0, 0, 0]]
    (low, high), (bottom, _) = (
        *model.predict_interval(row),
        *model.predict_interval(row, side="upper"),
    )
    assert (low, bottom) == (pytest.approx(0, abs=1e-6), -np.inf)
    assert 0 < high < 6
    assert model.predict_set(row).contains(0)
    assert model.predict_pvalue(row, [-1]) == 1 / 101


def test_the_plain_fit_may_refuse_a_row_that_a_refit_takes():
    towns = np.array([["north"], ["south"]] * 50)
    model = ConformalRegressor(make_pipeline(OneHotEncoder(), LinearRegression()), grid=4)
    expected = clone(model).set_params(tails="open").fit(towns, y).predict_interval([["east"]])
    np.testing.assert_array_equal(model.fit(towns, y).predict_interval([["east"]]), expected)


@pytest.mark.parametrize(("grid", "lost"), [(5, 2), (RangeGrid(5), 2), (RangeGrid(9, ignore=2), 6)])
@pytest.mark.parametrize("method", ["cpdm", "cpdd"])
def test_leaving_each_row_out_loses_only_the_rows_that_move_the_grid(grid, lost, method):
    X, y, _ = regression(n=40)
    y, covered = np.maximum(y, 1.5), 0
    for row in range(40):
        model = ConformalLasso(grid=grid, method=method)
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        covered += model.predict_set(X[[row]], 0.8).contains(y[row])[0]
    assert model.coverage_bound(0.8) == pytest.approx(0.8 - lost / 40)
    assert covered >= oracle.rank(0.8, 39) - lost


@pytest.mark.parametrize("ignore", [0, 3])
def test_a_range_grid_gives_the_definitions_sets(ignore):
    points = np.linspace(np.sort(y)[ignore], np.sort(y)[-1 - ignore], 7)
    model = ConformalLasso(0.1, grid=RangeGrid(7, ignore=ignore), tails="open").fit(X, y)
    np.testing.assert_array_equal(model.grid_, points)
    expected = [oracle.prediction_set(X, y, x, 0.9, alpha=0.1, grid=points) for x in FAR[2:]]
    assert_same_sets(model.predict_set(FAR[2:]), expected, atol=1e-6)


def test_a_range_grid_keeps_zeros():
    model = ConformalRegressor(Spy(), grid=RangeGrid(6), tails="open").fit(X, np.maximum(y - 4, 0))
    (_, seen), *_ = fits_made(lambda: model.predict_set(X[:1]))
    assert np.sum(seen == 0) > np.sum(y <= 4)


def test_a_range_grid_ignores_an_outlier():
    def width(y, grid):
        model = ConformalRegressor(HuberRegressor(), grid=grid).fit(X, y)
        return np.diff(model.predict_interval(X[1:4] / 2)).mean()

    assert width(np.r_[999, y[1:]], RangeGrid(20, ignore=1)) < 1.2 * width(y, 20)


def test_a_range_grid_is_a_value():
    grid = RangeGrid(20, ignore=1)
    assert pickle.loads(pickle.dumps(grid)) == grid != RangeGrid(20)
    assert len({grid, RangeGrid(20, ignore=1)}) == 1
    assert (repr(grid), repr(RangeGrid(3))) == ("RangeGrid(20, ignore=1)", "RangeGrid(3)")


def test_bad_range_grids():
    for call, message in [
        (lambda: RangeGrid(1), "size must be an integer from 2"),
        (lambda: RangeGrid(2.5), "size must be"),
        (lambda: RangeGrid(5, ignore=-1), "ignore must be"),
        (lambda: ConformalLasso(grid=RangeGrid(5, ignore=50)).fit(X, y), "ignores all 100"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
