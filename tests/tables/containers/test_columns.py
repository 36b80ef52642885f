"""Column names and dates, for every estimator."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import regression
from scipy import sparse
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency

from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor
from cdconf.baselines import parametric_interval, split_interval

X, y, X_new = regression(p=4)
MAKERS = {
    "lasso": ConformalLasso,
    "kernel": lambda: ConformalKernelRidge("linear", alpha=1.0),
    "wrapped": lambda: ConformalRegressor(LinearRegression(), grid=4),
}
ALL = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
OWN_MODELS = pytest.mark.parametrize("make", [MAKERS["lasso"], MAKERS["kernel"]])
SWAP = [1, 0, 2, 3]
FRAMES = {
    "integers": pd.DataFrame,
    "floats": lambda rows: pd.DataFrame(rows, columns=[850.5, 852.5, 854.5, np.nan]),
    "two levels": lambda rows: pd.DataFrame(
        rows, columns=pd.MultiIndex.from_product([["a", "b"], ["x", "y"]])
    ),
    "days": lambda rows: pd.DataFrame(rows, columns=pd.date_range("2020", periods=4)),
    "polars": lambda rows: pl.DataFrame(rows, list("abcd"), orient="row"),
    "pyarrow": lambda rows: pa.table(list(rows.T), names=list("abcd")),
    "batch": lambda rows: pa.record_batch(list(rows.T), names=list("abcd")),
}


def swapped(frame):
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[:, SWAP]
    return frame[:, SWAP] if isinstance(frame, pl.DataFrame) else frame.select(SWAP)


@ALL
@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_reordered_columns_are_refused_whatever_their_names(make, frame):
    model = pickle.loads(pickle.dumps(make().fit(frame(X), y)))
    expected = make().fit(X, y).predict_interval(X_new)
    np.testing.assert_allclose(model.predict_interval(frame(X_new)), expected, atol=1e-9)
    for predict in (model.predict, model.predict_interval):
        with pytest.raises(ValueError, match=r"same order as they were in fit.\nExpected \["):
            predict(swapped(frame(X_new)))


@ALL
def test_names_are_compared_across_libraries(make):
    model = make().fit(FRAMES["pyarrow"](X), y)
    assert model.feature_names_in_.tolist() == list("abcd")
    with pytest.raises(ValueError, match=r"Expected \['a', 'b'\] where X has \['b', 'a'\]"):
        model.predict(swapped(FRAMES["polars"](X_new)))


@ALL
def test_numbered_columns(make):
    model, expected = make().fit(pd.DataFrame(X, columns=[1, 2, 3, 4]), y), make().fit(X, y)
    assert not hasattr(model, "feature_names_in_")
    with pytest.raises(ValueError, match=r"unseen at fit time:\n- 5\n.*missing:\n- 4\n"):
        model.predict(pd.DataFrame(X_new, columns=[1, 2, 3, 5]))
    np.testing.assert_allclose(model.predict(X_new), expected.predict(X_new))
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        np.testing.assert_allclose(model.predict(pd.DataFrame(X_new)), expected.predict(X_new))
    model.fit(X, y).predict(swapped(pd.DataFrame(X_new)))  # a new fit forgets the names


@ALL
def test_text_names_follow_scikit_learns_convention(make):
    check_dataframe_column_names_consistency("cdconf", make())


def test_baselines_refuse_reordered_columns():
    tables = pd.DataFrame(X), y, swapped(pd.DataFrame(X_new))
    with pytest.raises(ValueError, match="same order"):
        split_interval(Ridge(), *tables)
    with pytest.raises(ValueError, match="same order"):
        parametric_interval(*tables, alpha=0.1)


DAYS = np.datetime64("2020-01-01", "ns") + np.argsort(np.argsort(y)) * np.timedelta64(1, "D")
DATED = {
    "array": DAYS[:, None],
    "lists": [[1.0, day] for day in DAYS],
    "pandas": pd.DataFrame({"when": DAYS}),
    "zoned": pd.DataFrame({"x": y, "when": pd.DatetimeIndex(DAYS, tz="UTC")}),
    "periods": pd.DataFrame({"x": y, "when": pd.DatetimeIndex(DAYS).to_period("D")}),
    "categories": pd.DataFrame({"when": pd.Categorical(DAYS)}),
    "durations": pd.DataFrame({"when": DAYS - DAYS[0]}),
    "polars": pl.DataFrame({"x": y, "when": DAYS}),
    "polars days": pl.DataFrame({"x": y, "when": DAYS.astype("M8[D]")}),
    "pyarrow": pa.table({"when": DAYS}),
}


DATE_TABLES = pytest.mark.parametrize(
    "table",
    [
        lambda days: days[:, None],
        lambda days: pd.DataFrame({"when": days}),
        lambda days: pl.DataFrame({"when": days}),
        lambda days: pa.table({"when": days}),
    ],
    ids=["array", "pandas", "polars", "pyarrow"],
)
DURATIONS = DAYS - DAYS[0]
CODED = {
    "pyarrow": lambda days: pa.table({"when": pa.array(days).dictionary_encode()}),
    "arrow pandas": lambda days: CODED["pyarrow"](days).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas": lambda days: pd.DataFrame({"when": pd.Categorical(days)}),
}
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]


@OWN_MODELS
@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize("table", DATED.values(), ids=DATED)
def test_dates_cannot_follow_numbers(make, table):
    with pytest.raises(ValueError, match=r"^(Column 'when' of )?X holds .*Convert it to numbers"):
        make().fit(X[:, :1], y).predict_interval(table)


@OWN_MODELS
@DATE_TABLES
def test_dates_count_in_one_unit(make, table):
    model, counts = make().fit(table(DAYS), y), DAYS.astype(float)[:, None]
    expected = make().fit(counts, y).predict_interval(counts[:2])
    np.testing.assert_allclose(model.predict_interval(table(DAYS[:2])), expected)
    missing = np.array([DAYS[0], "NaT"], dtype=DAYS.dtype)
    for other in (DAYS[:2].astype("M8[us]"), DAYS[:2].astype(np.int64), missing):
        with pytest.raises(ValueError, match=r"X holds .*Convert it to numbers"):
            model.predict_interval(table(other))


@OWN_MODELS
def test_dates_beside_numbers(make):
    columns = {"x": X[:, 0], "when": DAYS.astype("M8[D]")}
    expected = make().fit(np.c_[X[:, 0], columns["when"].astype(float)], y).predict([[0, 18000]])
    row = pl.DataFrame({"x": [0.0], "when": np.array([18000], dtype="M8[D]")})
    np.testing.assert_allclose(make().fit(pl.DataFrame(columns), y).predict(row), expected)
    with pytest.raises(ValueError, match=r"^Column 'when' of X holds dates.*Convert it to numbers"):
        make().fit(pd.DataFrame(columns), y)


@ALL
@pytest.mark.parametrize("container", [np.asarray, pd.Series, pl.Series, list])
def test_durations_as_responses_count_in_one_unit(make, container):
    durations = (1e6 * y).astype("m8[ns]")
    model = make().fit(X, container(durations))
    p_values = model.predict_pvalue(X[:2], container(durations[:2]))
    np.testing.assert_array_equal(
        p_values, model.predict_pvalue(X[:2], durations[:2].astype(float))
    )
    with pytest.raises(ValueError, match=r"^y holds timedelta64.us.*Convert it to numbers"):
        model.predict_pvalue(X[:2], container(durations[:2].astype("m8[us]")))
    with pytest.warns(UserWarning, match="Convert it to numbers"):
        model.predict_set(X[:1]).contains(durations[:1])


WITH_NAT = np.r_[DURATIONS[1:], np.timedelta64("NaT", "ns")]


@ALL
@pytest.mark.parametrize(
    "responses",
    [
        WITH_NAT,
        pd.Series(WITH_NAT),
        pl.Series(WITH_NAT),
        np.array([1.0, *WITH_NAT[1:]], dtype=object),
        [datetime.date(2020, 1, 1)] * 30,
    ],
)
def test_missing_or_boxed_dates_are_no_responses(make, responses):
    with pytest.raises(ValueError, match=r"^y holds dates or durations.* Convert it to numbers"):
        make().fit(X, responses)
    with pytest.raises(ValueError, match=r"^y holds dates"):
        make().fit(X, y).predict_pvalue(X, responses)


def as_counts(table):
    return np.asarray(table).astype(np.int64) / 1e18


def as_days(table):
    return np.asarray(table).astype("M8[D]").astype(float)


@DATE_TABLES
def test_an_estimator_that_reads_dates_as_counts_gets_one_unit(table):
    counting = make_pipeline(FunctionTransformer(as_counts), LinearRegression())
    model = ConformalRegressor(counting, grid=4).fit(table(DAYS), y)
    assert model.predict_set(table(DAYS[:2])).contains(y[:2]).all()
    for predict in (model.predict, model.predict_interval):
        finer = table(DAYS[:2].astype("M8[us]"))
        np.testing.assert_array_equal(predict(finer), predict(table(DAYS[:2])))
        with pytest.raises(ValueError, match=r"X has the dtype .* Convert it to numbers"):
            predict(table(DAYS[:2].astype(np.int64)))


@DATE_TABLES
def test_an_estimator_that_knows_dates_takes_any_unit(table):
    knowing = make_pipeline(FunctionTransformer(as_days), LinearRegression())
    model = ConformalRegressor(knowing, grid=4).fit(table(DAYS), y)
    numbers = as_days(DAYS[:, None])
    np.testing.assert_allclose(
        model.predict_interval(table(DAYS[:2].astype("M8[us]"))),
        MAKERS["wrapped"]().fit(numbers, y).predict_interval(numbers[:2]),
    )


def counting():
    return ConformalRegressor(make_pipeline(FunctionTransformer(as_counts), Ridge(1e-9)), grid=2)


@pytest.mark.parametrize("make", [MAKERS["lasso"], counting])
@pytest.mark.parametrize("coded", CODED.values(), ids=CODED)
def test_coded_dates_count_in_one_unit(make, coded):
    days, later = DAYS.astype("M8[us]"), DAYS[:1] + np.timedelta64(1, "h")
    model, plain = make().fit(coded(days), y), make().fit(days[:, None], y)
    expected = plain.predict_interval(later.astype(days.dtype)[:, None])
    for table in (coded, lambda days: pa.table({"when": days})):
        np.testing.assert_allclose(model.predict_interval(table(later.astype("M8[us]"))), expected)
        coarser = table(later.astype("M8[s]"))
        if make is counting:
            np.testing.assert_allclose(model.predict_interval(coarser), expected)
            continue
        with pytest.raises(ValueError, match=r"'when' of X .*Convert it to numbers"):
            model.predict(coarser)


def test_a_model_of_format_2_still_takes_coded_dates():
    table = CODED["pyarrow"](DAYS)
    model = MAKERS["lasso"]().fit(table, y)
    expected, state = model.predict(table), model.__getstate__()
    state["private"]["dates_in_X"] = {"dtypes": [], "overlooks_codes": True}  # as that format loads
    model.__setstate__(state)
    np.testing.assert_array_equal(model.predict(table), expected)


@pytest.mark.parametrize("make", [MAKERS["kernel"], counting])
@pytest.mark.parametrize("first", LIBRARIES)
@pytest.mark.parametrize(
    "values", [DAYS.astype("M8[us]"), DAYS + np.timedelta64(1, "D"), DURATIONS.astype("m8[ms]")]
)
def test_one_unit_is_the_same_in_every_library(make, first, values):
    model = make().fit(first({"when": values}), y)
    found = [model.predict_pvalue(later({"when": values[:2]}), y[:2]) for later in LIBRARIES]
    np.testing.assert_array_equal(found[1:], found[:2])
    found = [model.predict(later({"when": values[:2]})) for later in LIBRARIES]
    np.testing.assert_array_equal(found[1:], found[:2])


@OWN_MODELS
@pytest.mark.parametrize("frame", LIBRARIES)
@pytest.mark.parametrize(("cell", "fault"), [("north", "text or categories"), (None, "NaN")])
def test_text_and_gaps_are_named_with_the_model_that_takes_them(make, frame, cell, fault):
    good = {"a": y, "town": y**2, "b": X[:, 0], "kind": X[:, 1]}
    column = [cell] * 30 if cell else [1.0, None] * 15
    bad = frame(good | {"town": column, "kind": column})
    message = f"^X contains {fault}, in columns 'town', 'kind'\\. .*ConformalTabular"
    with pytest.raises(ValueError, match=message):
        make().fit(bad, y)
    with pytest.raises(ValueError, match=message):
        make().fit(frame(good), y).predict_interval(bad)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({0: y, 1: pd.Categorical(["p", "q"] * 15)}),
        pd.DataFrame({0: y, 1: pd.cut(y, 3)}),
        pd.DataFrame({0: y, 1: pd.array([True, None] * 15, "boolean")}),
        pd.DataFrame({0: y, 1: [1.0, pd.NA] * 15}),
        [[1.0, "north"]] * 30,
        [[1.0, None]] * 30,
        pa.table({"0": y, "1": pa.array(["p"] * 30, pa.string_view()).dictionary_encode()}),
        sparse.csr_array([[1.0, np.nan]] * 30),
    ],
)
def test_text_and_gaps_in_other_forms(table):
    with pytest.raises(ValueError, match=r"^X contains .*, in column '?1'?\. .*ConformalTabular"):
        ConformalLasso().fit(table, y)


def test_an_estimator_that_fails_on_dates():
    with pytest.raises(ValueError, match=r"^Column 'when' of X holds dates.*Convert it to numbers"):
        MAKERS["wrapped"]().fit(pd.DataFrame({"x": y, "when": DAYS}), y)


@ALL
@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("sample_weight", "use shift_weight"),
        ("groups", "use strata"),
        ("eval_set", "hold out its own rows"),
        ("model__callbacks", "make it a column of X"),
    ],
)
def test_arguments_that_a_refit_cannot_take(make, name, advice):
    with pytest.raises(TypeError, match=f"^fit cannot take {name}. .*only X and y. .*{advice}"):
        make().fit(X, y, **{name: np.ones(30)})
