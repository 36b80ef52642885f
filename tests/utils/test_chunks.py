"""Jobs, Dask, threads and interrupts."""

import _thread
import os
import queue
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from helpers import ESTIMATORS, LastRowsMean, Spy, lasso, regression, wrapped_lasso
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from cdconf import ConformalLasso, ConformalRegressor, ConformalTabular
from cdconf._models.lasso.refitter import LassoRefitter
from cdconf._storage.models import PROCEDURE
from cdconf._storage.walker import Codec
from cdconf._utils.threads import one_thread

X, y, X_new = regression(n=40, p=300, m=24)
MODELS = pytest.mark.parametrize(
    "model",
    [
        ConformalLasso(),
        ConformalLasso(0.3, method="exact"),
        ConformalLasso(0.2, l1_ratio=0.5, rounding="random"),
        ConformalRegressor(BaggingRegressor(n_estimators=2, max_features=5), grid=3, trim=0.1),
    ],
)


def answers(model, rows=slice(None)):
    intervals = model.predict_interval(X_new[rows], [0.5, 0.9]).reshape(-1, 4)
    return np.c_[intervals, model.predict_pvalue(X_new[rows], y[:24][rows])]


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@MODELS
def test_a_rows_answer_is_its_own(model):
    together = answers(model.set_params(n_jobs=None).fit(X, y))
    np.testing.assert_array_equal(answers(model, slice(None, None, -1))[::-1], together)
    np.testing.assert_array_equal(answers(model, [7]), together[[7]])


@MODELS
@pytest.mark.slow
def test_jobs_and_dask_give_identical_answers(model, client):
    expected = answers(model.set_params(n_jobs=1).fit(X, y))
    np.testing.assert_array_equal(answers(model.set_params(n_jobs=2)), expected)
    with joblib.parallel_config(backend="dask"):
        np.testing.assert_array_equal(answers(model.set_params(n_jobs=None)), expected)


@pytest.mark.slow
@ESTIMATORS
def test_dask_gets_the_training_set_once(make, client, monkeypatch):
    model = make(alpha=0.5, grid=2).fit(X, y)
    sent = []
    spy = Codec(lambda procedure: sent.append(1) or PROCEDURE.dump(procedure), PROCEDURE.load)
    monkeypatch.setattr("cdconf._storage.models.PROCEDURE", spy)

    before = tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        model.predict_interval(X_new)
    assert tasks_run(client) - before >= 8
    assert len(sent) == 1


@MODELS
def test_one_model_serves_several_threads(model):
    expected = answers(model.set_params(n_jobs=None).fit(X, y), slice(6))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: answers(model, slice(6)), range(8)))
    np.testing.assert_array_equal(results, [expected] * 8)


class OneCore(Spy):
    def fit(self, X, y):
        pools = [pool["num_threads"] for pool in threadpool_info()]
        return super().fit((os.getpid(), threading.get_ident(), max(pools)), y)


def test_one_job_is_one_core():
    Spy.fits.clear()
    with threadpool_limits(2):
        ConformalRegressor(OneCore(), grid=2, n_jobs=1).fit(X, y).predict_set(X_new[:2])
        assert {pool["num_threads"] for pool in threadpool_info()} == {2}
    assert {place for place, _ in Spy.fits} == {(os.getpid(), threading.get_ident(), 1)}


