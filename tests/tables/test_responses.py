"""Responses as text give the answers that their numbers give."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from cdconf import ConformalLasso, ConformalStream, ConformalTabular

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 2))
Y = (5000 + 900 * X[:, 0] + 500 * RNG.normal(size=40)).round(1)
EUROPEAN = str.maketrans(",.", ".,")
WRITERS = {
    "grouped": "{:,.1f}".format,
    "thousands": lambda value: f"${value / 1000:.4f}K",
    "european": lambda value: f"{value:,.1f} €".translate(EUROPEAN),
}


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pl.Series])
@pytest.mark.parametrize("way", WRITERS)
def test_fit_pvalues_and_contains(way, container):
    text = container(list(map(WRITERS[way], Y.tolist())))
    model, plain = ConformalTabular().fit(X, text), ConformalTabular().fit(X, Y)
    sets = model.predict_set(X[:5], 0.5)
    np.testing.assert_array_equal(model.predict(X), plain.predict(X))
    np.testing.assert_array_equal(sets.contains(text[:5]), sets.contains(Y[:5]))
    np.testing.assert_array_equal(sets.contains(text[0]), sets.contains(Y[0]))
    found = model.predict_pvalue(X[:5], text[:5])
    np.testing.assert_array_equal(found, plain.predict_pvalue(X[:5], Y[:5]))


def test_a_stream():
    def after_updates(y):
        stream = ConformalStream(ConformalLasso()).fit(X[:30], y[:30])
        stream.update(X[30:35], y[30:35])
        stream.update(X[35:36], y[35])
        return stream.predict_interval(X[36:])

    text = list(map(WRITERS["grouped"], Y))
    np.testing.assert_array_equal(after_updates(text), after_updates(Y))


def test_one_cell_settles_the_others():
    text, y = ["1,234", "$11.5M", 7, "$2B"] * 10, [1234, 11.5e6, 7, 2e9] * 10
    found, expected = (ConformalLasso().fit(X, each).predict(X) for each in (text, y))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("usual", "odd", "message"),
    [
        ("950", "1,234", "row 3 has '1,234', whose separator could mark decimals or not"),
        ("2,5", "1.234", "row 3 has '1.234', whose separators do not fit those of '2,5'"),
        ("$5", "about 7", "row 3 has 'about 7', which is none"),
        ("$5", "NA", "row 3 has 'NA', which is none"),
        ("$5", "2021-01-06", "row 3 has '2021-01-06', which is none"),
        ("5 kg", "7 lb", "row 3 has '7 lb', in another unit than '5 kg'"),
        ("1100", "1.62 kg", "row 3 has '1.62 kg', whose unit or mark is missing from '1100'"),
        ("0.110", "11.0%", "row 3 has '11.0%', whose unit or mark is missing from '0.110'"),
        (1100, "1500+", "row 3 has '1500\\+', whose unit or mark is missing from 1100"),
        ("1100", "$1500+", "row 3 has '\\$1500\\+', whose unit or mark is missing"),
        ("1.25", "50¢", "row 3 has '50¢', whose unit or mark is missing"),
        ("1.62 kg", "1100", "row 3 has '1100', which lacks the unit or mark of '1.62 kg'"),
        ("12", "221B", "row 3 has '221B', whose letter could be a multiplier or not"),
        ("1.5m", "900k", "row 3 has '900k', whose letter could be a multiplier or not"),
    ],
)
def test_a_doubtful_response_is_named(usual, odd, message):
    with pytest.raises(ValueError, match=message):
        ConformalTabular().fit(X, [usual] * 3 + [odd] + [usual] * 36)


@pytest.mark.parametrize(
    ("text", "y"),
    [
        (["$11.5M", "$900,000"], [11.5e6, 9e5]),
        (["1.5M", "900"], [1.5e6, 900]),
        (["12.5 EUR", "7"], [12.5, 7]),
        (["R$ 12.5", "7"], [12.5, 7]),
        (["2.5 kg", "0"], [2.5, 0]),
    ],
)
def test_multipliers_currencies_and_zeros_may_mix(text, y):
    found, expected = (ConformalLasso().fit(X, each * 20).predict(X) for each in (text, y))
    np.testing.assert_array_equal(found, expected)
