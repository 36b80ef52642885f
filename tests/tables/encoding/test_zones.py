"""Each row's local clock. The oracle is pandas' own conversion."""

import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil.tz import gettz

from cdconf import ConformalTabular
from cdconf._tables.containers.rows import as_table
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.features import Features
from cdconf._tables.encoding.schema import Schema

pa = pytest.importorskip("pyarrow")
HOURS = pd.Series(pd.date_range("2021-01-04 00:30", "2022-01-04", freq="7h", tz="UTC"))
LATER = pd.Series(pd.date_range("2023-03-01 00:30", "2023-12-01", freq="h", tz="UTC"))
FORMS = {
    "pandas": lambda t: t.to_frame("x"),
    "dateutil": lambda t: t.dt.tz_convert(gettz(str(t.dt.tz))).to_frame("x"),
    "polars": lambda t: pl.DataFrame({"x": pl.from_arrow(pa.array(t))}),
    "arrow": lambda t: pa.table({"x": t}),
    "objects": lambda t: [[each.to_pydatetime()] for each in t],
    "text": lambda t: t.astype(str).to_frame("x"),
}


def learn(X):
    schema, columns = Schema.of(as_table(X))
    return Conventions.learn(schema, columns)


def clocks(conventions, X):
    return conventions.clocks(0, conventions.schema.read(as_table(X))[0])


def seconds(times):
    return (times.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York", "Australia/Lord_Howe"])
def test_the_calendar_follows_summer_time(zone, form):
    local = HOURS.dt.tz_convert(zone)
    conventions = learn(X := FORMS[form](local))
    values = conventions.values(conventions.schema.read(as_table(X)))
    features = Features.learn(values, conventions, np.arange(len(values)))
    dense, minutes = features.encode(values).dense, 60 * local.dt.hour + local.dt.minute
    assert features.n_ranked == 3
    assert np.corrcoef(dense[:, 2], minutes)[0, 1] > 1 - 1e-9
    weekdays = (features.levels[dense[:, -8:-1].argmax(axis=1)] + 3) % 7  # 1970 began on a Thursday
    np.testing.assert_array_equal(weekdays, local.dt.day_of_week)
    np.testing.assert_array_equal(values[:, 0], seconds(HOURS))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("later_form", ["pandas", "objects", "text"])
def test_rows_in_another_zone_get_the_training_zones_clock(form, later_form):
    conventions = learn(FORMS[form](HOURS.dt.tz_convert("America/New_York")))
    for times, zone in (LATER, "UTC"), (LATER[::9], "Asia/Tokyo"), (HOURS, "America/Chicago"):
        found = clocks(conventions, FORMS[later_form](times.dt.tz_convert(zone)))
        expected = seconds(times), seconds(times.dt.tz_convert("America/New_York"))
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("later_form", ["pandas", "text"])
def test_a_summer_that_no_training_row_saw(form, later_form):
    conventions = learn(FORMS[form](HOURS[:100].dt.tz_convert("Europe/Berlin")))
    local = LATER[::9].dt.tz_convert("Europe/Berlin")
    np.testing.assert_array_equal(clocks(conventions, FORMS[later_form](local))[1], seconds(local))


@pytest.mark.parametrize("write", [str, lambda each: each])
def test_rows_of_several_zones_keep_their_own_clocks(write):
    zones = ["Asia/Tokyo", "Europe/London", "America/Denver"]
    times = [t.to_pydatetime().astimezone(ZoneInfo(zones[k % 3])) for k, t in enumerate(HOURS)]
    bare = pd.Series([each.replace(tzinfo=None) for each in times])
    X = [*([write(each)] for each in times), [None]]
    expected = np.c_[[seconds(HOURS), seconds(bare)], [np.nan, np.nan]]
    np.testing.assert_array_equal(clocks(learn(X[:200]), X), expected)


@pytest.mark.parametrize("form", ["pandas", "text"])
@pytest.mark.parametrize("zone", [None, "UTC", "+05:30"])
def test_clocks_without_a_change(form, zone):
    local = HOURS.dt.tz_convert(zone)
    X = FORMS[form](local)
    np.testing.assert_array_equal(clocks(learn(X), X), [seconds(HOURS), seconds(local)])


@pytest.mark.usefixtures("hasty")
@pytest.mark.parametrize("form", ["pandas", "text"])
@pytest.mark.parametrize("n", [60, 1000])
def test_a_stored_model_answers_alike_in_any_zone(form, n):
    rng = np.random.default_rng(0)
    local = HOURS.sample(frac=1, random_state=0).dt.tz_convert("Europe/Berlin")
    y = 10 * local.dt.hour.between(8, 17).to_numpy() + rng.normal(size=len(local))
    model = ConformalTabular().fit(FORMS[form](local[:n]), y[:n])
    own = model.predict_interval(FORMS[form](local[-20:]))
    in_utc = FORMS[form](local[-20:].dt.tz_convert("UTC"))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).predict_interval(in_utc), own)
    assert model.columns_["kind"] == ["date"]
    if len(model.pilot_rows_):
        assert np.abs(model.predict(FORMS[form](local[n:])) - y[n:]).max() < 5


@pytest.mark.parametrize("later_form", ["pandas", "text"])
@pytest.mark.parametrize(
    ("zone", "neighbour"),
    [
        ("Asia/Shanghai", "Asia/Tokyo"),
        ("Asia/Kolkata", "Asia/Karachi"),
        ("America/Phoenix", "America/Denver"),
        ("Africa/Johannesburg", "Europe/Berlin"),
    ],
)
def test_a_zone_without_summer_time_takes_rows_of_its_neighbour(zone, neighbour, later_form):
    for known, times in (HOURS, HOURS), (HOURS[::9], LATER[::9]), (HOURS[:200:2], HOURS[1:198:2]):
        conventions = learn(FORMS["text"](known.dt.tz_convert(zone)))
        found = clocks(conventions, FORMS[later_form](times.dt.tz_convert(neighbour)))[1]
        np.testing.assert_array_equal(found, seconds(times.dt.tz_convert(zone)))


def test_two_winters_do_not_settle_the_summer_between_them():
    local = HOURS.dt.tz_convert("Europe/Berlin")
    conventions = learn(FORMS["text"](local[local.dt.month.isin([1, 2, 11, 12])]))
    np.testing.assert_array_equal(clocks(conventions, FORMS["text"](local))[1], seconds(local))
