"""A stored pilot model keeps its answers, and a worker loads it once."""

import os
import pickle

import cloudpickle
import numpy as np
import pytest
from joblib import parallel_config
from pilot_tables import claims
from sklearn.dummy import DummyRegressor

from cdconf import ConformalTabular

pytestmark = pytest.mark.usefixtures("hasty")


def test_a_round_trip_keeps_every_answer():
    X, y = claims(200)
    model = ConformalTabular().fit(X[:190], y[:190], groups=np.arange(190) // 2)
    stored = pickle.loads(pickle.dumps(model))
    for method in ("predict", "predict_mean", "predict_interval"):
        found, expected = (getattr(each, method)(X[190:]) for each in (stored, model))
        np.testing.assert_allclose(found, expected, rtol=1e-12)


class Witness(DummyRegressor):
    """Notes in a file which process loads it, and which predicts with it."""

    def __init__(self, path=None):
        super().__init__()
        self.path = path

    def note(self, event):
        with open(self.path, "a") as file:
            file.write(f"{event} {os.getpid()}\n")

    def __setstate__(self, state):
        super().__setstate__(state)
        self.note("loads")

    def predict(self, X):
        self.note("predicts")
        return super().predict(X)


@pytest.mark.slow
def test_each_worker_loads_the_model_once_and_runs_the_estimator(tmp_path, request):
    cloudpickle.register_pickle_by_value(request.module)
    request.addfinalizer(lambda: cloudpickle.unregister_pickle_by_value(request.module))
    X, y = claims(300)
    model = ConformalTabular(Witness(log := tmp_path / "log")).fit(X[:200], y[:200])
    expected = model.predict_interval(X[200:])
    log.unlink()
    with parallel_config("loky"):
        found = model.set_params(n_jobs=2).predict_interval(X[200:])
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    lines = log.read_text().splitlines()
    assert f"predicts {os.getpid()}" not in lines
    assert sum(line.startswith("predicts") for line in lines) > 20
    assert {lines.count(line) for line in lines if line.startswith("loads")} == {5}  # its folds
