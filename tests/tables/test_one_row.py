"""A row that is read by look-ups gets the values, warnings and errors of the general way."""

import datetime
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from cdconf import ConformalTabular
from cdconf._tables import one_row, reader

ODD_CELLS = [
    *(
        None,
        np.nan,
        True,
        0,
        1,
        -0.0,
        2.5,
        10**30,
        1e300,
        np.inf,
        -999,
        np.float32(0.1),
        np.int64(3),
    ),
    *(
        "",
        "NA",
        "oak",
        " OAK",
        "1",
        "1.0",
        "$1,200",
        "3 kg",
        "2021-01-06",
        "x" * 300,
        pd.NA,
        pd.NaT,
    ),
    *(datetime.date(2021, 1, 6), pd.Timestamp("2031-01-06", tz="Europe/Rome"), (1, 2)),
]


def table(n):
    k = np.arange(n)
    return pd.DataFrame(
        {
            "number": np.where(k % 9 == 0, np.nan, k / 7),
            "whole": k % 5,
            "flag": k % 2 == 0,
            "code": pd.Categorical(k % 3),
            "label": [["Oak", "Ash", "oak", None][i % 4] for i in k],
            "ordered": pd.Categorical.from_codes(k % 3, ["low", "mid", "high"], ordered=True),
            "price": [f"${1000 + 37 * i:,}" for i in k],
            "day": pd.date_range("2021-01-01", periods=n).strftime("%d/%m/%Y"),
            "time": pd.date_range("2021-03-01", periods=n, freq="17h", tz="Europe/Rome"),
        }
    )


def outcome(model, row):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            values = model._test_rows(row).tolist()
        except ValueError as error:
            values = str(error)
    return repr(values), [str(each.message) for each in caught]


@pytest.mark.usefixtures("hasty")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("pilot", [0, 0.7])
def test_any_cell_in_any_column_and_container(pilot, monkeypatch):
    X = table(70)
    model = ConformalTabular(pilot=pilot).fit(X[:60], np.arange(60) % 11)
    records = X.to_dict("records")
    monkeypatch.setattr(one_row, "MOST_CELLS", 5)
    rows = [X[i : i + 1] for i in range(50, 70)] + records[50:] + [[each] for each in records[55:]]
    rows += [pl.DataFrame([each], nan_to_null=True) for each in records[52:54]]
    for name in X:
        changed = [records[1] | {name: cell} for cell in ODD_CELLS]
        rows += [*changed, *(pd.DataFrame([each]) for each in changed), *changed[::-1]]
    found = [outcome(model, row) for row in rows]
    monkeypatch.setattr(reader, "cells_of_one_row", lambda X: None)
    for row, own in zip(rows, found, strict=True):
        assert own == outcome(model, row), row
    assert {bool(warned) for _, warned in found} == {True, False}
