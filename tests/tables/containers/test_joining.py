"""Test rows whose dtypes are not the training rows'."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute
import pytest
from helpers import Spy, fits_made
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from cdconf import ConformalLasso, ConformalRegressor

FLAGS = np.arange(12) % 2
y = 10.0 * FLAGS + np.linspace(-1, 1, 12)


def refitted_on(training, row):
    model = ConformalRegressor(Spy(), grid=1, tails="open").fit(training, y)
    return fits_made(lambda: model.predict_set(row))[0][0]


def pandas_frame(values, dtype):
    return pd.DataFrame({"a": pd.Series(values).astype(dtype)})


def polars_frame(values, dtype):
    return pl.DataFrame({"a": pl.Series(values).cast(dtype)})


def arrow_frame(values, dtype):
    return pa.table({"a": pa.array(values).cast(dtype)})


NUMPY, MASKED = ["bool", "int8", "float64"], ["boolean", "Int64", "Float32"]
NUMBERS = [
    *[(pandas_frame, dtypes) for dtypes in ([*NUMPY, *MASKED], ["bool[pyarrow]", "Int64", "bool"])],
    (pandas_frame, ["int64[pyarrow]", "boolean", "float64"]),
    (polars_frame, [pl.Boolean, pl.Int8, pl.Float32]),
    (arrow_frame, [pa.bool_(), pa.int8(), pa.float32()]),
]
CODES = pa.dictionary(pa.int32(), pa.string())
TEXTS = [
    (pandas_frame, [object, "string", "category", pd.ArrowDtype(pa.string())]),
    (polars_frame, [pl.String, pl.Categorical, pl.Enum(["p", "q"])]),
    (arrow_frame, [pa.string(), pa.large_string(), CODES]),
]


def dtype_and_cells(table):
    column = table["a"]
    if isinstance(table, pa.Table):
        return column.type, column.to_pylist()
    return column.dtype, column.to_list()


@pytest.mark.parametrize(
    ("values", "frame", "dtypes"),
    [(FLAGS, *each) for each in NUMBERS] + [(["p", "q"] * 6, *each) for each in TEXTS],
)
def test_a_value_that_the_training_dtype_holds_gets_it(values, frame, dtypes):
    for first in dtypes:
        training = frame(values, first)
        found = [refitted_on(training, frame(values[1:2], later)) for later in [first, *dtypes]]
        expected, *others = map(dtype_and_cells, found)
        assert others == [expected] * len(dtypes)


@pytest.mark.parametrize(("frame", "dtypes"), NUMBERS)
@pytest.mark.parametrize("value", [300, 0.1])
def test_any_other_number_widens_the_column_and_is_kept(frame, dtypes, value):
    later = {polars_frame: type(value), arrow_frame: pa.scalar(value).type}.get(frame, type(value))
    for first in dtypes:
        dtype, cells = dtype_and_cells(refitted_on(frame(FLAGS, first), frame([value], later)))
        assert sorted(cells) == sorted([*FLAGS, value])
        assert "object" not in str(dtype)


@pytest.mark.parametrize(
    ("first", "later", "cells"),
    [
        ("float64", "boolean", [True, False]),
        ("Int64", "bool", [True, False]),
        ("float64", "category", [1, 0]),
        ("float64", object, [decimal.Decimal(1), decimal.Decimal(0)]),
    ],
)
def test_a_pipeline_that_selects_numbers_keeps_the_column(first, later, cells):
    numeric = make_column_transformer(("passthrough", make_column_selector(dtype_include="number")))
    model = ConformalRegressor(make_pipeline(numeric, Ridge()), grid=3)
    model.fit(pandas_frame(FLAGS, first).assign(b=y % 1), y)
    found, expected = (
        model.predict_interval(table.assign(b=0.5))
        for table in (pandas_frame(cells, later), pandas_frame([1, 0], first))
    )
    np.testing.assert_array_equal(found, expected)


VIEWS = pa.array(["p", "q"] * 6, pa.string_view())


@pytest.mark.parametrize("in_pandas", [False, True])
@pytest.mark.parametrize(
    "column",
    [
        VIEWS,
        pa.array([b"p", b"q"] * 6, pa.binary_view()),
        VIEWS.dictionary_encode(),
        pa.array([["p"], ["q"]] * 6, pa.list_(pa.string_view())),
        pa.StructArray.from_arrays([VIEWS], ["u"]),
        pyarrow.compute.run_end_encode(FLAGS),
    ],
    ids=lambda column: str(column.type),
)
def test_arrow_types_of_which_pyarrow_takes_no_rows(in_pandas, column):
    table = pa.table({"a": column})
    if in_pandas:
        table = pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(column)})
    _, cells = dtype_and_cells(refitted_on(table, table.iloc[:1] if in_pandas else table[:1]))
    assert sorted(cells, key=str) == sorted(column.to_pylist() + column[:1].to_pylist(), key=str)


def test_what_cannot_be_joined_names_the_column():
    with pytest.raises(ValueError, match=r"^Column 'a' of X has the dtype string, which cannot"):
        refitted_on(pa.table({"a": FLAGS}), pa.table({"a": ["p"]}))
    with pytest.raises(ValueError, match=r"^Column 'a' of X: 'r' is not among the ordered"):
        refitted_on(polars_frame(["p", "q"] * 6, pl.Enum(["p", "q"])), pl.DataFrame({"a": ["r"]}))


def test_dates_keep_their_zone_and_nanoseconds_in_another_library():
    days = pd.date_range("2020", periods=12, unit="ns", tz="Asia/Tokyo") + pd.Timedelta(1, "ns")
    training = pd.DataFrame({"a": days})
    for later in (pl.from_pandas, pa.table):
        found = refitted_on(training, later(training[:1]))
        pd.testing.assert_frame_equal(found, refitted_on(training, training[:1]))


DAYS = np.datetime64("2020-01-01") + FLAGS
STRATA = {
    "days": lambda days: days,
    "dates": lambda days: days.tolist(),
    "scalars": list,
    "nanosecond scalars": lambda days: list(days.astype("M8[ns]")),
    "midnights": lambda days: [datetime.datetime(*d.timetuple()[:3]) for d in days.tolist()],
    "pandas": pd.Series,
    "polars": pl.Series,
    "pyarrow": pa.array,
}


@pytest.mark.parametrize("first", STRATA.values(), ids=STRATA)
@pytest.mark.parametrize("paired", [False, True])
def test_a_day_is_one_stratum_in_any_container(first, paired):
    def strata(container, days):
        is_zipped = paired and container is not pa.array
        cells = container(days) if is_zipped or not paired else container(days).to_pylist()
        return [(cell, "p") for cell in cells] if paired else cells

    X, responses = y[:, None] % 3, y * (1 + FLAGS)
    model = ConformalLasso(0.1, grid=4).fit(X, responses, strata=FLAGS)
    expected = model.predict_interval(X[:2], 0.5, strata=FLAGS[:2])
    model.fit(X, responses, strata=strata(first, DAYS))
    for later in STRATA.values():
        found = model.predict_interval(X[:2], 0.5, strata=strata(later, DAYS[:2]))
        np.testing.assert_array_equal(found, expected)
