"""The guarantee itself, on random small tables full of copies and ties, with random options.

Each row in turn is the test row of a fit on the others. That is one exchangeable draw, so the
covered share must reach the stated bound exactly, with no allowance for chance. `trim` is left to
the simulations of `test_validity.py`, since its split goes by position.

To add an estimator, write a function that draws one, and list it in `CASES`.
CDCONF_GUARANTEE_FACTOR multiplies the number of cases.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from helpers import LastRowsMean
from sklearn.base import clone
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

from cdconf import (
    ConformalKernelRidge,
    ConformalLasso,
    ConformalRegressor,
    ConformalTabular,
    Grid,
    RangeGrid,
)
from cdconf._conformal.discretization import Discretization

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LEVELS = np.arange(2, 20) / 20
REFUSALS = (
    "is lost in the rounding error",
    "rows fall in one fold",
)  # a tiny alpha; few kinds of row


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw_table(rng, n_rows):
    n_distinct = pick(rng, 1, 2, 2, 2, 3, 4, n_rows // 2, n_rows)
    kind = rng.permutation(n_rows) % n_distinct
    distinct = rng.normal(size=(n_distinct, pick(rng, 1, 2, 2, 5, 2 * n_rows, 100, 100)))
    X = pick(rng, *[distinct] * 3, np.round(distinct), 1.0 * (distinct > 1), 10 * distinct + 50)
    coin, noise = rng.random(n_rows) < pick(rng, 0.3, 0.5), rng.normal(size=n_rows)
    signal = distinct[kind, 0]
    y = pick(
        rng,
        1.0 * coin,
        1.0 * coin + kind % 2,
        1.0 * coin + kind % 2,
        rng.poisson(np.exp(signal)).astype(float),
        np.round(np.exp(signal + noise), 1) + 0.1,
        np.where(np.arange(n_rows) == 0, -1, np.round(np.abs(signal + noise))),
        signal,
        signal + noise,
    )
    return X[kind], y


def draw_transform(rng, y, auto=True):
    names = ["sqrt", "log1p"] * int(y.min() >= 0) + ["log"] * int(y.min() > 0)
    return pick(rng, None, None, *names, *["auto", "auto"] * auto)


def draw_grid(rng, y, given, most):
    """Options that have a stated bound. Under weights, a grid from the data has none."""
    size = rng.integers(2, most + 1)
    points = np.linspace(y.min(), max(y.max(), y.min() + 1), size)  # the same for every fit
    options = {"method": pick(rng, "cpdm", "cpdd"), "random_state": int(rng.integers(100))}
    options["rounding"] = pick(rng, "nearest", "nearest", "random")
    if "shift_weight" in given or rng.random() < 0.7:
        return options | {"grid": Grid(points, fixed=True), "tails": pick(rng, "auto", "open")}
    grid = pick(rng, size, size, RangeGrid(size), RangeGrid(size, ignore=1))
    return options | {"grid": grid, "tails": pick(rng, "auto", "open", "clip")}


def lasso(rng, y, given):
    alpha = pick(rng, "scaled", "scaled", 1.0, 0.1, 0.01, 1e-4, 1e-7)
    exact = alpha != "scaled" and rng.random() < 0.4
    return ConformalLasso(
        alpha,
        l1_ratio=1.0 if alpha == "scaled" else pick(rng, 1.0, 0.5),
        fit_intercept=pick(rng, True, True, False),
        standardize=pick(rng, True, False),
        target_transform=draw_transform(rng, y, auto=alpha == "scaled"),
        **({"method": "exact"} if exact else draw_grid(rng, y, given, most=12)),
    )


def ridge(rng, y, given):
    alpha = pick(rng, 1.0, 1e-3, 1e-4, 1e-4, 1e-5, 1e-5, 1e-8)
    model = lasso(rng, y, given).set_params(
        alpha=alpha, l1_ratio=0.0, standardize=rng.random() < 0.3
    )
    return model.set_params(target_transform=draw_transform(rng, y, auto=False))


def kernel(rng, y, given):
    return ConformalKernelRidge(
        pick(rng, "auto", "auto", "linear", RBF(2.0), [Matern(), DotProduct()]),
        alpha=pick(rng, "auto", "auto", 1.0, [1e-6, 0.1], 1e-7, 1e-8, 1e-9),
        standardize=pick(rng, True, False),
        target_transform=draw_transform(rng, y),
    )


def regressor(rng, y, given):
    tree, neighbours = DecisionTreeRegressor(max_depth=2), KNeighborsRegressor(2)
    estimator = pick(
        rng, LinearRegression(), Ridge(1e-6), tree, ExtraTreeRegressor(), neighbours, LastRowsMean()
    )
    return ConformalRegressor(
        estimator,
        cv=pick(rng, None, None, 2, 3),
        scale_estimator=pick(rng, None, None, None, tree, neighbours, LastRowsMean()),
        target_transform=draw_transform(rng, y),
        **draw_grid(rng, y, given, most=3),
    )


def bagging(rng, y, given):
    estimator = pick(rng, RandomForestRegressor(3), BaggingRegressor(LastRowsMean(), 3))
    return regressor(rng, y, given).set_params(
        estimator=estimator, cv=pick(rng, "oob", "oob", None)
    )


def tabular(rng, y, given):
    estimator = pick(rng, None, None, LinearRegression(), LastRowsMean())
    return ConformalTabular(
        estimator,
        pilot=pick(rng, "auto", "auto", 0.5),
        target_transform=draw_transform(rng, y),
        limits=pick(rng, "auto", "auto", None, (y.min(), None), (None, y.max())),
        random_state=int(rng.integers(100)),
    )


# Only the first case of each runs with the quick tests.
CASES = {lasso: 40, ridge: 40, kernel: 20, regressor: 10, bagging: 5, tabular: 8}
FACTOR = int(os.environ.get("CDCONF_GUARANTEE_FACTOR", "1"))


def draw_standing(rng, n_rows):
    given = {"strata": rng.integers(2, size=n_rows), "shift_weight": rng.integers(1, 4, n_rows)}
    return {name: values for name, values in given.items() if rng.random() < 0.25}


def fit_or_skip(model, X, y, given, rows):
    """A model that refuses a table states no bound."""
    try:
        return clone(model).fit(X[rows], y[rows], **{k: v[rows] for k, v in given.items()})
    except ValueError as error:
        if any(words in str(error) for words in REFUSALS):
            pytest.skip(str(error)[:50])
        raise


def turns(model, X, y, given):
    """Each test row, with its training rows. A pilot stays in place, so the last row is swapped."""
    rows, last = np.arange(len(y)), len(y) - 1
    if isinstance(model, ConformalTabular):
        pilot = fit_or_skip(model, X, y, given, rows[:last]).pilot_rows_
        if len(pilot):
            strata = given.get("strata", np.zeros(len(y)))
            ranked = np.setdiff1d(rows[strata == strata[last]], pilot)
            return {row: np.where(rows == row, last, rows)[:last] for row in ranked}
    return {row: np.delete(rows, row) for row in rows}


def give_rows_their_draws(monkeypatch, draws):
    """Random rounding is exchangeable when each row keeps its own draw. The test row's is last."""
    original = Discretization.check

    def check(*arguments):
        found = original(*arguments)
        return found if found.draws is None else replace(found, draws=draws.copy())

    monkeypatch.setattr(Discretization, "check", check)


