"""Frames in a stored model."""

import datetime
import decimal
import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from helpers import Spy, fits_made, regression
from sklearn.linear_model import Ridge

from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor
from cdconf._tables.containers.rows import take_rows

X, y, _ = regression(n=12, p=4)
LIBRARIES = "pandas", "polars", "pyarrow"
DAYS = pd.date_range("2020", periods=12, unit="ns") + pd.Timedelta(1, "ns")
COLUMNS = {
    "a": y,
    "gaps": [0.5, None, np.nan] * 4,
    "count": [2**60 + 1, None] * 6,
    "flag": [True, None] * 6,
    "text": ["north", None, ""] * 4,
    "blob": [b"\0", None] * 6,
    "when": DAYS.to_numpy(),
    "day": [datetime.date(2020, 1, 1), None] * 6,
    "time": [datetime.time(1), None] * 6,
    "wait": [datetime.timedelta(1), None] * 6,
    "price": [decimal.Decimal("1.50"), None] * 6,
    "tokens": [["a", None], [], None] * 4,
    "record": [{"u": 1, "v": datetime.datetime(2020, 1, 1)}, None] * 6,
    "nothing": [None] * 12,
}
ARROW = pa.table(COLUMNS | {"kind": pa.array(COLUMNS["text"]).dictionary_encode()})
POLARS = pl.DataFrame(COLUMNS).with_columns(
    kind=pl.col("text").cast(pl.Categorical),
    level=pl.col("text").cast(pl.Enum(["unused", "north", ""])),
    levels=pl.col("tokens").cast(pl.List(pl.Enum(["b", "a"]))),
    zoned=pl.col("when").dt.replace_time_zone("Europe/Paris"),
    pair=pl.concat_arr("a", "gaps"),
    single=pl.col("a").cast(pl.Float32),
    positive=pl.col("a") > 0,
)
PANDAS = pd.DataFrame({name: COLUMNS[name] for name in ("a", "text", "when", "day")}).assign(
    boxed=pd.Series(["p", None, pd.NA] * 4, dtype=object),
    python=pd.array(COLUMNS["text"], "string[python]"),
    arrow=pd.array(COLUMNS["text"], "string[pyarrow]"),
    count=pd.array(COLUMNS["count"], "Int64"),
    flag=pd.array(COLUMNS["flag"], "boolean"),
    kind=pd.Categorical.from_codes([0, 1, -1] * 4, ["low", "high", "unused"], ordered=True),
    band=pd.cut(y, 3),
    month=DAYS.to_period("M"),
    zoned=DAYS.tz_localize("Europe/Paris"),
)
TABLES = {
    "pandas": PANDAS,
    "pandas series": PANDAS["text"],
    "two levels": pd.DataFrame(X, columns=pd.MultiIndex.from_product([["a", "b"], [1, 2]])),
    "repeated names": pd.DataFrame(X, columns=list("aabb")),
    "arrow pandas": ARROW.drop_columns("kind").to_pandas(types_mapper=pd.ArrowDtype),
    "arrow series": ARROW.to_pandas(types_mapper=pd.ArrowDtype)["kind"],
    "polars": POLARS,
    "polars series": POLARS["level"],
    "polars objects": pl.DataFrame({"a": pl.Series([{1}, {2}] * 6, dtype=pl.Object)}),
    "pyarrow": ARROW,
}


def through_skops(model):
    stored = skops.io.dumps(model)
    untrusted = skops.io.get_untrusted_types(data=stored)
    assert not [name for name in untrusted if name.startswith(LIBRARIES)]
    return skops.io.loads(stored, trusted=untrusted)


def through_pickle(model):
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(model))]
    assert not [word for word in words if str(word).startswith(tuple(f"{x}." for x in LIBRARIES))]
    return pickle.loads(pickle.dumps(model))


def assert_same(after, before):
    assert type(after) is type(before)
    if isinstance(before, pa.Table):
        assert (after.schema, str(after.to_pydict())) == (before.schema, str(before.to_pydict()))
    elif isinstance(before, pl.DataFrame):
        assert after.schema == before.schema
        for pair in zip(after, before, strict=True):
            assert_same(*pair)
    elif isinstance(before, pl.Series):
        assert (after.name, after.dtype) == (before.name, before.dtype)
        counts = pl.Series.to_physical if before.dtype.is_temporal() else pl.Series.clone
        assert str(counts(after).to_list()) == str(counts(before).to_list())
    elif before.ndim == 2:
        pd.testing.assert_frame_equal(after, before)
    else:
        pd.testing.assert_series_equal(after, before)


@pytest.mark.parametrize("reload", [through_skops, through_pickle])
@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_stored_model_refits_on_the_same_frame(reload, table):
    model = ConformalRegressor(Spy(), grid=1, tails="open").fit(table[1:], y[1:])
    before, after = (
        fits_made(lambda each=each: each.predict_set(table[:1]))[0][0]
        for each in (model, reload(model))
    )
    assert_same(after, before)


@pytest.mark.parametrize(
    "model", [ConformalLasso(), ConformalKernelRidge(), ConformalRegressor(Ridge(), grid=3)]
)
def test_saving_with_skops_keeps_the_answers(model):
    table = pd.DataFrame(X, columns=list("abcd"))
    expected = model.fit(table, y).predict_interval(table[:2])
    np.testing.assert_array_equal(through_skops(model).predict_interval(table[:2]), expected)


def test_a_tasks_rows_do_not_carry_the_whole_table():
    table = pa.table({"a": np.arange(10_000.0), "text": ["north"] * 10_000})
    chunk = take_rows(table, slice(5, 7))
    assert chunk["a"].to_pylist() == [5, 6]
    assert len(pickle.dumps(chunk)) < 2000
