"""What `ConformalTabular` says of suspect training columns, and of unfamiliar test rows."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from typed_tables import as_dates, houses

from cdconf import ConformalLasso, ConformalTabular, UnfamiliarRowsWarning
from cdconf._tables.checks.familiarity import beyond_drift

pytestmark = pytest.mark.usefixtures("hasty")
X, y = houses(500)
X = X.assign(sold=as_dates(X["area"][::-1].to_numpy()), plot=X["age"][::-1].to_numpy() + 100)
X["sold"] = X["sold"].astype(str)
X["plot"] = X["plot"].map("{} m2".format)


@pytest.fixture(scope="module", params=[100, 200], ids=["no pilot", "pilot"])
def model(request):
    fitted = ConformalTabular().fit(X[: request.param], y[: request.param])
    return pickle.loads(pickle.dumps(fitted))


@pytest.mark.parametrize("n_rows", [1, 40])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"area": np.nan}, r"'area' is missing in .* against 0% in fit. Fill it in"),
        ({"town": None}, "'town' is missing"),
        ({"area": -999}, r"'area' is outside its training range, .*: -999. Make any code"),
        ({"area": 9999}, "'area' is outside its training range"),
        ({"town": "Elm"}, "'town' has labels that no training row had .*'Elm'.* as groups"),
        ({"sold": "2025-01-01"}, "'sold' is up to .* days past .* ConformalStream"),
        ({"sold": "2045-01-01"}, r"'sold' is up to \d,\d{3} days past"),
        ({"sold": "1/2/20"}, "'sold' cannot be read as in fit.*'1/2/20'"),
        ({"plot": "1.234,5 m2"}, r"'plot' cannot be read as in fit \(number\).*'1.234,5 m2'"),
        ({"plot": "120 sq ft"}, "'plot' has a new unit .*'120 sq ft'. Convert"),
        ({"area": np.nan, "age": -999}, "'area' is missing.* Column 'age' is outside"),
    ],
)
def test_unfamiliar_rows_get_one_warning(model, n_rows, change, message):
    with pytest.warns(UnfamiliarRowsWarning, match=message) as caught:
        model.predict_interval(X[-n_rows:].assign(**change), [0.8, 0.9], side="equal_tails")
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "area",
    [
        X["area"].mask(X.index == 499, -999),
        X["area"].mask(X.index % 4 == 0),
        X["area"] / 100,
        X["area"].mask(X.index == 499, 0),
    ],
)
def test_a_long_call_shows_what_one_row_cannot(model, area):
    with pytest.warns(UnfamiliarRowsWarning, match="'area'"):
        model.predict(X.assign(area=area)[200:])


def test_one_cell_of_a_long_call_in_a_new_unit_is_named(model):
    with pytest.warns(UnfamiliarRowsWarning, match="'plot' has a new unit .*'120 sq ft'"):
        model.predict(X[200:].assign(plot=X["plot"].mask(X.index == 499, "120 sq ft")))


def test_zero_is_no_code_in_a_column_that_comes_near_it():
    table = X.assign(age=X["age"] + 1)
    with warnings.catch_warnings(action="error"):
        ConformalTabular().fit(table[:200], y[:200]).predict(table[200:].replace({"age": {1: 0}}))


def test_random_rows_get_none(model):
    with warnings.catch_warnings(action="error"):
        model.predict(X[200:])
        for row in range(200, 260):
            model.predict(X[row : row + 1])


def test_new_ids_and_new_groups_are_expected():
    table = X.assign(row=np.arange(500), name=[f"house {k}" for k in range(500)])
    table["owner"] = [f"owner {k // 5}" for k in range(500)]
    with pytest.warns(UnfamiliarRowsWarning, match=r"little. Column 'owner'[^']*'owner 40'[^']*$"):
        ConformalTabular().fit(table[:200], y[:200]).predict(table[200:])
    grouped = ConformalTabular().fit(table[:200], y[:200], groups=table["owner"][:200])
    with warnings.catch_warnings(action="error"):
        grouped.predict(table[200:])


def test_a_stream_takes_later_dates_and_its_own_columns_for_no_cause(model):
    later = X[-40:].assign(sold="2045-01-01", age=2000)
    with pytest.warns(UnfamiliarRowsWarning, match="'sold'") as caught:
        model.predict(later)
    assert beyond_drift(caught[0].message, [2]) is None
    with pytest.warns(UnfamiliarRowsWarning) as caught:
        model.predict(later.assign(area=-999))
    assert re.findall("Column '(.*?)'", str(beyond_drift(caught[0].message, [2]))) == ["area"]


WORDS = np.random.default_rng(0).choice(["roof", "garden", "near", "school", "quiet", "old"], 4000)
NOTES = [" ".join(words) for words in WORDS.reshape(500, 8)]
NAMES = [f"{WORDS[k].title()} {'ABCDEFG'[k % 7]}. Smith{k}" for k in range(500)]
TIMES = pd.Timestamp("2019") + pd.to_timedelta(
    np.random.default_rng(0).integers(10**8, size=500), "s"
)


@pytest.mark.parametrize("n", [100, 200])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (y, "'x' of X gives y away. It is y itself"),
        ([f"${value / 1000:.3f}m" for value in y], "'x' of X gives y away"),
        (np.argsort(np.argsort(-y)), "'x' of X gives y away.* row numbers"),
        ([k if k < 1000 else k / 1000 for k in 200 + 37 * np.arange(500)], "points mark thousands"),
        ([f"{k % 7}'{k % 13}.{k % 10}\"" for k in range(500)], "'x' of X holds figures"),
        (np.nan, "nothing but gaps in 'x'"),
        ("NA", "nothing but gaps in 'x'"),
        (NOTES, "'x' of X holds free text.* recipe"),
        (np.char.add(np.where(y > 500, "grand ", "plain "), NAMES), "'x' of X holds free text"),
        ([f"{k % 12 + 1}/6/21" for k in range(500)], "'x' .* '1/6/21' is taken as 2021-01-06"),
        (["13/1/21", "1/13/21", "2/3/21", "2/14/21"] * 125, "'x' of X mixes .*'13/1/21'"),
        (TIMES.strftime("%y-%m-%d"), "'x' of X seems to start with the year.* is taken as"),
        (TIMES.strftime("%y/%m/%d %H:%M"), "'x' of X seems to start with the year"),
        ((TIMES - pd.Timedelta(days=4000)).strftime("%y/%m/%d"), "seems to start with the year"),
        (TIMES.strftime("%Y%m%d").astype(int), "'x' of X looks like dates.*'%Y%m%d'"),
        (TIMES.strftime("%Y%m%d%H%M%S"), "'x' of X looks like dates.*'%Y%m%d%H%M%S'"),
        (["1.5", "2,5", "3.5", "7"] * 125, "'x' of X mixes two conventions.*'2,5'"),
    ],
)
def test_a_suspect_training_column_is_named(n, column, message):
    with pytest.warns(UserWarning, match=message) as caught:
        ConformalTabular().fit(X.assign(x=column)[:n], y[:n])
    assert len(caught) == 1


def test_names_and_a_strong_column_pass():
    close = y + np.random.default_rng(0).normal(0, 10, 500)
    with warnings.catch_warnings(action="error"):
        ConformalTabular().fit(X.assign(name=NAMES, close=close), y)


@pytest.mark.parametrize("model", [ConformalTabular(), ConformalLasso()])
def test_indexes_in_different_orders(model):
    table, responses = X[["area", "age"]][:50], pd.Series(y[:50])
    with pytest.warns(UserWarning, match=r"different orders.*y\.loc\[X\.index\]"):
        model.fit(table.sort_values("age"), responses)
    with warnings.catch_warnings(action="error"):
        model.fit(table.set_axis(range(10, 60)), responses)


def test_the_columns_of_a_dict_in_different_orders():
    columns = {"area": X["area"][:50], "age": X["age"][:50].sort_values()}
    with pytest.warns(UserWarning, match=r"X\['area'\] and X\['age'\] .* different orders"):
        ConformalTabular().fit(columns, y[:50])


def test_a_row_as_a_series_gets_its_error_and_no_warning(model):
    with pytest.raises(ValueError, match="X must have two axes"):
        model.predict_interval(X.iloc[0])


def sized_columns(n, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "income": rng.lognormal(10, 1.5, n) * (rng.random(n) < 0.7),
            "months": rng.integers(0, 120, n),
            "change": rng.normal(0, 50, n),
        }
    )


@pytest.mark.parametrize("name", ["income", "months", "change"])
@pytest.mark.parametrize("factor", [1 / 12, 1 / 100, 1 / 1000, 12])
def test_a_column_in_another_unit_is_named(name, factor):
    X, X_new = sized_columns(120, 0), sized_columns(3000, 1)
    reader = ConformalTabular().fit(X, np.random.default_rng(0).normal(size=120))._reader
    reader.read(X_new)
    with pytest.warns(UnfamiliarRowsWarning, match=f"Column '{name}'.*unit"):
        reader.read(X_new.assign(**{name: X_new[name] * factor}))


@pytest.mark.filterwarnings("error")
def test_one_small_row_many_times_over_is_no_other_unit():
    X = sized_columns(120, 0)
    reader = ConformalTabular().fit(X, np.random.default_rng(0).normal(size=120))._reader
    assert len(reader.read(X.loc[[X["change"].abs().idxmin()] * 3000])) == 3000


@pytest.mark.parametrize(
    "column",
    [
        TIMES.strftime("%d-%m-%y"),
        TIMES.strftime("%m/%d/%y"),
        [f"{k % 2 * 14 + 1:02}/{k % 12 + 1:02}/{k % 23 + 1:02}" for k in range(500)],
        20_210_000 + 3 * np.arange(500),
        TIMES.as_unit("s").astype(np.int64) + 4 * 10**8,
    ],
    ids=["day first", "month first", "twice a month", "IDs", "seconds since 1970"],
)
def test_other_dates_and_long_numbers_pass(column):
    with warnings.catch_warnings(action="error"):
        ConformalTabular().fit(X.assign(x=column), y)


def test_text_with_units_is_not_taken_for_points_that_mark_thousands():
    sizes = [f"{100 + 7 * k} B" if k % 2 else f"{1.5 + k % 9} KB" for k in range(100)]
    with warnings.catch_warnings(action="error"):
        ConformalTabular().fit(X[:100].assign(x=sizes), y[:100])


@pytest.mark.parametrize("n_rows", [1, 40])
@pytest.mark.parametrize("n", [100, 200])
@pytest.mark.parametrize("write", [float, str])
def test_a_unit_where_there_was_none_is_named(write, n, n_rows):
    model = ConformalTabular().fit(X.assign(area=X["area"].map(write))[:n], y[:n])
    rows = X[:n_rows].assign(area=X["area"].round())
    with warnings.catch_warnings(action="error"):
        plain = model.predict(rows)
        for form in "{:05.0f}".format, lambda area: f"{area / 1000:.4f}K":
            np.testing.assert_allclose(
                model.predict(rows.assign(area=rows["area"].map(form))), plain
            )
    with pytest.warns(UnfamiliarRowsWarning, match=r"'area' has a new unit.* lb'"):
        found = model.predict(rows.assign(area=rows["area"].map("{} lb".format)))
    np.testing.assert_allclose(found, plain)


@pytest.mark.parametrize("factor", [2.2, 3.28, 1 / 2.54])
def test_a_skewed_column_in_a_near_unit_is_named(factor):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(3, 0.6, (900, 1))
    model = ConformalTabular().fit(sizes[:500], rng.normal(size=500))
    with pytest.warns(UnfamiliarRowsWarning, match="Check its unit"):
        model.predict(sizes[500:] * factor)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_numbered_shops_that_differ_are_no_unread_figures(seed):
    rng = np.random.default_rng(seed)
    shops = np.arange(1200) % 20
    table = pd.DataFrame({"shop": [f"shop {each}" for each in shops]})
    model = ConformalTabular().fit(table, 100 * rng.random(20)[shops] + rng.normal(size=1200))
    assert model.columns_["kind"] == ["category"]
