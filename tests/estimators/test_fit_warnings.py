"""`fit` warns where the sets would be useless, or their guarantee rests on the user."""

from dataclasses import replace

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import HuberRegressor, LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from cdconf import ConformalLasso, ConformalRegressor, RangeGrid
from cdconf._paper.experiment import paper_cases

pytestmark = pytest.mark.filterwarnings("error")  # the suite ignores coarse grids elsewhere

rng = np.random.default_rng(0)
X, X_new, noise = rng.normal(size=(100, 4)), rng.normal(size=(1, 4)) / 4, rng.normal(size=100)
signal = 3 * X[:, 0] - 2 * X[:, 1]
y = signal + noise
NOISE_WIDTH = 2 * 1.645


def fit_with_one_warning(model, responses, message):
    with pytest.warns(UserWarning, match=message) as caught:
        model.fit(X, responses)
    assert [warning.filename for warning in caught] == [__file__]
    return model


def width(model):
    return np.diff(model.predict_interval(X_new)).item()


@pytest.mark.parametrize(
    "model",
    [
        ConformalLasso(),
        ConformalLasso(method="cpdd"),
        ConformalLasso(0.1, l1_ratio=0.0),
        ConformalLasso(method="approximate", grid=3),
        ConformalRegressor(Ridge()),
        ConformalRegressor(Ridge(), method="cpdd"),
        ConformalRegressor(KNeighborsRegressor()),
        ConformalRegressor(RandomForestRegressor(20), random_state=0),
        ConformalRegressor(LGBMRegressor(verbose=-1, n_jobs=1)),
    ],
)
def test_an_ordinary_fit_is_quiet(model, recwarn):
    model.fit(X, y)
    assert not recwarn.list


@pytest.mark.parametrize(
    "estimator",
    [XGBRegressor(), DecisionTreeRegressor(), KNeighborsRegressor(weights="distance")],
    ids=["boosting", "tree", "neighbours"],
)
def test_an_estimator_that_fits_its_rows_exactly(estimator):
    model = ConformalRegressor(estimator, grid=8, random_state=0)
    fit_with_one_warning(model, y, "fits its training rows almost exactly.*Pass cv=5")
    assert width(model) > 0.9 * np.ptp(y)
    model.set_params(cv=2, grid=12).fit(X, y)
    assert width(model) < 0.6 * np.ptp(y)


def test_repeated_rows_do_not_hide_an_exact_fit():
    rows = np.r_[X[:20], X[:20], X[40:]]
    with pytest.warns(UserWarning, match="almost exactly"):
        ConformalRegressor(DecisionTreeRegressor(), random_state=0).fit(rows, y)


def test_a_mean_for_each_group_of_repeated_rows_is_not_exact(recwarn):
    groups = np.arange(100) % 5
    ConformalRegressor(DecisionTreeRegressor(), grid=200).fit(groups[:, None], groups + noise / 20)
    assert not recwarn.list


def test_a_forest_of_a_few_trees_is_never_taken_for_exact(recwarn):
    for seed in range(30):
        ConformalRegressor(RandomForestRegressor(3), grid=100, random_state=seed).fit(X, y)
    assert not recwarn.list


def test_a_scale_estimator_that_fits_its_rows_exactly():
    model = ConformalRegressor(Ridge(), scale_estimator=DecisionTreeRegressor(), random_state=0)
    fit_with_one_warning(model, y, "^scale_estimator fits the absolute residuals almost exactly")
    assert width(model) > 0.5 * np.ptp(y)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": FrozenEstimator(DecisionTreeRegressor().fit(X, y))},
        {"estimator": make_pipeline(FrozenEstimator(StandardScaler().fit(X)), Ridge())},
        {"estimator": Ridge(), "scale_estimator": FrozenEstimator(Ridge().fit(X, np.abs(y)))},
    ],
)
def test_a_frozen_estimator(options):
    fit_with_one_warning(ConformalRegressor(**options), y, "fitted on other rows.*pass it unfrozen")


OUTLIER, SKEWED, QUIET = np.r_[999, y[1:]], np.exp(2 * y), signal + 0.01 * noise


@pytest.mark.parametrize(
    ("model", "responses", "remedy", "word"),
    [
        (
            ConformalRegressor(HuberRegressor()),
            OUTLIER,
            {"grid": RangeGrid(20, ignore=1)},
            "RangeGrid",
        ),
        (ConformalRegressor(HuberRegressor()), SKEWED, {"target_transform": "log"}, "transform"),
        (ConformalRegressor(LinearRegression()), QUIET, {"grid": 400}, "Raise `grid`"),
        (ConformalRegressor(LinearRegression(), cv=2), QUIET, {"grid": 400}, "Raise `grid`"),
        (ConformalLasso(0.001, grid=40), QUIET, {"grid": 1000}, "Raise `grid`"),
        (ConformalLasso(1e-4, l1_ratio=0.0, grid=40), QUIET, {"grid": 1000}, "Raise `grid`"),
        (ConformalLasso(method="cpdd", grid=30), QUIET, {"grid": 1000}, "Raise `grid`"),
    ],
)
def test_a_coarse_grid_and_its_remedy(model, responses, remedy, word):
    before = width(fit_with_one_warning(model, responses, f"^The grid is too coarse.*{word}"))
    assert width(model.set_params(**remedy).fit(X, responses)) < before / 1.4


def test_the_warning_gives_the_factor():
    model = ConformalRegressor(LinearRegression())
    with pytest.warns(UserWarning, match="too coarse") as caught:
        model.fit(X, QUIET)
    stated = float(str(caught[0].message).partition("about ")[2].split()[0])
    assert stated == pytest.approx(width(model) / (0.01 * NOISE_WIDTH), rel=0.3)


def test_the_papers_experiment_is_quiet_about_its_coarse_grids(recwarn):
    """`cdconf reproduce` and `cdconf parity` both fit through it."""
    case = replace(next(paper_cases(1))[0], X=X, y=QUIET, X_new=X_new, alpha=0.001)
    assert np.isfinite(case.intervals(("cpdm", 5))).all()
    assert not recwarn.list


class ZeroInflated(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.classifier_ = LogisticRegression().fit(X, y != 0)
        self.regressor_ = Ridge().fit(X[y != 0], y[y != 0])
        return self

    def predict(self, X):
        return self.classifier_.predict(X) * self.regressor_.predict(X)


@pytest.mark.parametrize("cv", [None, 2])
def test_rounded_zeros_name_the_grid_that_keeps_them(cv):
    responses = np.maximum(y - np.quantile(y, 0.85), 0)
    model = ConformalRegressor(ZeroInflated(), grid=8, cv=cv)
    with pytest.raises(RuntimeError, match=r"85 of the 100 .* zeros.*use grid=RangeGrid\(8\)"):
        model.fit(X, responses).predict_set(X_new)
    model.set_params(grid=RangeGrid(8)).fit(X, responses)
    assert model.predict_set(X_new).contains(0).all()
