"""`cv` and `scale_estimator`, against their definitions by brute force."""

import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import (
    GRID_METHODS,
    LastRowsMean,
    Spy,
    assert_same_sets,
    awkward_regression,
    fits_made,
    refitter_of,
    regression,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from lightgbm import LGBMRegressor
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor, ExtraTreesRegressor, RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from xgboost import XGBRegressor

from cdconf import ConformalRegressor, Grid
from cdconf._models.generic.row_order import hash_features, order_rows

X, y, X_new = regression()
GRID = Grid([-6, -3, -1.5, -0.5, 0, 1, 1.5, 2.5, 4, 7], fixed=True)


class Line(RegressorMixin, BaseEstimator):
    """A quick ridge that weighs later rows more, and so shows any change in their order."""

    def fit(self, X, y):
        design = np.c_[np.ones(len(y)), X]
        weighted = design.T * np.linspace(0.5, 1.5, len(y))
        self.coef_ = np.linalg.solve(weighted @ design + np.eye(design.shape[1]), weighted @ y)
        return self

    def predict(self, X):
        return self.coef_[0] + X @ self.coef_[1:]


def by_definition(rows, seen, estimator, cv, scale_estimator):
    """Each row's prediction and scale. The seed of the hashes is 0 without `random_state`."""
    hashes = hash_features(rows, 0)
    order = order_rows(hashes, seen, 0)
    rows, seen, hashes = rows[order], seen[order], hashes[order]
    if cv == "oob":
        bagging = clone(estimator).fit(rows, seen)
        members = list(zip(bagging.estimators_, bagging.estimators_samples_, strict=True))
        votes = [(member.predict(rows), bag) for member, bag in members]
        fitted = [
            np.mean([vote[i] for vote, bag in votes if i not in bag] or np.delete(seen, i))
            for i in range(len(seen))
        ]
    elif cv is None:
        fitted = clone(estimator).fit(rows, seen).predict(rows)
    else:
        common = (hashes == hashes[:, None]).sum(axis=1) > np.sqrt(len(seen) - 1)
        fitted = clone(estimator).fit(rows, seen).predict(rows).astype(float)
        for fold in set(hashes[~common] % cv):
            inside = (hashes % cv == fold) & ~common
            fitted[inside] = (
                clone(estimator).fit(rows[~inside], seen[~inside]).predict(rows[inside])
            )
    sizes, scales = np.abs(seen - fitted), np.ones(len(seen))
    if scale_estimator is not None:
        predicted = clone(scale_estimator).fit(rows, sizes).predict(rows)
        scales = np.maximum(predicted, 0.01 * sizes.mean())
    return np.array(fitted)[np.argsort(order)], scales[np.argsort(order)]


def set_by_definition(X, y, x, level, method, side, weights, *model):
    """`weights` has one for each of the n + 1 rows; other strata weigh nothing."""
    points, steps, edges = oracle.cells(y, GRID, "open")
    seen = points[oracle.cell_of(y, edges)] if method in ("cpdm", "cpdd") else y
    score = {"both": np.abs, "upper": np.positive, "lower": np.negative}[side]
    pieces = []
    for m, point in enumerate(points):
        fitted, scales = by_definition(np.vstack([X, x]), np.r_[seen, point], *model)
        scores = score((seen if method == "cpdd" else y) - fitted[:-1]) / scales[:-1]
        enough = [s for s in scores if weights[:-1][scores <= s].sum() >= level * weights.sum()]
        radius = min(enough, default=np.inf) * scales[-1] + oracle.TIE * np.std(y)
        low = -np.inf if side == "upper" else fitted[-1] - radius
        high = np.inf if side == "lower" else fitted[-1] + radius
        reach = steps[m : m + 2] * [-1, 1] * (1 if method == "approximate" else 0.5)
        if np.isinf(radius):
            pieces.append([-np.inf, np.inf])
        elif method == "cpdm":
            pieces.append([max(edges[m], low), min(edges[m + 1], high)])
        elif low <= point <= high:
            pieces.append(edges[m : m + 2] if method == "cpdd" else point + reach)
    return oracle.union(pieces, gap=1e-8)


@pytest.mark.filterwarnings("ignore:At confidence_level", "ignore:.* almost exactly")
@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["plain", "binary", "repeated", "heavy", "leverage"]),
    p=st.sampled_from([3, 5]),
    cv=st.sampled_from([None, 2, 3, 5, 1000]),
    scale_estimator=st.sampled_from([None, Line(), LastRowsMean()]),
    method=st.sampled_from(["cpdm", *GRID_METHODS]),
    side=st.sampled_from(["both", "upper", "lower"]),
    ranking=st.sampled_from(["plain", "strata", "shift_weight"]),
)
def test_sets_equal_the_definition(seed, kind, p, cv, scale_estimator, method, side, ranking):
    X, y, X_new = awkward_regression(seed, 20, p, kind, m=1)
    values = np.random.default_rng(seed).integers(1, 3, 21)
    weights = {"plain": values > 0, "strata": values == values[-1], "shift_weight": values}[ranking]
    old, new = ({} if ranking == "plain" else {ranking: part} for part in np.split(values, [20]))
    model = ConformalRegressor(Line(), method=method, grid=GRID, cv=cv)
    model.set_params(scale_estimator=scale_estimator).fit(X, y, **old)
    levels = [0.5, 0.75]
    for level, sets in zip(levels, model.predict_set(X_new, levels, side=side, **new), strict=True):
        settings = level, method, side, weights, Line(), cv, scale_estimator
        assert_same_sets(sets, [set_by_definition(X, y, X_new[0], *settings)], atol=1e-6)


