"""Reading in bulk. The oracle is the reading of each cell on its own."""

import numpy as np
import pandas as pd
import pytest

from cdconf import ConformalTabular
from cdconf._tables.parsing import bulk
from cdconf._tables.parsing.bulk import read_column
from cdconf._tables.parsing.text import RULES, read_cells

# In a pattern, each 9 stands for a random digit.
HEADS = [
    "",
    "",
    "",
    "-",
    "+",
    "$",
    "-$",
    "€ ",
    "USD ",
    "R",
    "R ",
    "kr",
    "(",
    " ",
    "User-",
    "q",
    ".",
]
NUMERALS = [
    *["9", "99", "9999", "9.9", "99.99", "9,999", "9.999", "99,999.99", "9.999,99", "9 999"],
    *["999 999,9", "9'999.9", "9,99,999", "9" * 15, "9" * 16, "9999999.99999999", "9-99", "9.9.9"],
    *["CAD" + "9" * 15 + "facade", "99999999-9999-9999-9999-99999999999a"],
    *["99999999.999999999", "9\u00a0999", "9e9", "9.9E-99", "9e999", "9 99", "9 9"],
]
TAILS = [
    *["", "", "", "", ".", ")", "-", "%", " €", "k", " bn", "m", " trillion", " m9", " m²", "st"],
    *["nd Ave", "th", " l/999km", " pm", "h 9m", " USD", "-X9", "\t", "½", "\ud800", "ß", "x" * 60],
]
DAYS = [
    *["2099-09-19", "9999-99-99", "9/9/99", "19.09.2099", "9 Jan 1999", "Mon Jan 9", "q9 2099"],
    *["q9-jan-2099", "2099-W19", "2099年9月9日", "-9 days", "-9-Jan-1999", "9 days", "09APR2099"],
]
CLOCKS = [
    *[" 19:99", "T09:39:99", " 9:99 PM", " 19:39:39.999", "T09:39Z", " 19:39+09:30", ":09:39:39"],
    *[" 09:39:39 2099", " 19h39", " 19:39 GMT-0900 (5%)", " 09:39:39." + "9" * 19, ""],
    f" 19:39 GMT ({'x' * 50})",
]
SPANS = [
    "P9DT9H9M9S",
    "-99:39:39",
    "99:39",
    "9w 9d",
    "-9h9m",
    "99K",
    "99B",
    "9 hours",
    "9\u0669",
    "9⁵",
]
DAYS += ["20990919", "2099-W19-9", "2099-09-19/2099-19-19", "Wed, 09 Jan 2099"]
CLOCKS += [
    *["T193939Z", "T19", " 19-09", " 19:39 PST", " 19:39 CST", " 19:39 IST", " 19:39 +0900 UTC"],
    *["T19:39+09:00[Asia/Tokyo]", " 19:39:39 GMT+0900 (Central European Standard Time)"],
]
# Phrases are made of these, which are mostly words that some parser knows, or nearly.
WORDS = """
    9 99 99 99 999 2099 19-09 9/9/99 2099-09-19 9b 9st 1st 2nd 3rd 9th 9th #9 9.9 19:39 19h39 9e9
    - (9) Elm Elm Street Street street St St. Rd N W. E s m k K M MM mn T b d am PM a.m. pmz amuhr
    Uhr of de at and Jan mai March déc. Market Mon Monroe Sunset days dys hours min secs Million
    mio. USD usd kr Ksh R $ € % PST est true None nan Straße Église улица İİİİİİİİİİİ ßßßßßßßßßßß
    元 m2 l/100km O'Hara Saint-Denis our ays Apt facade P9D Q1 1 1 1 1
"""


def random_phrase(rng):
    words = rng.choice(WORDS.split(), rng.integers(1, 6)).tolist()
    words = ["99", *words] if rng.random() < 0.4 else words
    gaps = rng.choice([" "] * 24 + [", ", ", ", "", "", "-", ".", "  ", "\n", "\u00a0"], len(words))
    return "".join(map(str.__add__, words, [*gaps[1:], "." * (rng.random() < 0.1)]))


def filled(pattern, n, rng):
    digits = rng.choice(list("00011223456789"), (n, pattern.count("9"))).tolist()
    return [pattern.replace("9", "{}").format(*own) for own in digits]


