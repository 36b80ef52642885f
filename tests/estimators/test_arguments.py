"""A bad argument gets an error that names it and says what is allowed."""

import numpy as np
import pytest
from helpers import ESTIMATORS, lasso, regression, wrapped_lasso
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import StandardScaler

from cdconf import ConformalLasso, ConformalRegressor, Grid

X, y, X_new = regression()

SHARED = {
    "method": ["CPDM", None, ["cpdm"]],
    "grid": [0, -1, 2.5, True, "10", None, 1_000_001, 10**30, np.array(5.0)],
    "tails": ["both", 0],
    "rounding": ["up", None],
    "n_jobs": [0, 1.5, "2", True],
    "random_state": ["seed", -1, 0.5],
    "verbose": ["yes", None],
}
LASSO = {
    "alpha": [0, -1, np.nan, np.inf, "auto", None, True, [0.1], 10**400],
    "l1_ratio": [-0.1, 1.1, np.nan, "1"],
    "fit_intercept": [1, "yes", None],
    "standardize": [0, None],
    "tol": [0, -1, 1, np.nan],
    "max_iter": [0, 1.5, 2**70, None],
}
REGRESSOR = {
    "trim": [-0.1, 1, np.nan, None],
    "estimator": [None, Ridge, StandardScaler(), LogisticRegression()],
    "method": ["exact"],
}
CASES = [
    (make, name, value)
    for make, tables in [(lasso, [SHARED, LASSO]), (wrapped_lasso, [SHARED, REGRESSOR])]
    for table in tables
    for name, values in table.items()
    for value in values
]


@pytest.mark.parametrize(("make", "name", "value"), CASES)
def test_bad_values(make, name, value):
    model = make()
    setattr(model, name, value)
    with pytest.raises(ValueError, match=f"^{name} must be .+; got "):
        model.fit(X, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"l1_ratio": 0.5}, "alpha='scaled' needs l1_ratio=1"),
        ({"method": "exact"}, "needs a numeric alpha"),
        ({"alpha": 1, "method": "exact", "tails": "clip"}, "tails must be 'open'"),
        ({"alpha": 1, "method": "exact", "rounding": "random"}, "needs method 'cpdm' or 'cpdd'"),
        ({"method": "approximate", "rounding": "random"}, "needs method 'cpdm' or 'cpdd'"),
        ({"grid": Grid([0, 1], [0.2]), "rounding": "random"}, "draws its own edges"),
        ({"grid": Grid([0, 1], [0.2]), "method": "approximate"}, "must have no edges"),
    ],
)
def test_combinations_without_a_meaning(options, message):
    with pytest.raises(ValueError, match=message):
        ConformalLasso(**options).fit(X, y)


@ESTIMATORS
@pytest.mark.parametrize("method", ["approximate", "approximate_cell"])
def test_approximate_methods_have_no_p_value(make, method):
    with pytest.raises(ValueError, match="has no p-value"):
        make(method=method).fit(X, y).predict_pvalue(X_new, y[:3])


@ESTIMATORS
def test_shapes_that_do_not_fit(make):
    model = make().fit(X, y)
    for call, message in [
        (lambda: make().fit(X, y[:-1]), "y must have one value for each of the 30 rows"),
        (lambda: make().fit(X, np.c_[y, y]), "y must have one value"),
        (lambda: make().fit(X, ["a"] * 30), "y must be an array of real numbers"),
        (lambda: model.predict_interval(X_new[:, :4]), "X has 4 features"),
        (lambda: model.predict_interval(X_new[0]), "Reshape your data"),
        (lambda: model.predict_interval(X_new[:0]), r"0 sample|at least one row"),
        (lambda: model.predict_pvalue(X_new, [1.0]), "each of the 3 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@ESTIMATORS
def test_a_failed_fit_leaves_the_model_as_it_was(make):
    model = make().fit(X, y)
    before = model.predict_interval(X_new)
    with pytest.raises(ValueError, match="y contains NaN"):
        model.fit(X[:, :2], np.r_[y[1:], np.nan])
    np.testing.assert_array_equal(model.predict_interval(X_new), before)


@pytest.mark.parametrize("model", [ConformalLasso(), ConformalRegressor(Ridge())])
def test_use_before_fit(model):
    for name, arguments in [
        ("predict", [X]),
        ("predict_set", [X]),
        ("predict_interval", [X]),
        ("predict_pvalue", [X, y]),
        ("coverage_bound", []),
    ]:
        with pytest.raises(NotFittedError):
            getattr(model, name)(*arguments)


@pytest.mark.parametrize("name", ["exposure", "offset", "weights"])
def test_fit_sends_to_the_constructor_only_what_it_takes(name):
    X, y, _ = regression()
    with pytest.raises(TypeError, match=f"cannot take {name}") as caught:
        ConformalLasso().fit(X, y, **{name: y})
    assert "constructor" not in str(caught.value)
    with pytest.raises(TypeError, match="Give it to the constructor"):
        ConformalLasso().fit(X, y, alpha=0.1)


@pytest.mark.parametrize("strata", [None, [0] * 30])
def test_the_warning_names_each_infinite_quantile(strata):
    X, y, X_new = regression()
    model = ConformalLasso().fit(X, y, strata=strata)
    with pytest.warns(UserWarning, match="infinite") as caught:
        found = model.predict_quantile(X_new, [0.01, 0.1, 0.9, 0.98], strata=strata and [0] * 3)
    assert np.isinf(found).all(axis=0).tolist() == [True, False, False, True]
    messages = " ".join(str(each.message) for each in caught)
    assert "quantile=0.01" in messages
    assert "quantile=0.98" in messages
    assert "quantile=0.1" not in messages
    assert "whole line" not in messages