FOREST = RandomForestRegressor(3, random_state=0)  # a quarter of the rows are in every bag
BOOSTED = {"n_estimators": 3, "learning_rate": 0.5, "random_state": 0, "n_jobs": 1}
REAL = {
    "forest": (FOREST, "oob", None),
    "bagging": (BaggingRegressor(Line(), 3, random_state=0), "oob", Line()),
    "xgboost": (XGBRegressor(**BOOSTED), 2, Line()),
    "lightgbm": (LGBMRegressor(**BOOSTED, min_child_samples=3, verbose=-1), 2, None),
    "forest for the scale": (Line(), 3, clone(FOREST).set_params(min_samples_leaf=8)),
}


@pytest.mark.filterwarnings("ignore:X does not have valid feature names, but LGBM")
@pytest.mark.parametrize(("estimator", "cv", "scale_estimator"), REAL.values(), ids=REAL)
def test_real_estimators_equal_the_definition(estimator, cv, scale_estimator):
    model = ConformalRegressor(estimator, grid=GRID, cv=cv, scale_estimator=scale_estimator)
    settings = 0.75, "cpdm", "both", np.ones(31), estimator, cv, scale_estimator
    expected = [set_by_definition(X, y, X_new[0], *settings)]
    assert_same_sets(model.fit(X, y).predict_set(X_new[:1], 0.75), expected, atol=1e-6)


OPTIONS = {
    "folds": {"estimator": Line(), "cv": 3},
    "many folds": {"estimator": Line(), "cv": 8, "method": "cpdd"},
    "scale": {"estimator": Line(), "scale_estimator": Line()},
    "both": {"estimator": Line(), "cv": 3, "scale_estimator": Line()},
    "bags": {"estimator": BaggingRegressor(Line(), 2), "cv": "oob", "scale_estimator": Line()},
    "xgboost": {"estimator": XGBRegressor(**BOOSTED, subsample=0.7), "cv": 2},
}


@pytest.mark.parametrize("kind", ["plain", "repeated"])
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_leaving_each_row_out(kind, options):
    """A p-value counts the scores at least the row's own, so k rows at most have k or fewer."""
    X, y, _ = awkward_regression(0, 14, 3, kind)
    model, counts = ConformalRegressor(**options, grid=GRID, random_state=0), []
    for row in range(14):
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        counts.append(round(14 * model.predict_pvalue(X[[row]], y[[row]])[0]))
    assert np.all(np.sort(counts) >= np.arange(1, 15))
    assert len(set(counts)) >= (14 if kind == "plain" else 12)


