"""Awkward values, scales and layouts."""

import numpy as np
import oracle
import pytest
from helpers import (
    ESTIMATORS,
    assert_matches_definition,
    assert_same_sets,
    lasso,
    regression,
    wrapped_lasso,
)
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning, DataConversionWarning

from cdconf import ConformalLasso, ConformalRegressor

X, y, X_new = regression()
METHODS = pytest.mark.parametrize(
    ("make", "options"),
    [
        (lasso, {"alpha": 0.1}),
        (lasso, {"alpha": 0.1, "method": "cpdd"}),
        (lasso, {"alpha": 0.1, "method": "exact"}),
        (lasso, {"alpha": "scaled"}),
        (wrapped_lasso, {"alpha": 0.1}),
    ],
)


@METHODS
@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("responses", [y, np.resize(np.arange(9.0), 30)], ids=["real", "on edges"])
def test_units_of_y(make, options, unit, responses):
    expected = make(**options).fit(X, responses).predict_interval(X_new)
    if options["alpha"] != "scaled":
        options = options | {"alpha": options["alpha"] * unit}
    actual = make(**options).fit(X, responses * unit).predict_interval(X_new)
    np.testing.assert_allclose(actual / unit, expected, atol=1e-7)


@METHODS
@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_units_of_standardized_columns(make, options, unit):
    units = [unit, 1, 1 / unit, 1, 1]
    expected = make(**options).fit(X, y).predict_interval(X_new)
    actual = make(**options).fit(X * units, y).predict_interval(X_new * units)
    np.testing.assert_allclose(actual, expected, atol=1e-7)


@METHODS
def test_means_far_above_the_spread(make, options):
    shift = np.array([1e9, 0, -1e9, 0, 0])
    X_far, y_far, new_far = X + shift, y + 1e8, X_new + shift
    expected = make(**options).fit(X_far - shift, y_far - 1e8).predict_interval(new_far - shift)
    actual = make(**options).fit(X_far, y_far).predict_interval(new_far)
    np.testing.assert_allclose(actual - 1e8, expected, atol=1e-6)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


LAYOUTS = {
    "float32": lambda a: a.astype(np.float32),
    "integers": lambda a: a.astype(np.int8),
    "booleans": lambda a: a > 1,
    "objects": lambda a: a.astype(object),
    "big-endian": lambda a: a.astype(">f8"),
    "lists": lambda a: a.tolist(),
    "column-major": np.asfortranarray,
    "strided": lambda a: np.repeat(a[::-1], 2, axis=0)[::-2],
    "read-only": read_only,
}


@ESTIMATORS
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_float64_answer(make, layout):
    given = [LAYOUTS[layout](array) for array in (X, y, X_new)]
    plain = [np.array(array, dtype=np.float64, order="C") for array in given]
    model, expected = make().fit(*given[:2]), make().fit(*plain[:2])
    np.testing.assert_allclose(
        model.predict_interval(given[2]), expected.predict_interval(plain[2]), atol=1e-9
    )
    np.testing.assert_allclose(model.predict(given[2]), expected.predict(plain[2]), atol=1e-9)
    for array, original in zip(given, plain, strict=True):
        np.testing.assert_array_equal(array, original)


@ESTIMATORS
@pytest.mark.parametrize("order", ["C", "F"])
def test_the_caller_changes_the_data_after_fit(make, order):
    rows, responses, grid = X.copy(order), y.copy(), np.linspace(-4, 8, 8)
    model = make(grid=grid).fit(rows, responses)
    before = model.predict_interval(X_new)
    rows[:] = responses[:] = grid[:] = model.grid_[:] = 0
    np.testing.assert_array_equal(model.predict_interval(X_new), before)


def with_first_column(rows, value):
    return np.c_[np.full(len(rows), value), rows]


dummies = np.eye(3)[np.arange(33) % 3]
DEGENERATE = {
    "constant in training": (with_first_column(X, 0.1), y, with_first_column(X_new, 2)),
    "zero in training": (with_first_column(X, 0), y, with_first_column(X_new, 2)),
    "constant throughout": (with_first_column(X, 0.1), y, with_first_column(X_new, 0.1)),
    "repeated columns": (np.c_[X, X], y, np.c_[X_new, X_new]),
    "repeated rows": (np.tile(X[:6], (5, 1)), np.tile(y[:6], 5), X[:2]),
    "all dummies": (dummies[:30], y + dummies[:30] @ [0, 3, 6], dummies[30:]),
    "one column": (X[:, :1], y, X_new[:, :1]),
    "all zeros": (0 * X, y, 0 * X_new),
    "two-valued y": (X, 1.0 * (y > 2), X_new),
}


