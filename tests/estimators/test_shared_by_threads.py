"""Threads share one model from its first call on. `make newest` runs this without the GIL too."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import regression
from sklearn.linear_model import Ridge

from cdconf import ConformalKernelRidge, ConformalLasso, ConformalRegressor, ConformalTabular

N_THREADS = 4
ROUNDS = 3 if getattr(sys, "_is_gil_enabled", lambda: True)() else 30
MODELS = {
    "lasso": (ConformalLasso(), 60, 10),
    "wide lasso": (ConformalLasso(), 40, 400),
    "exact lasso": (ConformalLasso(0.1, method="exact"), 30, 40),
    "ridge": (ConformalLasso(0.1, l1_ratio=0), 60, 10),
    "kernel": (ConformalKernelRidge(), 60, 5),
    "own estimator": (ConformalRegressor(Ridge(), grid=4), 30, 3),
    "small table": (ConformalTabular(), 60, 5),
    "table with a pilot": (ConformalTabular(), 200, 5),
}


def answers(model, rows):
    intervals = model.predict_interval(rows, [0.5, 0.9]).reshape(len(rows), -1)
    return np.c_[intervals, model.predict_pvalue(rows, rows[:, 0]), model.predict(rows)]


def at_once(call, arguments):
    barrier = threading.Barrier(N_THREADS)

    def wait_and_call(argument):
        barrier.wait()
        return call(argument)

    with ThreadPoolExecutor(N_THREADS) as pool:
        return list(pool.map(wait_and_call, arguments))


@pytest.mark.parametrize("name", MODELS)
def test_threads_get_the_answers_that_each_would_get_alone(name):
    model, n, p = MODELS[name]
    X, y, new = regression(n, p, m=N_THREADS * (1 if name == "own estimator" else 25))
    stored, parts = pickle.dumps(model.fit(X, y)), np.split(new, N_THREADS)
    expected = [answers(model, rows) for rows in parts]
    for _ in range(ROUNDS):
        shared = pickle.loads(stored)  # with nothing cached yet
        found = at_once(lambda rows, shared=shared: answers(shared, rows), parts)
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("make", [ConformalLasso, ConformalTabular])
def test_threads_fit_side_by_side(make):
    def fit_and_answer(seed):
        X, y, new = regression(120, seed=seed)
        return answers(make().fit(X, y), new)

    seeds = range(N_THREADS)
    np.testing.assert_array_equal(at_once(fit_and_answer, seeds), [*map(fit_and_answer, seeds)])
