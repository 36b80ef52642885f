"""Columns of times and numbers as people write them, with the values that they mean."""

import datetime as dt
import pickle
import warnings
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pytest

from cdconf import ConformalTabular
from cdconf._tables.containers.rows import as_table
from cdconf._tables.encoding import schema as schemas
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.schema import Schema

NOON = dt.datetime(2021, 11, 7, 12, tzinfo=dt.UTC).timestamp()
HOUR, DAY = 3600, 86_400


def read(cells):
    schema, columns = Schema.of(as_table([[cell] for cell in cells]))
    conventions = Conventions.learn(schema, columns)
    return conventions.kind_of(0), conventions.values(columns)


class Day(dt.date):
    pass


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("Sun, 07 Nov 2021 04:00:00 PST", NOON),
        ("Sun, 07 Nov 2021 06:00:00 CST", NOON),
        ("2021-11-07 13:00 (CET)", NOON),
        ("20211107T120000Z", NOON),
        ("2021-11-07T12", NOON),
        ("2021-W44-7", NOON - 12 * HOUR),
        ("2021-11-07 12:00:00 +0000 UTC m=+0.25", NOON),
        ("2021-11-07T12:00+00:00[UTC]", NOON),
        ("Sun Nov 07 2021 13:00:00 GMT+0100 (Central European Standard Time)", NOON),
        ("2021-11-07/2021-11-13", NOON - 12 * HOUR),
        (Day(2021, 11, 7), NOON - 12 * HOUR),
    ],
)
def test_dates(cell, seconds):
    kind, values = read([cell])
    assert (kind, values[0, 0]) == ("date", seconds)


@pytest.mark.parametrize(
    "cell",
    [
        *[f"2021-11-07 12:00 {name}" for name in ("IST", "CST", "AST", "XYZ", "(IST)")],
        *["2021-W53", "2021-W00", "2021-11-07/2021-11-01", "P1Y2M", "1h-30m", "10⁵", "12¹", "⑴"],
    ],
)
def test_what_has_no_one_value_is_a_label(cell):
    assert read([cell])[0] == "category"


def test_a_zones_name_has_the_offset_that_the_database_gives_it():
    days = [dt.datetime(2021, month, 1, 12) for month in (1, 7)]
    times = [day.replace(tzinfo=ZoneInfo(key)) for key in available_timezones() for day in days]
    named = [each for each in times if each.tzname().isalpha() and each.tzinfo.key != "Asia/Manila"]
    values = read([f"{each:%Y-%m-%d %H:%M %Z}" for each in named])[1][:, 0]
    is_read = ~np.isnan(values)
    assert is_read.mean() > 0.6
    np.testing.assert_array_equal(
        values[is_read], np.array([t.timestamp() for t in named])[is_read]
    )


@pytest.mark.parametrize(
    "meanings",
    [
        {"P310DT11H28M0S": 310 * DAY + 11 * HOUR + 28 * 60, "-00:30:00": -1800},
        {"1h 5m": 3900, "5 days": 5 * DAY, "45 minutes": 2700, "3d": 3 * DAY, "1 week": 7 * DAY},
        {"5 days": 5 * DAY, "45 minutes": 2700},
        {"40:58": 2458, "1:05:28": 3928, "59:01": 3541, "1.5 h": 5400},
        {"3:45": 225, "4:10": 250, "1:05:28": 3928},
        {"14:30": 14.5 * HOUR, "09:15:30": 9.25 * HOUR + 30, "1:00 am": HOUR},
    ],
)
def test_durations(meanings):
    kind, values = read(meanings)
    assert (kind, values[:, 0].tolist()) == ("duration", list(meanings.values()))