def blas_limits():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.slow
def test_a_fit_in_one_thread_leaves_the_limits_to_all_others():
    program = """
from test_chunks import *
model = ConformalRegressor(OneCore(), grid=2).fit(X, y)

def predict():
    model.predict_set(X_new[:2])
    assert blas_limits() == {2}
    with threadpool_limits(1):
        assert blas_limits() == {1}

if blas_limits() == {2}:  # not on a machine with one core
    ThreadPoolExecutor(1).submit(predict).result()
assert {place[2] for place, _ in Spy.fits} == {1}
"""
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    settings = {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-P", "-c", program], env=os.environ | settings, check=True)


def test_the_limit_lasts_until_the_last_caller_leaves():
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        first, second = one_thread(), one_thread()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert blas_limits() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_limits() == {2}


def test_a_configured_number_of_jobs_gives_threads(monkeypatch):
    build_sets, both_there, met = LassoRefitter.build_sets, threading.Barrier(2), set()

    def meet(*arguments):
        if threading.get_ident() not in met:
            met.add(threading.get_ident())
            both_there.wait(30)
        return build_sets(*arguments)

    model, before = lasso(0.3).fit(X, y), threading.active_count()
    monkeypatch.setattr(LassoRefitter, "build_sets", meet)
    with joblib.parallel_config(n_jobs=2):
        model.predict_interval(X_new)
    assert len(met) == 2
    assert threading.active_count() <= before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("model", [lasso(0.3), ConformalRegressor(LastRowsMean(), grid=3)])
@pytest.mark.parametrize(
    "config",
    [{"backend": "multiprocessing"}, {"require": "sharedmem"}, {"backend": "threading"}],
    ids=str,
)
def test_joblibs_other_settings(model, config):
    expected = answers(model.set_params(n_jobs=1).fit(X, y))
    with joblib.parallel_config(**config):
        np.testing.assert_array_equal(answers(model.set_params(n_jobs=2)), expected)


@pytest.mark.parametrize("n_rows", [1, 4])
@pytest.mark.slow
def test_a_forests_trees_do_not_become_dask_tasks(client, n_rows):
    model = ConformalRegressor(RandomForestRegressor(5, max_depth=1), grid=3).fit(X[:, :2], y)
    before = tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        model.predict_interval(X_new[:n_rows, :2])
    assert tasks_run(client) - before <= n_rows


@pytest.mark.slow
@pytest.mark.parametrize("method", ["predict", "predict_mean"])
def test_a_pipelines_steps_do_not_become_dask_tasks(client, hasty, method):
    steps = make_pipeline(make_union(StandardScaler(), StandardScaler()), DummyRegressor())
    model = ConformalTabular(steps).fit(np.tile(X[:, :2], (4, 1)), np.arange(4.0 * len(y)))
    before = tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        getattr(model, method)(X[:3, :2])
    assert tasks_run(client) == before


@ESTIMATORS
@pytest.mark.parametrize("verbose", [False, True])
def test_progress_bar(make, verbose, capsys):
    make(alpha=0.5, grid=2, verbose=verbose).fit(X, y).predict_interval(X_new)
    assert ("24/24" in capsys.readouterr().err) == verbose


@pytest.fixture
def interruptible():
    """A process started in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize(("make", "n_jobs"), [(lasso, 1), (lasso, 2), (wrapped_lasso, 1)])
def test_an_interrupt_stops_the_call_and_spares_the_model(make, n_jobs):
    model = make(alpha=0.3, n_jobs=n_jobs).fit(X, y)
    before = model.predict_interval(X_new[:2])
    hours_of_work = np.broadcast_to(X_new[0], (10**6, 300))
    threading.Timer(1.0, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        model.predict_interval(hours_of_work)
    np.testing.assert_array_equal(model.predict_interval(X_new[:2]), before)


def test_a_failed_call_stops_its_other_threads(monkeypatch):
    started, endings = threading.Event(), queue.Queue()

    def fail_or_work(refitter, rows, row_numbers, tasks):
        if row_numbers[0] == 0:
            started.wait()
            raise ZeroDivisionError
        started.set()
        try:
            many = np.tile(rows, (3000, 1))
            refitter.residuals(many, np.arange(3000), 0, np.full(3000, 90.0), np.zeros(3000))
        finally:
            endings.put(sys.exc_info()[0])

    monkeypatch.setattr(LassoRefitter, "build_sets", fail_or_work)
    with pytest.raises(ZeroDivisionError):
        lasso(0.3, method="exact", n_jobs=2).fit(X, y).predict_set(X_new[:2])
    assert endings.get() is KeyboardInterrupt


def test_many_rows_go_in_chunks(monkeypatch):
    sizes, build_sets = [], LassoRefitter.build_sets
    monkeypatch.setattr(
        LassoRefitter, "build_sets", lambda *args: sizes.append(len(args[1])) or build_sets(*args)
    )
    X, y, X_new = regression(p=2, m=150_000)
    model = lasso().fit(X, y)
    intervals = model.predict_interval(X_new)
    assert sum(sizes) == 150_000
    assert max(sizes) <= 2048
    np.testing.assert_array_equal(intervals[-3:], model.predict_interval(X_new[-3:]))