@pytest.mark.parametrize("transform", [None, "log", "auto"])
@pytest.mark.parametrize("side", ["both", "equal_tails"])
def test_leaving_each_row_out_of_sets(transform, side):
    X, y, _ = awkward_regression(1, 20, 2, "plain")
    y, grid = np.exp(y), Grid(np.exp(np.linspace(-2, 4, 5)), fixed=True)
    model = ConformalRegressor(**OPTIONS["both"], grid=grid, target_transform=transform)
    covered = 0
    for row in range(20):
        model.fit(np.delete(X, row, axis=0), np.delete(y, row))
        covered += model.predict_set(X[[row]], 0.8, side=side).contains(y[row])[0]
    assert covered == 16


def test_trimming_cuts_the_same_sets():
    X, y, X_new = regression(n=60)
    options = OPTIONS["both"] | {"grid": GRID, "random_state": 0}
    whole, trimmed = (ConformalRegressor(**options, trim=trim).fit(X, y) for trim in (0, 0.3))
    half, radius = refitter_of(trimmed).trimmers[0]
    limits = half.predict(X_new)[:, None] + [-radius, radius]
    expected = whole.predict_interval(X_new).clip(limits[:, :1], limits[:, 1:])
    np.testing.assert_allclose(trimmed.predict_interval(X_new), expected, atol=1e-6)


def test_the_test_rows_fold_is_fitted_once_for_all_cells_rows_and_copies():
    model = ConformalRegressor(Spy(), grid=4, tails="open", cv=3)
    assert len(fits_made(lambda: model.fit(X, y))) == 1 + 3
    stored = pickle.loads(pickle.dumps(model))
    assert len(fits_made(lambda: stored.predict_set(X_new))) == 3 * 4 * (3 - 1)
    np.testing.assert_array_equal(stored.predict_interval(X_new), model.predict_interval(X_new))


def test_a_new_category_reaches_the_fit_without_the_test_rows_fold():
    training = pd.DataFrame({"x": y, "town": pd.Categorical(["north", "south"] * 15)})
    model = ConformalRegressor(Spy(), grid=2, tails="open", cv=3).fit(training, y)
    fits = fits_made(lambda: model.predict_set(pd.DataFrame({"x": [0.0], "town": ["east"]})))
    assert [len(rows["town"].cat.categories) for rows, _ in fits] == [3] * (1 + 2 * 2)


def test_folds_do_not_depend_on_the_container():
    model = ConformalRegressor(LastRowsMean(), cv=3, scale_estimator=LastRowsMean(), grid=4)
    first, *others = (
        model.fit(table(X), y).predict_interval(table(X_new))
        for table in (np.asarray, pd.DataFrame, sparse.csr_array)
    )
    np.testing.assert_array_equal(others, [first] * 2)


@pytest.mark.parametrize(
    "wrapped",
    [
        make_pipeline(FunctionTransformer(), FOREST),
        GridSearchCV(make_pipeline(FOREST), {"randomforestregressor__n_estimators": [3]}, cv=2),
        GridSearchCV(Pipeline([("model", Ridge())]), {"model": [FOREST]}, cv=2),
    ],
)
def test_out_of_bag_at_the_end_of_a_pipeline_or_a_search(wrapped):
    bare, inside = (ConformalRegressor(e, grid=3, cv="oob").fit(X, y) for e in (FOREST, wrapped))
    np.testing.assert_array_equal(*(m.predict_interval(X_new[:1]) for m in (bare, inside)))
    assert not FOREST.oob_score


def test_a_true_out_of_bag_zero_is_kept():
    responses = np.where(np.arange(30) < 2, 5.0, 0.0)
    zeros = BaggingRegressor(DummyRegressor(strategy="median"), 25)
    model = ConformalRegressor(zeros, grid=[0, 5], cv="oob", random_state=0).fit(X, responses)
    np.testing.assert_allclose(model.predict_interval(X_new[:1], 0.5), 0, atol=1e-6)


