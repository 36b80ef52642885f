"""Reading in bulk. The oracle is the reading of each cell on its own."""

import numpy as np
import pandas as pd
import pytest

from cdconf import ConformalTabular
from cdconf._tables.parsing import bulk
from cdconf._tables.parsing.bulk import read_column
from cdconf._tables.parsing.text import read_cells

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


def filled(pattern, n, rng):
    digits = rng.choice(list("00011223456789"), (n, pattern.count("9"))).tolist()
    return [pattern.replace("9", "{}").format(*own) for own in digits]


def random_pattern(rng):
    parts = [HEADS, NUMERALS, TAILS] if rng.random() < 0.7 else [DAYS, CLOCKS]
    pattern = "".join(part[rng.integers(len(part))] for part in parts)
    if rng.random() < 0.2:
        place = rng.integers(len(pattern))
        pattern = pattern[:place] + rng.choice(list("99 .,-/:et")) + pattern[place:]
    return pattern


@pytest.fixture
def read_alone(monkeypatch):
    """The cells that were not read in bulk."""
    seen = []
    monkeypatch.setattr(bulk, "read_cells", lambda own: seen.extend(own) or read_cells(own))
    return seen


@pytest.mark.parametrize("n_columns", [150, pytest.param(4000, marks=pytest.mark.slow)])
def test_bulk_gives_each_cells_own_bits(n_columns, monkeypatch, read_alone):
    monkeypatch.setattr(bulk, "FEWEST_CELLS", 3)
    rng = np.random.default_rng(n_columns)
    for _ in range(n_columns):
        cells = [cell for _ in range(4) for cell in filled(random_pattern(rng), 30, rng)]
        cells = [[*cells, None, np.nan, 22, "", b"22"][place] for place in rng.permutation(125)]
        found, expected = read_column(cells), read_cells(cells)
        differs = (found.view(np.int64) != expected.view(np.int64)) & ~np.isnan(found + expected)
        differs |= np.isnan(found) != np.isnan(expected)
        assert not [cell for cell, own in zip(cells, differs, strict=True) if own.any()]
    assert len(read_alone) < 0.7 * 125 * n_columns


@pytest.mark.parametrize(
    "pattern", ["User-999999", "$19,999.99", "1.999,99 €", "1999.91", "2021-04-19 19:39:39"]
)
def test_usual_columns_are_read_in_bulk(pattern, read_alone):
    cells = filled(pattern, 1000, np.random.default_rng(0))
    np.testing.assert_array_equal(read_column(cells), read_cells(cells))
    assert not read_alone


def test_clocks_whose_digits_differ_by_a_whole_word():
    cells = [f"2021-04-19 10:00:00.{fraction:020}" for fraction in (0, 2**64)] * 200
    np.testing.assert_array_equal(read_column(cells), read_cells(cells))


def test_a_cell_that_holds_the_separator():
    cells = ["$12\0$34", *filled("$19", 400, np.random.default_rng(0))]
    np.testing.assert_array_equal(read_column(cells), read_cells(cells))


@pytest.mark.usefixtures("hasty")
def test_a_row_has_the_same_interval_alone_and_in_a_long_call(read_alone):
    rng = np.random.default_rng(0)
    prices = rng.uniform(1000, 9000, 800)
    X, y = pd.DataFrame({"price": [f"${each:,.2f}" for each in prices]}), rng.normal(prices, 1000)
    model = ConformalTabular().fit(X[:400], y[:400])
    together = model.predict_interval(X[400:])
    assert not read_alone
    np.testing.assert_allclose(model.predict_interval(X[400:403]), together[:3], rtol=1e-9)
