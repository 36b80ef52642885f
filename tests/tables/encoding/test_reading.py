"""Any table as one matrix: the same values from every container and dtype."""

import datetime as dt
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil.tz import tzoffset

from cdconf._tables.containers.rows import as_table, take_rows
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.features import Features
from cdconf._tables.encoding.schema import Schema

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
        pl.Series([1, None, 0], dtype=pl.Int128),
        pl.Series([Decimal(1), None, Decimal(0)]),
        pa.array([True, None, False]),
        pa.array([Decimal(1), None, Decimal(0)]),
    ],
    "text": [
        ["a", None, "b"],
        [b"a", np.nan, b"b"],
        pd.Series(["a", None, "b"], dtype="string"),
        pd.Series(["a", None, "b"], dtype="category"),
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
        pd.Series(MOMENTS, dtype="M8[ns]").dt.tz_localize("UTC"),
        pd.Series(MOMENTS, dtype="timestamp[ms][pyarrow]"),
        pd.Series(MOMENTS).astype("category"),
        pd.Series(MOMENTS).dt.to_period("h"),
        pl.Series(MOMENTS).dt.replace_time_zone("UTC"),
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


def learn(column):
    """The conventions of a training column, and its values."""
    schema, columns = Schema.of(table(column))
    conventions = Conventions.learn(schema, columns)
    return conventions, conventions.values(columns)


def read(conventions, rows):
    return conventions.values(conventions.schema.read(rows))


@pytest.mark.parametrize("kind", FORMS)
def test_every_form_of_a_column_reads_alike(kind):
    first, expected = learn(FORMS[kind][0])
    assert np.isnan(expected).ravel().tolist() == [False, True, False]
    assert expected[0] != expected[2]
    for column in FORMS[kind]:
        own, values = learn(column)
        assert own.kind_of(0) == ("category" if kind in ("text", "code") else kind)
        long = take_rows(table(column), np.arange(60) % 3)
        np.testing.assert_array_equal(read(first, long), np.tile(expected, (20, 1)))
        np.testing.assert_array_equal([values, read(first, table(column))], [expected] * 2)
    for gap in ([None], [np.nan], pl.Series([None]), pd.Series([pd.NaT]), pa.array([None], "str")):
        assert np.isnan(read(first, table(gap))).all()
    assert np.isnan(read(first, table(["NA", ""]))).all()


def test_time_counts_in_seconds():
    days = [dt.date(1970, 1, 3)]
    for column in (days, pl.Series(days), pa.array(days), [dt.timedelta(2)], ["3 Jan 1970"]):
        assert learn(column)[1] == 2 * 86400


def test_one_and_one_point_zero_are_one_category():
    conventions, values = learn(pd.Series([1, 2], dtype="category"))
    for later in (np.array([[1.0], [2.0]]), table(["1", " 2.0"])):
        np.testing.assert_array_equal(read(conventions, later), values)
    conventions, values = learn(["4", "04.50", "rotary", "flat", "boxer"])
    np.testing.assert_array_equal(read(conventions, np.array([[4], [4.5]])), values[:2])


LARGE, UUIDS = [2**53 + 1, None, 2**53 + 2], [UUID(int=1), None, UUID(int=2)]


def uuids():
    if not hasattr(pa, "uuid"):
        pytest.skip("this pyarrow has no UUIDs")
    return pa.array([each and each.bytes for each in UUIDS], pa.uuid())


@pytest.mark.parametrize(
    "make",
    [
        lambda: pd.Series(pd.Categorical.from_codes([0, -1, 1], LARGE[::2])),
        lambda: pa.array(LARGE).dictionary_encode(),
        lambda: pd.Series(pd.arrays.ArrowExtensionArray(uuids())),
        uuids,
    ],
)
def test_ids_read_alike_in_a_call_of_any_length(make):
    conventions, values = learn(make())
    assert len(set(values[::2, 0])) == 2
    for n_rows in (1, 3, 20, 21):
        rows = np.arange(n_rows) % 3
        found = read(conventions, take_rows(table(make()), rows))
        np.testing.assert_array_equal(found, values[rows])


def test_large_ids_may_come_back_as_whole_numbers_with_gaps_or_as_text():
    conventions, values = learn(pa.array(LARGE).dictionary_encode())
    as_text = [each and str(each) for each in LARGE]
    for later in (pd.Series(LARGE, dtype="Int64"), pl.Series(LARGE), as_text):
        np.testing.assert_array_equal(read(conventions, table(later)), values)


@pytest.mark.parametrize("before", FORMS)
@pytest.mark.parametrize("now", ["number", "text", "date", "duration"])
def test_a_change_of_kind_names_the_column(before, now):
    if now != before.replace("code", "number"):
        with pytest.raises(ValueError, match=r"Column 'x' of X holds .*, and held .* in fit"):
            read(learn(FORMS[before][0])[0], table(FORMS[now][3]))


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [("number", "$1", "-"), ("number", 1.0, "1,5"), ("date", "2020-01-01 23:00", "1/2/20")],
)
def test_later_text_must_read_one_way_and_a_bad_cell_is_named(kind, good, bad):
    conventions, values = learn(FORMS[kind][0])
    np.testing.assert_array_equal(read(conventions, table([good, "NA"])), values[:2])
    with pytest.raises(ValueError, match=f"Column 'x' of X .* row 2 has '{bad}'"):
        read(conventions, table(pd.Series([good, good, bad, bad])))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.Series([1, -np.inf, np.nan]), "'x' of X contains infinity"),
        (pd.Series(["?", np.inf]), "'x' of X contains infinity"),
        ([1, 10**400], "0 of X contains infinity"),
        (pl.Series([[1], [2, 3]]), "'x' of X holds lists"),
        (pa.array([{"a": 1}]), "'x' of X holds lists"),
        (pd.Series([1j]), "Complex data not supported: column 'x'"),
    ],
)
def test_a_refused_column_is_named(column, message):
    with pytest.raises(ValueError, match=message):
        Schema.of(table(column))