@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        pytest.param(draw, seed, marks=[pytest.mark.slow] if seed else [])
        for draw, n_cases in CASES.items()
        for seed in range(n_cases * FACTOR)
    ],
)
def test_leaving_each_row_out_covers_the_stated_bound(draw, seed, monkeypatch):
    rng = np.random.default_rng([seed, *draw.__name__.encode()])
    n_rows = pick(rng, 10, 12, 20, 24)  # target_transform="auto" starts at 20
    (X, y), given = draw_table(rng, n_rows), draw_standing(rng, n_rows)
    model, side = draw(rng, y, given), pick(rng, "both", "both", "upper", "lower", "equal_tails")
    own_draws, draws = rng.random(n_rows), np.empty(n_rows)
    give_rows_their_draws(monkeypatch, draws)

    surplus = np.zeros((2, len(LEVELS), n_rows))  # by sets, then by p-values
    for row, rest in turns(model, X, y, given).items():
        draws[:] = np.append(own_draws[rest], own_draws[row])
        fitted = fit_or_skip(model, X, y, given, rest)
        own = {name: values[[row]] for name, values in given.items()} | {"side": side}
        in_sets = [each.contains(y[row])[0] for each in fitted.predict_set(X[[row]], LEVELS, **own)]
        by_p_value = fitted.predict_pvalue(X[[row]], y[[row]], **own) > 1 - LEVELS + 1e-12
        bounds = [fitted.coverage_bound(level) for level in LEVELS]
        surplus[:, :, row] = np.array([in_sets, by_p_value]) - np.array(bounds)

    strata = given.get("strata", np.zeros(n_rows))
    for label in np.unique(strata):
        total = surplus @ (given.get("shift_weight", 1) * (strata == label))
        assert total.min() > -1e-9, f"{model} on {X.shape}, {side}, {[*given]}: {total.round(1)}"
