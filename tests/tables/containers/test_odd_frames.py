"""Wrapped and foreign frames, signalling NaNs, and the row of an infinity."""

from decimal import Decimal

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.tree import DecisionTreeRegressor

from cdconf import ConformalLasso, ConformalRegressor, ConformalStream, ConformalTabular

pa = pytest.importorskip("pyarrow")
RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(40, 2)), RNG.normal(size=40)
MODELS = {
    "tabular": ConformalTabular,
    "own estimator": lambda: ConformalTabular(DecisionTreeRegressor(max_depth=2)),
    "wrapper": lambda: ConformalRegressor(DecisionTreeRegressor(max_depth=2), grid=3),
    "stream": ConformalStream,
}
CONTAINERS = {
    "array": np.asarray,
    "rows": lambda A: list(map(list, A)),
    "pandas": pd.DataFrame,
    "polars": pl.DataFrame,
    "arrow": lambda A: pa.table({"a": A[:, 0], "b": A[:, 1]}),
}
pytestmark = pytest.mark.usefixtures("hasty")


class Foreign:
    """A frame of a library that cdconf does not know."""

    def __init__(self, frame):
        self.frame, self.columns, self.shape = frame, list(frame.columns), frame.shape

    def __array__(self, dtype=None, copy=None):
        return self.frame.to_numpy(dtype)


@pytest.mark.parametrize("wrap", [nw.from_native, Foreign])
@pytest.mark.parametrize("name", MODELS)
def test_exchanged_columns_are_refused(name, wrap):
    frame = pd.DataFrame(X, columns=["a", "b"])
    model = MODELS[name]().fit(wrap(frame), Y)
    with pytest.raises(ValueError, match="must be in the same order as they were in fit"):
        model.predict_interval(wrap(frame[["b", "a"]]))


def with_gaps(dtype, signalling):
    """R's NA has 1954 in its lowest bits."""
    A = X.astype(dtype)
    A[::7, 0] = np.inf if signalling else np.nan
    A.view(f"u{A.itemsize}")[::7, 0] |= 1954 * signalling
    return A


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", MODELS)
def test_a_signalling_nan_is_a_gap_like_any_other(name, container, dtype):
    tables = [CONTAINERS[container](with_gaps(dtype, each)) for each in (True, False)]
    found, expected = (MODELS[name]().fit(A, Y).predict_interval(A[:2]) for A in tables)
    np.testing.assert_array_equal(found, expected)


def test_a_signalling_nan_elsewhere():
    A = with_gaps(np.float32, True)
    with pytest.raises(ValueError, match="X contains NaN"):
        ConformalLasso().fit(pd.DataFrame({"a": A[:, 0], "b": Y}), Y)
    decimals = [[Decimal(k % 5 or "sNaN")] for k in range(40)]
    assert ConformalTabular().fit(decimals, Y).columns_["gaps"] == [0.2]


@pytest.mark.parametrize(
    ("model", "container", "message"),
    [
        (ConformalTabular, np.asarray, "Column 1 of X"),
        (ConformalTabular, pl.DataFrame, "Column 'column_1' of X"),
        (ConformalLasso, np.asarray, "X"),
        (ConformalLasso, sparse.csr_array, "X"),
    ],
)
def test_the_row_of_an_infinity_is_named(model, container, message):
    rows = X[:6].copy()
    rows[0, 1], rows[3, 1] = 0, -np.inf
    with pytest.raises(ValueError, match=f"{message} contains infinity.* row 3"):
        model().fit(container(X), Y).predict(container(rows))
