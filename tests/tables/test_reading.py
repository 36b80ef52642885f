"""Any table as one matrix: the same values from every container and dtype."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from cdconf._tables.features import Features
from cdconf._tables.reading import Schema
from cdconf._tables.rows import as_table, take_rows

pa = pytest.importorskip("pyarrow")
MOMENTS = [dt.datetime(2020, 1, 1, 23), None, dt.datetime(2021, 7, 4)]
SPANS = [dt.timedelta(hours=1), None, dt.timedelta(days=2)]
# By kind, one column in many forms
FORMS = {
    "number": [
        [1, None, 0],
        [True, None, False],
        [Decimal(1), Decimal("NaN"), Decimal(0)],
        pd.Series([1, np.nan, 0], dtype="float32"),
        pd.Series([1, None, 0], dtype="Int64"),
        pd.Series([True, None, False], dtype="boolean"),
        pd.Series([True, None, False], dtype="bool[pyarrow]"),
        pd.Series([1, pd.NA, 0.0], dtype=object),
        pl.Series([1, None, 0], dtype=pl.UInt8),
        pl.Series([Decimal(1), None, Decimal(0)]),
        pa.array([True, None, False]),
        pa.array([Decimal(1), None, Decimal(0)]),
    ],
    "text": [
        ["a", None, "b"],
        [b"a", np.nan, b"b"],
        pd.Series(["a", None, "b"], dtype="string"),
        pd.Series(["a", None, "b"], dtype="category"),
        pl.Series(["a", None, "b"], dtype=pl.Enum(["b", "a"])),
        pl.Series(["a", None, "b"], dtype=pl.Categorical),
        pa.array(["a", None, "b"], pa.string_view()),
        pa.array(["a", None, "b"]).dictionary_encode(),
    ],
    "code": [
        pd.Series([1, None, 2], dtype="category"),
        pa.array([1.0, None, 2]).dictionary_encode(),
    ],
    "date": [
        MOMENTS,
        pd.Series(MOMENTS, dtype="M8[s]"),
        pd.Series(MOMENTS, dtype="M8[ns]").dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        pd.Series(MOMENTS, dtype="timestamp[ms][pyarrow]"),
        pd.Series(MOMENTS).astype("category"),
        pd.Series(MOMENTS).dt.to_period("h"),
        pl.Series(MOMENTS).dt.replace_time_zone("UTC").dt.convert_time_zone("America/Lima"),
        pa.array(MOMENTS, pa.timestamp("s")).dictionary_encode(),
    ],
    "duration": [SPANS, pd.Series(SPANS, dtype="m8[s]"), pl.Series(SPANS), pa.array(SPANS)],
}


def table(column):
    if isinstance(column, list):
        return as_table([[cell] for cell in column])
    return as_table(
        column.to_frame("x") if hasattr(column, "to_frame") else pa.table({"x": column})
    )


@pytest.mark.parametrize("kind", FORMS)
def test_every_form_of_a_column_reads_alike(kind):
    schema, expected = Schema.of(table(FORMS[kind][0]))
    assert np.isnan(expected).ravel().tolist() == [False, True, False]
    assert expected[0] != expected[2]
    for column in FORMS[kind]:
        own, values = Schema.of(table(column))
        assert own.kinds == [kind]
        long = take_rows(table(column), np.arange(60) % 3)
        np.testing.assert_array_equal(schema.read(long), np.tile(expected, (20, 1)))
        np.testing.assert_array_equal([values, schema.read(table(column))], [expected] * 2)
    for gap in ([None], [np.nan], pl.Series([None]), pd.Series([pd.NaT]), pa.array([None], "str")):
        assert np.isnan(schema.read(table(gap))).all()


def test_time_counts_in_seconds():
    days = [dt.date(1970, 1, 3)]
    for column in (days, pl.Series(days), pa.array(days), [dt.timedelta(2)]):
        assert Schema.of(table(column))[1] == 2 * 86400


def test_one_and_one_point_zero_are_one_category():
    schema, values = Schema.of(table(pd.Series([1, 2], dtype="category")))
    np.testing.assert_array_equal(schema.read(np.array([[1.0], [2.0]])), values)
    schema, values = Schema.of(table(["4", "04.50", "rotary"]))
    np.testing.assert_array_equal(schema.read(np.array([[4], [4.5]])), values[:2])


@pytest.mark.parametrize("before", FORMS)
@pytest.mark.parametrize("now", ["number", "text", "date", "duration"])
def test_a_change_of_kind_names_the_column(before, now):
    if now != before.replace("code", "number"):
        with pytest.raises(ValueError, match=r"Column 'x' of X holds .*, and held .* in fit"):
            Schema.of(table(FORMS[before][0]))[0].read(table(FORMS[now][3]))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.Series([1, -np.inf, np.nan]), "'x' of X contains infinity"),
        (pl.Series([[1], [2, 3]]), "'x' of X holds lists"),
        (pa.array([{"a": 1}]), "'x' of X holds lists"),
        (pd.Series([1j]), "Complex data not supported: column 'x'"),
    ],
)
def test_a_refused_column_is_named(column, message):
    with pytest.raises(ValueError, match=message):
        Schema.of(table(column))


@pytest.mark.parametrize(
    ("cells", "conversion"),
    [
        (["1.5", "NA", "NA", "$2,000"], "to_numeric"),
        (["2013-01-01T05:00:00Z", "3/4/2020"], "to_datetime"),
    ],
)
def test_text_that_reads_as_something_else_warns(cells, conversion):
    with pytest.warns(UserWarning, match=f"'x' reads as .*{conversion}"):
        assert Schema.of(table(pd.Series(cells)))[0].is_category == [True]
    Schema.of(table(pd.Series(cells, dtype="category")))
    Schema.of(table(pd.Series([*cells, "red", "green"])))


def test_weekdays_and_hours_are_local():
    times = pd.Series(pd.date_range("2021-01-04 00:30", periods=24 * 14, freq="h", tz="Asia/Tokyo"))
    schema, values = Schema.of(table(times))
    features = Features.learn(values, schema, np.arange(len(times)))
    dense = features.encode(values).dense
    assert np.corrcoef(dense[:, 2], times.dt.hour)[0, 1] > 0.9999
    assert (dense[:, -8:-1].argmax(axis=1) == times.dt.day_of_week).all()
