"""Sides, quantiles, strata and shift weights."""

import pickle
import warnings
from fractions import Fraction

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pytest
from helpers import ESTIMATORS, KINDS, awkward_regression, lasso, regression, wrapped_lasso
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from cdconf import ConformalLasso, ConformalRegressor, Grid

SIDES = ["both", "upper", "lower", "equal_tails"]
GRID = Grid([-6, -3, -1.5, -0.5, 0, 1, 1.5, 2.5, 4, 7], fixed=True)
X, y, X_new = regression()
pytestmark = pytest.mark.filterwarnings("ignore:.*the whole line")


def extras(n_rows, seed, stratified, weighted):
    rng, found = np.random.default_rng(seed), {}
    if stratified:
        found["strata"] = rng.choice(["a", "b", "c"], n_rows, p=[0.6, 0.3, 0.1])
    if weighted:  # whole numbers make ties with the level, and zeros drop rows
        whole = np.append(1, rng.integers(4, size=n_rows - 1))
        found["shift_weight"] = whole if seed % 2 else rng.lognormal(size=n_rows)
    return found


def of_rows(values, rows):
    return {name: value[rows] for name, value in values.items()}


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.integers(0, 10**6),
    st.sampled_from(KINDS),
    st.sampled_from(
        [
            (lasso, "cpdm"),
            (lasso, "cpdd"),
            (lasso, "exact"),
            (lasso, "exact"),
            (wrapped_lasso, "cpdm"),
        ]
    ),
    st.sampled_from([1.0, 0.0]),
    st.sampled_from(SIDES),
    st.booleans(),
    st.booleans(),
)
def test_sets_and_p_values_are_the_definitions(seed, kind, model, ratio, side, grouped, weighted):
    (make, method), levels = model, [0.75, 0.3]
    X, y, (x,) = awkward_regression(seed, 31, 3, kind, m=1)
    values = extras(32, seed, grouped, weighted)
    options = {"l1_ratio": ratio} if make is lasso else {}
    model = make(method=method, tails="open", **options).fit(X, y, **of_rows(values, slice(31)))
    all_sets = model.predict_set([x], levels, side=side, **of_rows(values, [31]))

    ends = np.concatenate([sets[0].ravel() for sets in all_sets])
    ends = ends[np.isfinite(ends)]
    step = 1e-5 * (y.std() + np.abs(ends))
    probes = np.r_[ends - step, ends + step, y.mean() + y.std() * np.array([-30, -1, 0.5, 30])]
    rows = [31] * len(probes)
    p_values = model.predict_pvalue([x] * len(probes), probes, side=side, **of_rows(values, rows))
    for probe, p_value in zip(probes, p_values, strict=True):
        residuals = oracle.residuals_at(X, y, x, probe, method=method, grid=8, alpha=0.1, **options)
        for level, sets in zip(levels, all_sets, strict=True):
            accepted, p = oracle.ranked(residuals, level, side, **values, tie=oracle.TIE * y.std())
            assert (sets.contains(probe)[0], p_value) == (accepted, pytest.approx(p))


@pytest.mark.parametrize(
    "model",
    [
        ConformalLasso(grid=GRID),
        ConformalLasso(0.1, method="exact"),
        ConformalRegressor(LinearRegression(), grid=Grid([-2, 1, 4], fixed=True)),
    ],
    ids=["scaled", "exact", "regressor"],
)
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_leaving_each_row_out_covers_the_weight_of_each_stratum(model, stratified, weighted):
    X, y, _ = awkward_regression(1, 24, 3, "heavy")
    values, level = extras(24, 2, stratified, weighted), Fraction(3, 5)
    covered = np.zeros((24, len(SIDES)), dtype=bool)
    for row in range(24):
        others = np.arange(24) != row
        model.fit(X[others], y[others], **of_rows(values, others))
        for place, side in enumerate(SIDES):
            sets = model.predict_set(X[[row]], 0.6, side=side, **of_rows(values, [row]))
            covered[row, place] = sets.contains(y[row])[0]
    strata, weights = values.get("strata", np.zeros(24)), values.get("shift_weight", np.ones(24))
    for label in set(strata):
        own = weights * (strata == label)
        assert np.all(own @ covered >= float(level) * own.sum())
        # Without ties, no set is wider than it must be: one row less for each tail is too few.
        assert np.all(own @ covered - [1, 1, 1, 2] * np.array(own.max()) < 0.6 * own.sum() + 1e-9)


