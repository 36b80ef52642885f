"""Threads, failing models, and rows that come in another form than in `fit`."""

import datetime
import itertools
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from accidents import Line
from stream_helpers import quick_stream, reloaded, walk, walks

from cdconf import ConformalLasso, ConformalStream, ConformalTabular


def test_streams_that_fit_in_two_threads_leave_the_warnings_filters(monkeypatch):
    both_there, fit, seen = threading.Barrier(2), Line.fit, []

    def meeting(self, X, y):
        both_there.wait(30)
        seen.append(list(warnings.filters))
        return fit(self, X, y)

    monkeypatch.setattr(Line, "fit", meeting)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: ConformalStream(Line(), time=0).fit(*walk(40)), range(2)))
    assert [*seen, warnings.filters] == [before] * 5


@pytest.mark.parametrize("horizon", [1, 2])
def test_updates_from_four_threads_are_all_kept(horizon):
    X, y = np.indices((35, 8)).reshape(2, -1).T.astype(float), walks(35, 8).ravel()
    stream = quick_stream(horizon=horizon).fit(X[:240], y[:240])
    with ThreadPoolExecutor(4) as pool:
        for day in range(240, 280, 8):
            list(pool.map(lambda row: stream.update(X[[row]], y[[row]]), range(day, day + 8)))
    assert stream.history_["rows"].sum(axis=0).tolist() == {1: 40, 2: [40, 32]}[horizon]


def test_a_model_whose_relearning_raises_its_own_error(monkeypatch):
    class LibraryError(Exception):
        pass

    def fail(*_):
        raise LibraryError("out of luck")

    X, y = walk(50)
    stream = quick_stream(relearn=3).fit(X[:40], y[:40])
    old = stream.model_
    monkeypatch.setattr(ConformalLasso, "fit", fail)
    with pytest.warns(UserWarning, match="keeps its old model.*LibraryError: out of luck"):
        stream.update(X[40:44], y[40:44])
    assert stream.update(X[44:45], y[44:45]).model_ is old


def test_a_numpy_seed_is_kept():
    stream = ConformalStream(ConformalTabular(random_state=np.int64(3))).fit(*walk(20))
    assert stream.model_.random_state == 3


N = 24
DAYS = pd.date_range("2024-01-01", periods=N)
TOKYO = DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=9)))
PRICES, Y = np.arange(N) % 5 + 0.5, walks(N, 1)[:, 0]


def in_pandas(dates, prices=PRICES):
    return pd.DataFrame({"date": dates, "price": prices})


PLAIN = {
    "pandas": in_pandas(DAYS),
    "text": in_pandas(DAYS.astype(str), PRICES.astype(str)),
    "objects": in_pandas(DAYS.date),
    "polars": pl.from_pandas(in_pandas(DAYS)).cast({"date": pl.Date}),
    "polars text": pl.from_pandas(in_pandas(DAYS.astype(str))),
    "arrow": pa.Table.from_pandas(in_pandas(DAYS.date)),
}
ZONED = {
    "pandas offset": in_pandas(TOKYO),
    "zoned text": in_pandas(TOKYO.astype(str)),
    "arrow zone": pa.Table.from_pandas(in_pandas(TOKYO.tz_convert("Asia/Tokyo"))),
    "polars zone": pl.from_pandas(in_pandas(TOKYO.tz_convert("Asia/Tokyo"))),
}


@pytest.mark.parametrize(
    ("first", "later"), [*itertools.permutations(PLAIN, 2), *itertools.permutations(ZONED, 2)]
)
def test_whatever_can_be_predicted_can_be_learned_and_stored(first, later):
    tables = PLAIN | ZONED
    streams = [
        ConformalStream(time="date", relearn=3).fit(tables[first][:20], Y[:20]) for _ in range(2)
    ]
    for stream, X in zip(streams, (tables[first], tables[later]), strict=True):
        stream.predict_interval(X[20:22])
        stream.update(X[20:22], Y[20:22])
    if first != "objects":  # which skops cannot hold in any model
        stored = skops.io.dumps(streams[1])
        streams[1] = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    X = tables[first]
    given = [stream.update(X[22:23], Y[22:23]).predict_interval(X[23:]) for stream in streams]
    np.testing.assert_allclose(*given, rtol=1e-6)


@pytest.mark.parametrize("in_pandas", [False, True])
def test_arrow_labels_with_narrow_codes(in_pandas):
    def batch(day):
        labels = [f"item {chr(65 + day)}{each}x" for each in range(60)]
        items = pa.array(labels, pa.dictionary(pa.int8(), pa.string()))
        table = pa.table({"item": items, "x": np.arange(60.0)})
        return table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table

    y = np.random.default_rng(0).normal(size=(4, 60))
    stream = ConformalStream(ConformalTabular(pilot=0), relearn=150).fit(batch(0), y[0])
    old = stream.model_
    stream = reloaded(stream.update(batch(1), y[1]).update(batch(2), y[2]))
    assert stream.update(batch(3), y[3]).model_ is not old
    assert len(stream._now.state.window.y) == 240
