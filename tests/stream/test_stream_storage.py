"""A pickle goes on exactly where it stopped, in this release and in later ones."""

import dataclasses
import pickle
import pickletools

import numpy as np
import pytest
from stream_helpers import quick_stream, reloaded, run, shops, walk

from cdconf import ConformalLasso, ConformalStream
from cdconf._storage.migrations import FORMAT
from cdconf._stream.tuning import Tuning


def assert_goes_on(stream, X, y, batch):
    copy, given = reloaded(stream), []
    for start in range(0, len(y), batch):
        given.append(run(copy, X[start : start + batch], y[start : start + batch], batch))
        copy = reloaded(copy)
    np.testing.assert_array_equal(np.concatenate(given), run(stream, X, y, batch))
    np.testing.assert_equal(copy.history_, stream.history_)


@pytest.mark.parametrize("time", [0, None])
@pytest.mark.parametrize("seed", [None, np.random.default_rng(0)])
def test_with_a_random_model(seed, time):
    X, y = walk(80)
    model = ConformalLasso(0.01, grid=20, rounding="random", random_state=seed)
    stream = ConformalStream(model, time=time, confidence_level=[0.6, 0.9], side="equal_tails")
    assert_goes_on(stream.fit(X[:40], y[:40]), X[40:], y[40:], batch=3)


@pytest.mark.slow
@pytest.mark.parametrize("n_days", [10, 50], ids=["no pilot", "pilot"])
def test_with_a_panel(n_days, hasty):
    X, y = shops(n_days + 6)
    stream = ConformalStream(time="date", relearn=10).fit(X[:-24], y[:-24])
    assert_goes_on(stream, X[-24:], y[-24:], batch=4)


def test_a_pickle_names_only_public_classes_and_no_frame():
    X, y = shops()
    stream = ConformalStream(time="date").fit(X[:60], y[:60]).update(X[60:], y[60:])
    words = {w for _, w, _ in pickletools.genops(pickle.dumps(stream)) if isinstance(w, str)}
    modules = {word for word in words if word.startswith(("cdconf", "pandas"))}
    assert modules == {"cdconf._stream.estimator", "cdconf._tabular"}
    assert not {"_Moment", "State", "Tuning"} & words


def test_a_pickle_keeps_its_own_constants():
    X, y = walk(60)
    stream = quick_stream().fit(X[:40], y[:40])
    stored, other = stream.__getstate__(), ConformalStream()
    assert stored["private"]["stream"]["state"]["setup"]["tuning"] == dataclasses.asdict(Tuning())
    stored["private"]["stream"]["state"]["setup"]["tuning"]["step"] /= 2
    other.__setstate__(stored)
    assert (run(other, X[40:], y[40:]) != run(stream, X[40:], y[40:])).any()


def test_an_unfitted_stream_and_a_later_format():
    assert reloaded(quick_stream(side="upper")).side == "upper"
    stored = quick_stream().fit(*walk(30)).__getstate__()
    assert stored["format"] == FORMAT
    with pytest.raises(ValueError, match="Upgrade cdconf"):
        ConformalStream().__setstate__(stored | {"format": FORMAT + 1})