@pytest.mark.parametrize("method", ["cpdm", "exact"])
@pytest.mark.parametrize("weight", [1, 0.1, 1 / 3, 7e-90, 3e90])
def test_equal_weights_give_exactly_the_unweighted_answer(method, weight):
    X, y, X_new = regression(n=74)
    model, levels = lasso(method=method), [0.68, 0.04, 0.28, 0.56]
    expected = model.fit(X, y).predict_interval(X_new, levels)
    model.fit(X, y, shift_weight=[weight] * 74)
    actual = model.predict_interval(X_new, levels, shift_weight=[weight] * 3)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9)


@ESTIMATORS
def test_quantiles_are_the_ends_of_one_sided_sets(make):
    model, quantiles = make().fit(X, y), [0.9, 0.05, 0.5, 0.3, 0.49]
    found = model.predict_quantile(X_new, quantiles)
    upper = model.predict_interval(X_new, [0.9, 0.5], side="upper")
    lower = model.predict_interval(X_new, [0.95, 0.7, 0.51], side="lower")
    assert np.isneginf(upper[:, 0]).all()
    assert np.isposinf(lower[:, 1]).all()
    np.testing.assert_allclose(found[:, [0, 2, 1, 3, 4]], np.c_[upper[:, 1], lower[:, 0]])
    np.testing.assert_allclose(model.predict_quantile(X_new, 0.3), found[:, 3])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["cpdm", "cpdd", "exact"])
def test_quantiles_never_cross(kind, method):
    X, y, X_new = awkward_regression(0, 40, 4, kind, m=50)
    found = lasso(method=method).fit(X, y).predict_quantile(X_new, np.arange(1, 40) / 40)
    assert np.all(found[:, 1:] >= found[:, :-1] - 1e-9)


def test_trimming_cuts_only_the_side_that_is_bounded():
    model = ConformalRegressor(LinearRegression(), trim=0.5, random_state=0).fit(X, y)
    lower, upper = model.predict_interval(X_new, 0.95, side="upper").T
    assert np.isneginf(lower).all()
    np.testing.assert_allclose(upper, model.predict_interval(X_new, 0.95)[:, 1])


LABELS = np.arange(33) % 2
CONTAINERS = {
    "text": lambda codes: np.array(["north", "south"])[codes],
    "tuples": lambda codes: [("town", code) for code in codes],
    "floats": lambda codes: codes + 0.5,
    "column": lambda codes: codes[:, None],
    "dates": lambda codes: codes.astype("datetime64[D]").astype("datetime64[ns]"),
    "pandas": lambda codes: pd.Series(codes, index=np.arange(len(codes))[::-1]),
    "categorical": lambda codes: pd.Categorical.from_codes(codes, ["z", "a"]),
    "polars": lambda codes: pl.Series(codes).cast(pl.String).cast(pl.Categorical),
}


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_labels_of_any_kind_survive_a_pickle(container):
    model, weights = lasso(), np.linspace(1, 2, 30)
    model.fit(X, y, strata=LABELS[:30], shift_weight=weights)
    expected = model.predict_interval(X_new, 0.8, strata=LABELS[30:], shift_weight=weights[:3])
    model.fit(X, y, strata=container(LABELS[:30]), shift_weight=pl.Series(weights))
    actual = pickle.loads(pickle.dumps(model)).predict_interval(
        X_new, 0.8, strata=container(LABELS[30:]), shift_weight=pd.Series(weights[:3])
    )
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(actual, expected)


def test_labels_are_matched_across_containers():
    names = ["north", "south"] * 15
    model = lasso().fit(X, y, strata=pd.Series(names, dtype="category"))
    answers = [
        model.predict_interval(X_new[:2], strata=strata)
        for strata in (names[:2], pl.Series(names[:2]), np.array(names[:2]))
    ]
    assert np.isfinite(answers).all()
    np.testing.assert_array_equal(answers[1:], answers[:-1])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_rows_answer_is_its_own(n_jobs):
    X, y, X_new = regression(n=60, m=40)
    values = extras(100, 0, stratified=True, weighted=True)
    model = ConformalLasso(n_jobs=n_jobs).fit(X, y, **of_rows(values, slice(60)))
    together = model.predict_interval(X_new, 0.6, **of_rows(values, slice(60, None)))
    for row in range(0, 40, 7):
        alone = model.predict_interval(X_new[[row]], 0.6, **of_rows(values, [60 + row]))
        np.testing.assert_array_equal(alone[0], together[row])


