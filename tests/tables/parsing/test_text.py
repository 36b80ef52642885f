"""One cell's text. The oracle is Python's own formatting, which the reader must undo."""

import datetime as dt
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdconf._tables.parsing import text
from cdconf._tables.parsing.text import (
    FIRST,
    FORM,
    LABEL,
    MARK,
    RULES,
    SECOND,
    SPELLING,
    read_cells,
)

EUROPEAN = str.maketrans(",.", ".,")


def reading(cell):
    return read_cells([cell], RULES)[0]


@given(st.integers(-(10**11), 10**11), st.sampled_from([0, 1, 2, 3, 4]))
def test_numbers_with_any_separators(whole, places):
    value = round(whole / 10**places, places)
    grouped = f"{value:,.{places}f}"
    for gap in [" ", "\u00a0", "\u202f", "'", "\u2019", ""]:
        assert reading(grouped.replace(",", gap))[FIRST] == value
        assert reading(grouped.replace(",", gap).replace(".", ","))[SECOND] == value
    assert reading(grouped)[FIRST] == reading(grouped.translate(EUROPEAN))[SECOND] == value


@pytest.mark.parametrize(
    "pattern",
    [
        *["${}", "{} €", "£ {}", "US${}", "R$ {}", "CHF {}", "{} USD", "₹{}", "Rs. {}", "{} kr."],
        *["{}%", "{} %", "{} m2", "{}m²", "{} sq. ft.", "{} km/h", "{} °C", "{} l/100km", '{}"'],
        *["  {} ", "+{}", "{} years", "${}/month", "{}円", "{} m^3", "{} m", "{} h"],
    ],
)
def test_currencies_and_units(pattern):
    assert reading(pattern.format("1,234.5"))[[FORM, FIRST]].tolist() == [text.NUMBER, 1234.5]
    assert reading(pattern.format("17"))[[FORM, FIRST]].tolist() == [text.NUMBER, 17]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("($12.50)", -12.5), ("-$3", -3), ("$-3", -3), ("\u22127", -7), ("12-", -12)],
        *[("12k", 12e3), ("$1.5m", 1.5e6), ("1.5M", 1.5e6), ("2 billion", 2e9), ("5 m", 5)],
        *[("1.2E+03", 1200), (".5", 0.5), ("12,34,567", 1234567), ("TRUE", 1), ("12,- €", 12)],
        *[("$ (1,234.00)", -1234), ("(12.5)%", -12.5), ("Fr. 12.\u2013", 12), ("5-star", 5)],
        *[("R1,200", 1200), ("eur 12", 12), ("S/ 12.50", 12.5), ("Rs. 1,200/-", 1200)],
        *[("1.5B", 1.5e9), ("$1.2T", 1.2e12), ("$5MM", 5e6), ("1.5m €", 1.5e6), ("5万", 5e4)],
    ],
)
def test_signs_and_multiples(cell, value):
    assert reading(cell)[FIRST] == value


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "-",
            "#DIV/0!",
            "about 25",
            "<55",
            "18-25",
            "A12",
            "R12",
            "1.2.10",
            "1,2,3",
            "3 x 4",
            "1e999",
        ],
        *["9007199254740993", "2021-02-30", "13/13/2021", "Jan 21", "12ab34", "1" * 20_000 + "x"],
        *["507191081972abcdefabcdef", "50719108-ABCD-ABCD-ABCD-ABCDEFABCDEF"],
    ],
)
def test_what_is_only_a_label(cell):
    found = reading(cell)
    assert found[FORM] == text.WORD
    assert np.isnan(found[[FIRST, SECOND]]).all()
    assert not np.isnan(found[LABEL])


@pytest.mark.parametrize("address", ["730 370th Ave", "12 101ST St", "5 142nd Street", "88 103rd"])
def test_a_house_on_a_numbered_street_is_not_one_number(address):
    assert reading(address)[FORM] == text.WORD
    assert reading(address.partition(" ")[2].split()[0])[FORM] == text.NUMBER


def test_a_unit_that_starts_like_an_ordinal_keeps_its_number():
    assert reading("12 500 sticks")[FIRST] == reading("12 500st.")[FIRST] == 12_500


def test_a_number_that_only_one_convention_allows():
    np.testing.assert_array_equal(reading("123,4")[[FIRST, SECOND]], [np.nan, 123.4])
    np.testing.assert_array_equal(reading("0,123")[[FIRST, SECOND]], [np.nan, 0.123])
    np.testing.assert_array_equal(reading("1,234")[[FIRST, SECOND]], [1234, 1.234])


