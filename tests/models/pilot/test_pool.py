"""The threads of a fit."""

import _thread
import multiprocessing
import signal
import threading

import numpy as np
import pytest
from sklearn import config_context, get_config
from sklearn.dummy import DummyRegressor

from cdconf import ConformalTabular
from cdconf._models.pilot.pool import Pool
from cdconf._utils.chunks import run_in_chunks


def test_threads_of_fits_and_of_predictions_keep_the_configuration():
    both_there = threading.Barrier(2)

    def work(_):
        both_there.wait(30)
        return get_config()["transform_output"]

    options = {"n_rows": 2, "chunk_rows": 1, "prefers": "threads", "n_jobs": 2, "verbose": False}
    with config_context(transform_output="pandas"), Pool.opened(2, False) as pool:
        assert run_in_chunks(work, None, lambda rows: (), **options) == ["pandas"] * 2
        assert pool.map(work, range(2), share=1) == ["pandas"] * 2


def test_the_first_item_to_fail_is_the_one_reported():
    second_failed = threading.Event()

    def work(item):
        if item == 0:
            second_failed.wait(30)
        second_failed.set()
        raise ValueError(f"item {item}")

    with Pool.opened(2, False) as pool, pytest.raises(ValueError, match="item 0"):
        pool.map(work, range(5), share=1)


def test_an_interrupt_does_not_wait_for_a_slow_estimator():
    both_there = threading.Barrier(2, action=_thread.interrupt_main)
    released, threads, finished = threading.Event(), [], []

    class Slow(DummyRegressor):
        def fit(self, X, y):
            threads.append(threading.current_thread())
            both_there.wait(10)
            finished.append(released.wait(10))
            return super().fit(X, y)

    X, previous = np.arange(60.0)[:, None], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ConformalTabular(Slow(), n_jobs=2).fit(X, X[:, 0] % 7)
        assert finished == []
    finally:
        signal.signal(signal.SIGINT, previous)
        released.set()
    for thread in threads:
        thread.join()
    assert len(threads) == 2  # no further fold was begun


def test_a_daemon_process_gets_its_threads_without_a_warning(monkeypatch):
    """The workers of `multiprocessing.Pool` are daemons."""
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with Pool.opened(2, False) as pool:
        assert pool.jobs == 2