def test_a_declared_category_stays_one():
    assert learn(pd.Series(["1.5", "$2,000"], dtype="category"))[0].kind_of(0) == "category"
    assert learn(["1.5", "$2,000"])[0].kind_of(0) == "number"


CLOCK = pd.Series(pd.date_range("2021-01-04 00:30", periods=24 * 14, freq="h"))
TOKYO = CLOCK.dt.tz_localize("Asia/Tokyo")
ZONED = {
    "name": TOKYO,
    "offset": CLOCK.dt.tz_localize("+09:00"),
    "dateutil": CLOCK.dt.tz_localize(tzoffset("JST", 9 * 3600)),
    "arrow": pa.array(TOKYO).cast(pa.timestamp("us", "+09:00")),
    "polars": pl.Series(CLOCK.to_numpy()).dt.replace_time_zone("Asia/Tokyo"),
    "objects": TOKYO.astype(object),
    "categories": TOKYO.astype("category"),
    "text": TOKYO.astype(str),
}


@pytest.mark.parametrize("form", ZONED)
def test_weekdays_and_hours_are_local(form):
    conventions, values = learn(ZONED[form])
    dense = Features.learn(values, conventions, np.arange(len(CLOCK))).encode(values).dense
    assert np.corrcoef(dense[:, 2], CLOCK.dt.hour)[0, 1] > 0.9999
    assert (dense[:, -8:-1].argmax(axis=1) == CLOCK.dt.day_of_week).all()
    np.testing.assert_array_equal(read(conventions, table(TOKYO.dt.tz_convert("UTC"))), values)


@pytest.mark.parametrize("form", ZONED)
@pytest.mark.parametrize("bare", [CLOCK, CLOCK.astype(str), CLOCK.astype(object)])
def test_a_zone_on_one_side_only_is_refused(form, bare):
    with pytest.raises(ValueError, match="Column 'x' of X holds times without a zone"):
        read(learn(ZONED[form])[0], table(bare))
    with pytest.raises(ValueError, match="Column 'x' of X holds times with a zone"):
        read(learn(bare)[0], table(ZONED[form]))
