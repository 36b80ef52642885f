"""Tables as they come, bad input, and relearning."""

import pickle
import warnings

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from stream_helpers import quick_stream, reloaded, run, shops, walk

from cdconf import ConformalLasso, ConformalStream, ConformalTabular, UnfamiliarRowsWarning
from cdconf._stream import memory, starting
from cdconf._stream.model import Fit

pytestmark = pytest.mark.filterwarnings("error")


def dated(frame):
    return frame.assign(date=pd.to_datetime(frame["date"]))


def arrow(frame):
    return pa.table(frame.to_dict("list"))


def categorical(frame, ordered=False):
    return frame.assign(shop=pd.Categorical(frame["shop"], ordered=ordered))


FORMS = {
    "pandas with dates": dated,
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "polars with dates": lambda frame: pl.from_pandas(dated(frame)).cast({"date": pl.Date}),
    "pyarrow": arrow,
    "columns": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_dict("records"),
    "categories of its own": categorical,
}


def answers(in_fit, later, time="date"):
    """Rows come three at a time, through a pickle and two relearnings."""
    X, y = shops()
    stream, given = ConformalStream(time=time, relearn=6).fit(in_fit(X[:48]), y[:48]), []
    for start in range(48, 63, 3):
        rows = later(X[start : start + 3])
        given.append(stream.predict_interval(rows))
        stream.update(rows, y[start : start + 3])
        stream = reloaded(stream) if start == 54 else stream
    assert stream.history_["time"][0] == np.datetime64("2024-02-01")
    return np.concatenate(given)


@pytest.fixture(scope="module")
def expected():
    return answers(pd.DataFrame, pd.DataFrame)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_kind_of_table_gives_the_same_intervals(form, expected):
    np.testing.assert_allclose(answers(form, form), expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_later_rows_may_be_of_another_kind(form, expected):
    np.testing.assert_allclose(answers(pd.DataFrame, form), expected, rtol=1e-6)
    np.testing.assert_allclose(answers(form, pd.DataFrame), expected, rtol=1e-6)


@pytest.mark.parametrize("form", [pd.DataFrame.to_numpy, lambda frame: frame.to_numpy().tolist()])
def test_arrays_and_lists(form, expected):
    np.testing.assert_allclose(answers(form, form, time=-2), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        categorical,
        lambda frame: categorical(frame, ordered=True),
        lambda frame: pl.from_pandas(frame).cast({"shop": pl.Categorical}),
        lambda frame: pl.from_pandas(frame).cast(
            {"shop": pl.Enum(sorted(set(frame["shop"].dropna())))}
        ),
        lambda frame: pa.Table.from_pandas(categorical(frame), preserve_index=False),
    ],
)
def test_new_labels_and_gaps_reach_the_relearned_model(form, monkeypatch):
    X, y = shops()
    later = X[48:52].assign(shop=["new", "newer", None, "east"], price=[1, None, 2, 1])
    stream, seen = (
        ConformalStream(time="date", relearn=4).fit(form(X[:48]), y[:48]),
        spy(monkeypatch),
    )
    reloaded(stream.update(form(later), y[48:52]))
    labels = nw.from_native(seen[0][0])["shop"].to_list()
    assert labels[:50] + labels[51:] == [*X["shop"][:48], "new", "newer", "east"]
    assert pd.isna(labels[50])


def spy(monkeypatch):
    """The rows and responses of each fit from now on."""
    seen, learn = [], Fit.learn
    monkeypatch.setattr(Fit, "learn", lambda *given: seen.append(given[1:3]) or learn(*given))
    return seen


@pytest.mark.parametrize("time", [0, None])
@pytest.mark.parametrize("form", [sparse.csr_array, np.asarray])
def test_sparse_and_wide_tables(form, time):
    X, y = walk(60)
    X = form(np.hstack([X, np.zeros((60, 400))]))
    stream = quick_stream(time=time, relearn=8).fit(X[:40], y[:40])
    assert np.diff(run(reloaded(stream), X[40:], y[40:], batch=2)).mean() < 10


def test_documents_for_a_pipeline(hasty):
    texts, y = ["good day", "bad day"] * 30, np.tile([5.0, 1.0], 30) + walk(60)[0][:, 1] / 10
    model = ConformalTabular(make_pipeline(CountVectorizer(), Ridge()))
    stream = ConformalStream(model, relearn=5).fit(texts[:50], y[:50])
    run(stream, texts[50:], y[50:], batch=2)
    np.testing.assert_allclose(stream.predict(texts[:2]), [5, 1], atol=0.5)


def test_the_order_of_rows_does_not_matter():
    X, y = walk(70)
    order = np.append(
        *np.random.default_rng(0).permuted([np.arange(30), np.arange(30, 60)], axis=1)
    )
    found = [
        quick_stream(relearn=None)
        .fit(X[rows[:30]], y[rows[:30]])
        .update(X[rows[30:]], y[rows[30:]])
        for rows in (np.arange(60), order)
    ]
    np.testing.assert_allclose(*(stream.predict_interval(X[60:]) for stream in found))