@pytest.mark.parametrize(
    "meanings",
    [
        {"١٢٣": 123, "१२.५": 12.5, "١\u066c٢٣٤\u066b٥": 1234.5},  # noqa: RUF001
        {"12A": 12, "12B": 12, "12K": 12, "3M": 3},
        {"221B": 221, "12": 12, "7": 7},
        {"512B": 512, "12 KB": 12},
        {"950": 950, "12K": 12e3, "3M": 3e6, "2B": 2e9},
        {"1.5B": 1.5e9, "2B": 2e9},
        {"$2B": 2e9, "$3": 3},
    ],
)
def test_numbers(meanings):
    kind, values = read(meanings)
    assert (kind, values[:, 0].tolist()) == ("number", list(meanings.values()))


def test_a_seats_letter_is_a_category():
    values = read([f"{row}{letter}" for row in range(1, 6) for letter in "ABK"])[1]
    np.testing.assert_array_equal(values[:, 0], np.repeat(np.arange(1, 6), 3))
    np.testing.assert_array_equal(values[:, 1], np.tile(values[:3, 1], 5))
    assert len(np.unique(values[:3, 1])) == 3


def test_a_stored_model_keeps_the_rules_that_it_was_fitted_by(monkeypatch):
    cells = ["2021-11-07 12:00 PST", "12B", "10⁵", "40:58", "1h 5m"]
    rows = [cells, cells, ["2021-11-08 12:00", "12A", "3", "1:05:28", "5 days"]] * 7
    with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(schemas, "RULES", 1)
        model = ConformalTabular().fit(rows, np.arange(21.0))
    conventions = pickle.loads(pickle.dumps(model))._reader.conventions
    values = conventions.values(conventions.schema.read(as_table(rows)))[:3, conventions.is_number]
    assert values[0].tolist() == [NOON, 12e9, 105, 40 * HOUR + 58 * 60, 3900]
    assert np.isnan(values[2, -1])


RNG = np.random.default_rng(0)
TIMES = pd.Series(pd.Timestamp("2021") + pd.to_timedelta(RNG.integers(0, 3e7, 100), "s"))
Y = RNG.normal(size=100)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (TIMES.dt.strftime("%Y_%m_%d"), "cannot read, .* taken as labels"),
        (TIMES.dt.strftime("%a, %d %b %Y %H:%M:%S IST"), "cannot read, .* taken as labels"),
        (TIMES.dt.strftime("week %V of %Y"), "cannot read, .* taken as labels"),
        ([f"approx. {round(500 + 100 * each, -1):.0f}" for each in Y], "cannot read, .* as labels"),
        (TIMES.astype(str) + np.where(Y < 0.5, " EST", " IST"), "IST', and they are taken as gaps"),
        (["14:30", "09:15:30", "7:10", "11:00:01"] * 25, "'14:30' beside '09:15:30' could start"),
    ],
)
def test_figures_that_are_unread_or_in_doubt_get_a_warning(column, message):
    with pytest.warns(UserWarning, match=message) as caught:
        ConformalTabular().fit(pd.DataFrame({"x": column}), Y)
    assert len(caught) == 1


def test_ids_bands_and_settled_clocks_get_none():
    X = {
        "id": [f"User-{k:05}" for k in range(100)],
        "ring": [f"{877 + k % 3}-{76317 + k}" for k in range(100)],
        "band": ["18-25", "26-35", "36-45", "46-55"] * 25,
        "lap": [f"{30 + k % 30}:58" if k % 9 else f"1:0{k % 7}:28" for k in range(100)],
    }
    with warnings.catch_warnings(action="error"):
        kinds = ConformalTabular().fit(X, Y).columns_["kind"]
    assert kinds == ["category"] * 3 + ["duration"]


def test_a_long_column_reads_alike_whether_or_not_its_repeats_are_found(monkeypatch):
    cells = [f"{k % 3000} Elm Street" for k in range(3100)]
    expected = read(cells)[1]
    monkeypatch.setattr(schemas, "LONG", 1000)
    assert len(Schema.of(np.array(cells)[:, None])[1][0].cells) == 3100
    assert len(Schema.of(np.array(cells[:31] * 100)[:, None])[1][0].cells) == 31
    np.testing.assert_array_equal(read(cells)[1], expected)