@pytest.mark.parametrize("constant", [-1.0, 0.0, 7.0])
def test_a_constant_scale_changes_nothing(constant):
    scale = DummyRegressor(strategy="constant", constant=constant)
    forest = RandomForestRegressor(2, max_depth=2)
    plain, scaled = (
        ConformalRegressor(forest, grid=3, scale_estimator=each, random_state=0).fit(X, y)
        for each in (None, scale)
    )
    np.testing.assert_array_equal(*(m.predict_interval(X_new[:1]) for m in (plain, scaled)))


def test_residuals_of_zero_have_no_scale():
    model = ConformalRegressor(Spy(), scale_estimator=Line()).fit(X, np.full(30, 2.0))
    np.testing.assert_allclose(model.predict_interval(X_new), 2, atol=1e-6)


def test_a_scale_estimator_is_seeded():
    scale = RandomForestRegressor(2, min_samples_leaf=8)
    model = ConformalRegressor(Line(), grid=3, scale_estimator=scale, random_state=0)
    np.testing.assert_array_equal(*(model.fit(X, y).predict_interval(X_new[:1]) for _ in range(2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"cv": cv}, "^cv must be None, 'oob' or") for cv in (1, 2.5, True, "loo", KFold())],
        ({"cv": "oob"}, "needs a bagging estimator.* ends in Line"),
        ({"cv": "oob", "estimator": ExtraTreesRegressor(2)}, "with bootstrap=True"),
        ({"cv": "oob", "estimator": FrozenEstimator(clone(FOREST).fit(X, y))}, "ends in Frozen"),
        ({"scale_estimator": LogisticRegression()}, "^scale_estimator must be a scikit-learn"),
        ({"scale_estimator": "forest"}, "^scale_estimator must be a scikit-learn"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ConformalRegressor(**{"estimator": Line()} | options).fit(X, y)


def test_one_fold_is_too_few():
    with pytest.raises(ValueError, match="all the training rows fall in one fold"):
        ConformalRegressor(Line(), cv=5).fit(np.ones((30, 2)), y)


@pytest.mark.parametrize("column", [["north", "south"] * 15, [np.nan, 1] * 15])
def test_a_scale_estimator_that_cannot_read_the_columns_fails_in_fit(column):
    with pytest.raises(ValueError, match=r"(?s)^scale_estimator failed on the train.*same X"):
        ConformalRegressor(Spy(), scale_estimator=Ridge()).fit(pd.DataFrame({"a": column}), y)


def test_a_failure_in_a_refit_names_the_scale_estimator():
    model = ConformalRegressor(Spy(), scale_estimator=Ridge()).fit(X, y)
    with pytest.raises(RuntimeError, match=r"^scale_estimator failed on row 0 of X at trial value"):
        model.predict_set(X_new * np.nan)


@pytest.mark.parametrize(
    ("start", "grid"),
    [(False, {"bootstrap": [True]}), (True, {"oob_score": [False]}), (True, {"bootstrap": [0, 1]})],
)
def test_out_of_bag_around_a_search_that_sets_the_bags(start, grid):
    grid = {name: list(map(bool, values)) for name, values in grid.items()}
    forest = clone(FOREST).set_params(bootstrap=start)
    search = GridSearchCV(forest, grid, cv=2, scoring=lambda fit, X, y: float(fit.bootstrap))
    bare, inside = (
        ConformalRegressor(each, grid=2, cv="oob").fit(X, y).predict_interval(X_new[:1])
        for each in (FOREST, make_pipeline(FunctionTransformer(), search))
    )
    np.testing.assert_array_equal(inside, bare)


def test_a_search_that_leaves_the_bags_in_a_refit():
    def score(fitted, X, y):  # the line wins once the test row has joined
        return float(isinstance(fitted[-1], Line) == (len(y) == 31))

    class Whole(KFold):
        def split(self, X, y=None, groups=None):
            return [(np.arange(len(X)),) * 2] * 2

    candidates = {"model": [FOREST, Line()]}
    search = GridSearchCV(Pipeline([("model", Ridge())]), candidates, cv=Whole(2), scoring=score)
    np.testing.assert_array_equal(
        ConformalRegressor(search, grid=2, cv="oob").fit(X, y).predict_interval(X_new[:1]),
        ConformalRegressor(Line(), grid=2).fit(X, y).predict_interval(X_new[:1]),
    )