def test_no_reference_to_the_users_arrays_is_kept():
    X, y = walk(60)
    found = []
    for is_overwritten in (False, True):
        own_X, own_y, levels = X.copy(), y.copy(), np.array([0.8, 0.9])
        stream = quick_stream(relearn=10, confidence_level=levels).fit(own_X[:40], own_y[:40])
        given = stream.predict_interval(own_X[40:45])
        if is_overwritten:
            own_X[:45] = own_y[:40] = given[:] = levels[:] = 0.5
        stream.update(X[40:45], y[40:45]).update(own_X[45:47], own_y[45:47])
        if is_overwritten:
            own_X[:] = own_y[:] = stream.history_["width"][:] = 0
        stream.update(X[47:55], y[47:55])
        found.append((stream.predict_interval(X[55:]), stream.history_))
    np.testing.assert_equal(*found)


def test_only_predicting_warns_of_unfamiliar_rows():
    X, y = shops()
    stream, blank = ConformalStream(time="date").fit(X[:48], y[:48]), X[48:].assign(price=np.nan)
    with pytest.warns(UnfamiliarRowsWarning, match="'price' is missing") as caught:
        stream.predict_interval(blank)
    assert [warning.filename for warning in caught] == [__file__]
    stream.update(blank[:1], y[48:49]).update(blank[1:], y[49:])


def test_fit_warns_once_of_a_leak_but_not_of_the_time():
    X, _ = walk(60)
    total = np.cumsum(np.abs(X[:, 1]))
    ConformalStream(time=0).fit(X, total)
    with pytest.warns(UserWarning, match="Column 1 of X gives y away") as caught:
        ConformalStream(time=0).fit(X, X[:, 1]).update(X + np.array([60, 0]), X[:, 1])
    assert len(caught) == 1


PANEL, SALES = shops()
ROWS = PANEL[48:50]


@pytest.fixture(scope="module")
def fitted():
    return (
        ConformalStream(time="date").fit(PANEL[:44], SALES[:44]).update(PANEL[44:48], SALES[44:48])
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"X": ROWS.assign(date=["2024-02-01", None])},
            "'date' of X, is missing.* 1 of the 2 rows",
        ),
        ({"X": ROWS.assign(date=["2024-02-01", "soon"])}, "unreadable.*row 1 has 'soon'"),
        ({"X": ROWS.assign(date=[1.5, 2.5])}, "'date' of X holds numbers"),
        ({"X": ROWS.drop(columns="date")}, "missing:\n- date"),
        ({"X": ROWS[:0]}, "at least one row"),
        ({"y": [1, np.nan]}, "y contains NaN, or is missing.*first in row 1"),
        ({"y": [pd.NA, 1]}, "y contains NaN, or is missing.*first in row 0"),
        ({"y": None}, "y is None"),
        ({"y": [1, np.inf]}, "infinity"),
        ({"y": [1]}, "one value for each of the 2 rows"),
        ({"y": np.array([1, 2], "m8[s]")}, "another unit"),
        ({"intervals": [0, 1]}, r"intervals must have shape \(2, 2\)"),
        ({"intervals": np.ones((2, 2, 1))}, r"intervals must have shape \(2, 2\)"),
        ({"intervals": [[0, 1], [3, 2]]}, r"row 1 has \[3.0, 2.0\]"),
        ({"intervals": [[np.nan, 1], [2, 3]]}, "no NaN; row 0"),
    ],
)
def test_a_bad_update_changes_nothing(fitted, change, message):
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match=message):
        fitted.update(**{"X": ROWS, "y": [1, 2]} | change)
    assert pickle.dumps(fitted) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": Ridge()}, "model must be an estimator of cdconf"),
        ({"time": "day"}, "time must be.*'shop'.*got 'day'"),
        ({"time": 3}, "position from 0 to 2"),
        ({"time": True}, "time must be"),
        ({"time": "shop"}, "must hold dates.*'north'"),
        ({"confidence_level": [0.9, 90]}, "confidence_level must be"),
        ({"side": "left"}, "side must be"),
        ({"horizon": 0}, "horizon must be a number of periods"),
        ({"horizon": 2.0}, "horizon must be"),
        ({"series": "store"}, "series must be.*'shop'.*got 'store'"),
        ({"series": ["shop", "date"]}, "series cannot hold column 'date'"),
        ({"series": []}, "48 rows have the series and the time of another, such as rows 0 and 1"),
        ({"series": "shop", "time": None}, "needs a time"),
        ({"relearn": 0}, "relearn must be"),
        ({"relearn": 2.5}, "relearn must be"),
        ({"model": ConformalTabular(pilot=2)}, "pilot must be"),
    ],
)
def test_a_bad_fit_changes_nothing(fitted, arguments, message):
    stream = reloaded(fitted).set_params(**arguments)
    with pytest.raises(ValueError, match=message):
        stream.fit(PANEL, SALES)
    np.testing.assert_array_equal(stream.predict_interval(ROWS), fitted.predict_interval(ROWS))
    assert len(stream.history_["rows"]) == 1