def random_pattern(rng):
    parts = [HEADS, NUMERALS, TAILS] if rng.random() < 0.7 else [DAYS, CLOCKS]
    parts = [SPANS] if rng.random() < 0.05 else parts
    pattern = "".join(part[rng.integers(len(part))] for part in parts)
    if rng.random() < 0.2:
        place = rng.integers(len(pattern))
        pattern = pattern[:place] + rng.choice(list("99 .,-/:et")) + pattern[place:]
    return pattern


@pytest.fixture
def read_alone(monkeypatch):
    """The cells that were not read in bulk."""
    seen = []
    monkeypatch.setattr(
        bulk, "read_cells", lambda own, rules: seen.extend(own) or read_cells(own, rules)
    )
    return seen


@pytest.mark.parametrize("n_columns", [150, pytest.param(4000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("rules", [1, RULES])
def test_bulk_gives_each_cells_own_bits(rules, n_columns, monkeypatch, read_alone):
    monkeypatch.setattr(bulk, "FEWEST_CELLS", 3)
    rng = np.random.default_rng(n_columns)
    for _ in range(n_columns):
        cells = [cell for _ in range(4) for cell in filled(random_pattern(rng), 30, rng)]
        cells = [[*cells, None, np.nan, 22, "", b"22"][place] for place in rng.permutation(125)]
        found, expected = read_column(cells, rules), read_cells(cells, rules)
        differs = (found.view(np.int64) != expected.view(np.int64)) & ~np.isnan(found + expected)
        differs |= np.isnan(found) != np.isnan(expected)
        assert not [cell for cell, own in zip(cells, differs, strict=True) if own.any()]
    assert len(read_alone) < 0.7 * 125 * n_columns


@pytest.mark.parametrize("n_cells", [10_000, pytest.param(100_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("rules", [1, RULES])
def test_phrases_have_each_cells_own_bits(rules, n_cells, read_alone):
    rng = np.random.default_rng(n_cells)
    cells = [filled(random_phrase(rng), 1, rng)[0] for _ in range(n_cells)]
    tidy = [cell for cell in cells if cell.isascii() and cell == " ".join(cell.split())]
    for some in (cells, tidy):
        found, expected = read_column(some, rules), read_cells(some, rules)
        is_same = ((found == expected) | (np.isnan(found) & np.isnan(expected))).all(axis=1)
        assert not [cell for cell, same in zip(some, is_same, strict=True) if not same]
    assert len(read_alone) < 0.9 * (len(cells) + len(tidy))


@pytest.mark.parametrize(
    "pattern",
    [
        *["1999 Elm Street, Apt 9", "199 Market St", "19 N Main St.", "19 W 19th St", "19 9th Ave"],
        *[
            "Flat 9, 99 High Road",
            "Mühlenstraße 99",
            "19 Rue Émile Zola\nParis",
            "20210419T193939Z",
        ],
    ],
)
def test_addresses_and_compact_times_are_read_in_bulk(pattern, read_alone):
    cells = filled(pattern, 1000, np.random.default_rng(0))
    np.testing.assert_array_equal(read_column(cells, RULES), read_cells(cells, RULES))
    assert not read_alone


@pytest.mark.parametrize(
    "pattern", ["User-999999", "$19,999.99", "1.999,99 €", "1999.91", "2021-04-19 19:39:39"]
)
def test_usual_columns_are_read_in_bulk(pattern, read_alone):
    cells = filled(pattern, 1000, np.random.default_rng(0))
    np.testing.assert_array_equal(read_column(cells, RULES), read_cells(cells, RULES))
    assert not read_alone


def test_clocks_whose_digits_differ_by_a_whole_word():
    cells = [f"2021-04-19 10:00:00.{fraction:020}" for fraction in (0, 2**64)] * 200
    np.testing.assert_array_equal(read_column(cells, RULES), read_cells(cells, RULES))


def test_a_cell_that_holds_the_separator():
    cells = ["$12\0$34", *filled("$19", 400, np.random.default_rng(0))]
    np.testing.assert_array_equal(read_column(cells, RULES), read_cells(cells, RULES))


@pytest.mark.usefixtures("hasty")
def test_a_row_has_the_same_interval_alone_and_in_a_long_call(read_alone):
    rng = np.random.default_rng(0)
    prices = rng.uniform(1000, 9000, 800)
    X, y = pd.DataFrame({"price": [f"${each:,.2f}" for each in prices]}), rng.normal(prices, 1000)
    model = ConformalTabular().fit(X[:400], y[:400])
    together = model.predict_interval(X[400:])
    assert not read_alone
    np.testing.assert_allclose(model.predict_interval(X[400:403]), together[:3], rtol=1e-9)