@pytest.mark.parametrize("case", DEGENERATE)
@pytest.mark.parametrize("alpha", [0.1, "scaled"])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_degenerate_tables(case, alpha, fit_intercept):
    X, y, X_new = DEGENERATE[case]
    assert_matches_definition(X, y, X_new[:1], alpha=alpha, grid=5, fit_intercept=fit_intercept)


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_tables_in_a_pipeline(case):
    X, y, X_new = DEGENERATE[case]
    expected = [oracle.prediction_set(X, y, x, 0.9, alpha=0.1, grid=8) for x in X_new]
    assert_same_sets(wrapped_lasso(tails="open").fit(X, y).predict_set(X_new), expected, atol=1e-7)


@METHODS
@pytest.mark.parametrize("value", [0.0, 0.1, -3e7])
# Old scikit-learn's Lasso warns although it has converged.
@pytest.mark.filterwarnings("ignore:Objective did not converge.*Duality gap. 0.000e")
def test_constant_y(make, options, value):
    sets = make(**options).fit(X, np.full(30, value)).predict_set(X_new)
    assert sets.contains(value).all()
    if options.get("method") == "cpdd":  # the one cell is the whole line
        assert np.isinf(sets.length).all()
    else:
        np.testing.assert_allclose(sets.hull(), value, rtol=1e-7, atol=1e-7)


@ESTIMATORS
def test_y_as_a_column(make):
    with pytest.warns(DataConversionWarning):
        model = make().fit(X, y[:, None])
    expected = make().fit(X, y)
    np.testing.assert_array_equal(model.predict_interval(X_new), expected.predict_interval(X_new))
    np.testing.assert_array_equal(
        model.predict_pvalue(X_new, y[:3, None]), expected.predict_pvalue(X_new, y[:3])
    )


def spoiled(array, value):
    array = array.copy()
    array.flat[1] = value
    return array


BAD_VALUES = pytest.mark.parametrize(
    ("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity"), (1e200, ".* could overflow")]
)


@BAD_VALUES
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_bad_values_in_the_lassos_x(value, word, layout):
    with pytest.raises(ValueError, match=f"^X contains {word}"):
        lasso().fit(layout(spoiled(X, value)), y)
    model = lasso().fit(X, y)
    for predict in (model.predict, model.predict_interval):
        with pytest.raises(ValueError, match=f"^X contains {word}"):
            predict(layout(spoiled(X_new, value)))


@BAD_VALUES
@ESTIMATORS
def test_bad_values_in_y(make, value, word):
    with pytest.raises(ValueError, match=f"^y contains {word}"):
        make().fit(X, spoiled(y, value))
    with pytest.raises(ValueError, match=f"^y contains {word}"):
        make().fit(X, y).predict_pvalue(X_new, spoiled(y[:3], value))


def test_values_that_would_underflow():
    with pytest.raises(ValueError, match=r"A column of X varies .* underflow"):
        lasso().fit(X * 1e-170, y)
    with pytest.raises(ValueError, match=r"y varies .* underflow"):
        lasso().fit(X, y * 1e-170)


def test_overflow_inside_a_refit():
    model = ConformalLasso(1e-90, standardize=False).fit(X * 1e-90, y * 1e90)
    with pytest.raises(ValueError, match="overflowed"):
        model.predict_interval(X_new * 1e99)


def test_missing_values_are_the_estimators_business():
    model = ConformalRegressor(HistGradientBoostingRegressor(max_iter=2), grid=3)
    intervals = model.fit(spoiled(X, np.nan), y).predict_interval(spoiled(X_new, np.nan))
    assert np.isfinite(intervals).all()


def test_one_warning_counts_the_rows_that_did_not_converge():
    X, y, X_new = regression(n=40, p=100, m=3000)
    with pytest.warns(ConvergenceWarning, match="on the training rows"):
        model = ConformalLasso(0.01, max_iter=1, grid=3, n_jobs=2).fit(X, y)
    with pytest.warns(ConvergenceWarning, match="for 3000 of 3000 rows") as caught:
        model.predict_interval(X_new)
    assert [warning.filename for warning in caught] == [__file__]