@ESTIMATORS
def test_one_warning_names_the_strata_that_get_the_whole_line(make):
    model = make().fit(X, y, strata=["big"] * 22 + ["small"] * 8)
    message = "2 of 3 rows .* than 9 .*: 'small', 'new'. Fit saw only the labels 'big', 'small'"
    with pytest.warns(UserWarning, match=message) as caught:
        intervals = model.predict_interval(X_new, [0.5, 0.9], strata=["new", "big", "small"])
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isinf(intervals).all(axis=1).tolist() == [[1, 1], [0, 0], [0, 1]]
    assert model.predict_pvalue(X_new[:1], [1e3], strata=["new"]) == 1


def test_a_heavy_test_row_gets_the_whole_line_and_a_weightless_one_does_not():
    model = lasso().fit(X, y, shift_weight=np.ones(30))
    with pytest.warns(UserWarning, match="2 of 3 rows .* shift weight that is too large"):
        intervals = model.predict_interval(X_new, shift_weight=[0, 4, 1e100])
    assert np.isinf(intervals).all(axis=1).tolist() == [False, True, True]
    with warnings.catch_warnings(action="error"):
        model.predict_interval(X_new, shift_weight=[0, 0, 3])


def test_equal_tails_need_more_rows():
    with pytest.warns(UserWarning, match="0.9 needs at least 19 .* each end needs the level 0.95"):
        lasso().fit(X[:15], y[:15]).predict_set(X_new, side="equal_tails")


@pytest.mark.parametrize(
    ("options", "values", "bound"),
    [
        ({}, {"strata": [0] * 19 + [1] * 9 + [2] * 2}, 0.8 - 2 / 10),
        ({"grid": GRID}, {"strata": LABELS[:30]}, 0.8),
        ({}, {"shift_weight": np.ones(30)}, None),
        ({"grid": GRID}, {"shift_weight": np.ones(30)}, 0.8),
        ({"method": "exact"}, {"shift_weight": np.ones(30), "strata": LABELS[:30]}, 0.8),
    ],
)
def test_coverage_bound(options, values, bound):
    assert lasso(**options).fit(X, y, **values).coverage_bound(0.8) == pytest.approx(bound)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("strata", [0] * 29, "one label for each of the 30 rows; got 29"),
        ("strata", [0] * 29 + [np.nan], "missing label"),
        ("strata", ["a"] * 29 + [None], "missing label"),
        ("strata", pd.array([1] * 29 + [None], dtype="Int64"), "missing label"),
        ("strata", pl.Series(["a"] * 29 + [None]), "missing label"),
        ("strata", [[0]] * 30, "hashable"),
        ("strata", np.zeros((30, 2)), "one label a row"),
        ("strata", "a" * 30, "one label a row"),
        ("strata", 3, "one label a row"),
        ("shift_weight", [1] * 29, "shift_weight must have one value for each of the 30 rows"),
        ("shift_weight", [1] * 29 + [np.nan], "shift_weight contains NaN"),
        ("shift_weight", [1] * 29 + [np.inf], "shift_weight contains infinity"),
        ("shift_weight", [1] * 29 + [-1], "must not be negative"),
        ("shift_weight", ["heavy"] * 30, "real numbers"),
    ],
)
def test_bad_strata_and_weights(name, values, message):
    model = lasso().fit(X, y, **{name: np.ones(30)})
    for call in (
        lambda: model.fit(X, y, **{name: values}),
        lambda: model.predict_set(X, **{name: values}),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("name", ["strata", "shift_weight"])
def test_what_fit_had_is_needed_at_prediction_and_nothing_else(name):
    given_it, plain = lasso().fit(X, y, **{name: np.ones(30)}), lasso().fit(X, y)
    for method, *arguments in [("predict_set",), ("predict_quantile", 0.5), ("predict_pvalue", y)]:
        with pytest.raises(ValueError, match=f"{name} was given to fit"):
            getattr(given_it, method)(X, *arguments)
        with pytest.raises(ValueError, match=f"{name} was not given to fit"):
            getattr(plain, method)(X, *arguments, **{name: np.ones(30)})
    with pytest.raises(ValueError, match="trim cannot be combined"):
        wrapped_lasso(trim=0.1).fit(X, y, **{name: np.ones(30)})


def test_other_bad_arguments():
    model = lasso().fit(X, y)
    for call, message in [
        (lambda: model.fit(X, y, shift_weight=np.zeros(30)), "all zero"),
        (lambda: model.predict_set(X, side="two"), "side must be one of"),
        (lambda: model.predict_pvalue(X, y, side=None), "side must be one of"),
        (lambda: model.predict_quantile(X, [0.5, 1]), "quantile must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