def test_a_missing_time_is_refused_in_fit_and_in_predicting(fitted):
    lacking = dated(PANEL).assign(date=lambda frame: frame["date"].where(frame.index != 5))
    for call in (lambda: clone(fitted).fit(lacking, SALES), lambda: fitted.predict(lacking)):
        with pytest.raises(ValueError, match="is missing or unreadable in 1 of the 64 rows: row 5"):
            call()


def test_arguments_and_attributes(fitted):
    assert fitted.feature_names_in_.tolist() == ["shop", "date", "price"]
    assert fitted.n_features_in_ == 3
    stream = clone(quick_stream(relearn=9).fit(*walk(30))).set_params(model__alpha=0.5)
    assert (stream.get_params()["relearn"], stream.model.alpha) == (9, 0.5)
    assert not hasattr(stream, "history_")
    with pytest.raises(NotFittedError):
        stream.update(*walk(2))
    assert [len(column) for column in stream.fit(*walk(30)).history_.values()] == [0] * 4


@pytest.mark.parametrize(
    ("relearn", "sizes"), [("auto", [48, 58, 70, 70]), (25, [66, 70]), (None, [])]
)
def test_relearning_takes_the_latest_rows(relearn, sizes, monkeypatch):
    monkeypatch.setattr(starting, "FEWEST_KEPT", 70)
    X, y = walk(94)
    stream, seen = quick_stream(relearn=relearn).fit(X[:40], y[:40]), spy(monkeypatch)
    run(stream, X[40:], y[40:], batch=2)
    assert [len(responses) for _, responses in seen] == sizes
    for rows, responses in seen:
        first, last = rows[[0, -1], 0].astype(int)
        np.testing.assert_array_equal(responses, y[first : last + 1])
        assert first == max(last - 69, 0)


def test_memory_stops_growing_but_for_the_history(monkeypatch):
    monkeypatch.setattr(starting, "FEWEST_KEPT", 100)
    monkeypatch.setattr(memory, "POOL_DEPTHS", (100, 100))
    days, places = np.divmod(np.arange(2000), 5)
    X = np.column_stack([days, days // 5 * 5 + places])  # five new series every five days
    y = np.random.default_rng(0).normal(size=400)[X[:, 1]]
    stream, sizes = quick_stream().fit(X[:50], y[:50]), []
    for start in range(50, 2000, 25):
        stream.update(X[start : start + 25], y[start : start + 25])
        sizes.append(len(pickle.dumps(stream.__getstate__()["private"]["stream"]["state"])))
    assert max(sizes[40:]) < 1.01 * max(sizes[:40])


def test_an_interrupted_relearning_changes_nothing(monkeypatch):
    X, y = walk(60)
    stream = quick_stream().fit(X[:40], y[:40]).update(X[40:42], y[40:42])
    untouched = reloaded(stream)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(ConformalLasso, "fit", interrupt)
        with pytest.raises(KeyboardInterrupt):
            stream.update(X[42:55], y[42:55])
    np.testing.assert_array_equal(run(stream, X[42:], y[42:]), run(untouched, X[42:], y[42:]))
    np.testing.assert_equal(stream.history_, untouched.history_)


def test_rows_that_the_model_refuses_do_not_block_the_stream():
    X, y = walk(60)
    y, model = y - y.min() + 1, ConformalLasso(0.01, method="exact", target_transform="log")
    stream = ConformalStream(model, time=0, relearn=5).fit(X[:40], y[:40])
    old = stream.update(X[40:41], [-1]).model_
    with pytest.warns(UserWarning, match="keeps its old model.*needs y above 0"):
        stream.update(X[41:45], y[41:45])
    with warnings.catch_warnings(action="error"):
        assert stream.update(X[45:46], y[45:46]).model_ is old
    assert stream.history_["rows"].tolist() == [1, 4, 1]


def test_an_arrow_table_may_repeat_a_name():
    X, y = walk(60)
    table = pa.table([X[:, 0], X[:, -1]], names=["x", "x"])
    streams = [ConformalStream(relearn=5).fit(each[:50], y[:50]) for each in (table, X[:, [0, -1]])]
    given = [
        stream.update(each[50:58], y[50:58]).predict_interval(each[58:])
        for stream, each in zip(streams, (table, X[:, [0, -1]]), strict=True)
    ]
    np.testing.assert_allclose(*given)


def test_one_row_may_come_as_a_record_with_a_bare_response():
    X, y = shops()
    bare, boxed = (ConformalStream(time="date").fit(X[:48], y[:48]) for _ in range(2))
    bare.update(X.iloc[48].to_dict(), y[48])
    boxed.update(X[48:49], y[48:49])
    np.testing.assert_array_equal(bare.predict_interval(X[49:]), boxed.predict_interval(X[49:]))
    with pytest.raises(ValueError, match="one value for each of the 2 rows"):
        bare.update(X[49:51], y[49])
