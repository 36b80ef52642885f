"""Containers and dtypes that every estimator must take, or refuse by their cause."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import LastRowsMean, peak_bytes, regression
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor, ConformalTabular

pytestmark = pytest.mark.usefixtures("hasty")
X, y, X_new = regression(n=30, p=3)
WRAPPERS = [ConformalRegressor(LastRowsMean(), grid=3), ConformalTabular(LastRowsMean())]
EACH_WRAPPER = pytest.mark.parametrize("model", WRAPPERS)
EACH_MODEL = pytest.mark.parametrize(
    "model", [ConformalLasso(), ConformalKernelRidge(), ConformalTabular(), *WRAPPERS]
)


@pytest.mark.parametrize("container", [lambda rows: rows, list])
@pytest.mark.parametrize("dtype", [float, int, object, "M8[D]"])
def test_masked_cells_are_gaps(dtype, container):
    whole, mask = (10 * X).astype(int), X > 1
    gappy = np.where(mask, None, whole.astype(dtype).astype(object))
    masked = container(np.ma.array(whole.astype(dtype), mask=mask))
    found, expected = (ConformalTabular().fit(rows, y).predict(rows) for rows in (masked, gappy))
    np.testing.assert_allclose(found, expected)


def test_masked_cells_reach_the_other_models_as_nan():
    masked = np.ma.masked_greater(X, 1)
    with pytest.raises(ValueError, match="X contains NaN"):
        ConformalLasso().fit(masked, y)
    with pytest.raises(ValueError, match="is missing, in 1 of the 30 rows"):
        ConformalLasso().fit(X, np.ma.masked_equal(y, y[3]))
    model = ConformalRegressor(HistGradientBoostingRegressor(max_iter=2, min_samples_leaf=4))
    expected = model.fit(masked.filled(np.nan), y).predict(masked.filled(np.nan))
    np.testing.assert_array_equal(model.fit(masked, y).predict(masked), expected)


@EACH_MODEL
def test_a_bad_response_is_named(model):
    with pytest.raises(ValueError, match=r"y must be .* row 7 has '-'"):
        model.fit(X, pd.Series(y).astype(str).mask(np.arange(30) == 7, "-"))


@pytest.mark.parametrize("model", [ConformalLasso(), ConformalKernelRidge(), ConformalTabular()])
def test_a_bad_test_cell_is_named(model):
    frame = pd.DataFrame(X, columns=list("abc"))
    later = frame.assign(b=frame["b"].astype(str).mask(frame.index == 7, "-"))
    with pytest.raises(ValueError, match=r"'b'.*[Rr]ow 7 has '-'"):
        model.fit(frame, y).predict(later)


def in_dask(frame):
    return pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=2)


@EACH_MODEL
@pytest.mark.parametrize(
    ("lazy", "method"),
    [(lambda frame: pl.LazyFrame(frame.to_dict("list")), "collect"), (in_dask, "compute")],
)
def test_a_lazy_frame_is_refused(model, lazy, method):
    frame = pd.DataFrame(X, columns=list("abc"))
    fitted = clone(model).fit(frame, y)
    for call in (fitted.predict, fitted.predict_interval, lambda rows: fitted.fit(rows, y)):
        with pytest.raises(ValueError, match=rf"lazy .* Pass X.{method}\(\)"):
            call(lazy(frame))


@EACH_MODEL
def test_polars_longest_integers(model):
    frame = pl.DataFrame((100 * X).astype(int), schema=list("abc"))
    longest = frame.cast(pl.Int128)
    expected = model.fit(frame, y).predict_interval(frame[:2], 0.8)
    stored = pickle.loads(pickle.dumps(model.fit(longest, y)))
    np.testing.assert_allclose(stored.predict_interval(longest[:2], 0.8), expected)


def polars_map():
    if not hasattr(pl, "Map"):
        pytest.skip("this polars has no maps")
    return pl.Series([{"k": row} for row in range(30)], dtype=pl.Map(pl.String, pl.Int64))


def polars_extension():
    if not hasattr(pl, "Extension"):
        pytest.skip("this polars has no extensions")
    return pl.Series(range(30)).ext.to(pl.Extension("cdconf.test", pl.Int64, "note"))


@EACH_WRAPPER
@pytest.mark.parametrize("make", [polars_map, polars_extension])
def test_polars_rarer_columns_are_stored(model, make):
    frame = pl.DataFrame({"a": X[:, 0], "b": make()})
    expected = model.fit(frame, y).predict_interval(frame[:2], 0.8)
    stored = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(stored.predict_interval(frame[:2], 0.8), expected)


@pytest.mark.parametrize("model", [ConformalTabular(), *WRAPPERS])
def test_string_views_with_a_gap_in_pandas(model):
    pa = pytest.importorskip("pyarrow")
    towns = ["north", None, "south"] * 10
    viewed = pd.arrays.ArrowExtensionArray(pa.array(towns, pa.string_view()))
    frames = [pd.DataFrame({"a": X[:, 0], "town": each}) for each in (viewed, towns)]
    found, expected = (model.fit(each, y).predict_interval(each[:3], 0.8) for each in frames)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("model", [ConformalTabular(), *WRAPPERS])
def test_one_long_cell_does_not_lengthen_the_others(model):
    rows = [[value, "x" * (10**6 if value == X[0, 0] else 1)] for value in X[:, 0]]
    assert peak_bytes(lambda: model.fit(rows, y)) < 30e6  # as text of one length, 240 MB


@pytest.mark.parametrize("model", [ConformalTabular(), WRAPPERS[1]])
def test_a_table_beyond_the_limit_is_not_copied(model):
    def refused():
        with pytest.raises(ValueError, match="at most 2,000,000 rows"):
            model.fit(np.broadcast_to(np.float32(0), (2_000_001, 9)), y)

    assert peak_bytes(refused) < 1e6


@pytest.mark.parametrize(("dtype", "unit"), [("m8[h]", 1), ("m8[s]", 3600)])
def test_answers_count_in_the_unit_of_the_responses(dtype, unit):
    hours = (10 * y).round()
    found = ConformalLasso().fit(X, hours.astype("m8[h]").astype(dtype)).predict(X_new)
    np.testing.assert_allclose(found, unit * ConformalLasso().fit(X, hours).predict(X_new), 0.05)