DAYS = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y", "%d.%m.%Y"],
    *["%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d %Y", "%d %B %Y", "%A, %d %B %Y", "%d%b%Y"],
    *["%d.%m.%y", "%Y-%b-%d", "%Y年%m月%d日", "%B %dth, %Y", "%d. %b. %Y"],
]
CLOCKS = [" %H:%M:%S", "T%H:%M:%S.000", " %I:%M:%S %p", ", %H:%M:%S", " at %I:%M:%S%p"]


def written(moment, form):
    """Windows's strftime takes only the characters of its locale, so it gets the codes alone."""
    return re.sub("%.", lambda code: moment.strftime(code[0]), form)


@given(st.datetimes(dt.datetime(1950, 1, 1), dt.datetime(2049, 12, 31)))
def test_dates_and_times_in_many_forms(moment):
    moment = moment.replace(microsecond=0)
    seconds = moment.replace(tzinfo=dt.UTC).timestamp()
    for day in DAYS:
        assert reading(written(moment, day))[FIRST] == seconds // 86400 * 86400
        for clock in CLOCKS:
            found = reading(written(moment, day + clock))
            np.testing.assert_array_equal(found[[FORM, FIRST, MARK]], [text.DATE, seconds, np.nan])
    assert reading(moment.strftime("%d/%m/%Y %H:%M:%S"))[SECOND] == seconds
    assert reading(moment.ctime())[FIRST] == seconds
    for clock in ["%H:%M:%S", "%I:%M:%S %p"]:
        found = reading(moment.strftime(clock))
        assert found[[FORM, FIRST]].tolist() == [text.DURATION, seconds % 86400]
    zoned = moment.replace(tzinfo=dt.timezone(dt.timedelta(hours=-3.5)))
    for cell in [zoned, zoned.isoformat(), zoned.strftime("%a, %d %b %Y %H:%M:%S %z")]:
        assert reading(cell)[[FIRST, MARK]].tolist() == [zoned.timestamp(), -12_600]


@pytest.mark.parametrize(
    "cell",
    [
        "2021-04",
        "04/2021",
        "Apr 2021",
        "Apr-21",
        "2021 Q2",
        "1 avril 2021",
        "4/1/21",
        "2021年4月",
        "01APR2021:00:00:00",
        "01.04.2021 00.00",
        "04/01/2021 - 00:00",
        "Thu Apr 01 2021 01:00:00 GMT+0100 (CET)",
    ],
)
def test_months_and_quarters(cell):
    assert reading(cell)[FIRST] == dt.datetime(2021, 4, 1, tzinfo=dt.UTC).timestamp()


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("14:30", 14.5),
        ("2 pm", 14),
        ("12:30 AM", 0.5),
        ("2 days 04:00:00", 52),
        ("1h 6m", 1.1),
        ("1 hr 30 min", 1.5),
        ("3m 45s", 1 / 16),
        ("7:30.0", 1 / 8),
    ],
)
def test_times(cell, hours):
    assert reading(cell)[[FORM, FIRST]].tolist() == [text.DURATION, round(3600 * hours)]


@given(st.dates(dt.date(1950, 1, 1), dt.date(2049, 1, 1)))
def test_weeks(day):
    monday = dt.datetime.combine(day - dt.timedelta(day.weekday()), dt.time(), dt.UTC)
    assert reading(day.strftime("%G-W%V"))[FIRST] == monday.timestamp()


def test_a_label_ignores_case_and_spacing_and_a_spelling_only_spacing():
    found = read_cells(["Silver Birch", " Silver  Birch\t", "SILVER BIRCH.", "Silver Fir"], RULES)
    assert [len(set(found[:3, each])) for each in (LABEL, SPELLING)] == [1, 2]
    assert found[3, LABEL] != found[0, LABEL]
    assert len(set(read_cells([7, 7.0, "7", "007", "7.00", np.int8(7)], RULES)[:, LABEL])) == 1
    assert len(set(read_cells(["7", "70", "0.7", "0.07", "-7", ".7x"], RULES)[:, LABEL])) == 6


def test_marks_of_a_gap():
    assert np.isnan(read_cells([None, np.nan, "", " ", "NA", "n/a", "NULL"], RULES)[:, LABEL]).all()


@given(st.text("0123456789 .,:-+/()$%'eEkMamptzhJan", max_size=24) | st.text())
def test_any_text_reads_without_an_error(cell):
    assert not np.isinf(reading(cell)).any()
