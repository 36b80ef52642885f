"""The compiled predictor against NumPy, on random tables of every kind of column."""

import pickle
from dataclasses import replace

import numpy as np
import numpy_path
import pandas as pd
import pytest
from pilot_tables import penguins
from sklearn.dummy import DummyRegressor

from cdconf import ConformalTabular
from cdconf._models.pilot import learning
from cdconf._models.pilot.refitter import PilotRefitter

pytestmark = [pytest.mark.usefixtures("hasty"), pytest.mark.filterwarnings("ignore::UserWarning")]


def random_table(rng, n):
    def column(kind):
        draws = rng.normal(size=n)
        return {
            "normal": draws * 10.0 ** rng.integers(-3, 9),
            "long tail": rng.standard_cauchy(n),
            "few values": draws.round(),
            "flag": draws > 1,
            "gaps": np.where(rng.random(n) < 0.3, np.nan, draws),
            "labels": [f"a{each}x" for each in rng.zipf(rng.uniform(1.2, 3), n)],
            "dates": pd.to_datetime((3e8 * draws).round(), unit="s"),
            "constant": np.ones(n),
        }[kind]

    kinds = "normal", "long tail", "few values", "flag", "gaps", "labels", "dates", "constant"
    X = pd.DataFrame({f"x{i}": column(rng.choice(kinds)) for i in range(rng.integers(1, 7))})
    y = 3 * X["x0"].rank(pct=True).fillna(2).to_numpy() + rng.normal(size=n) * rng.choice([0.01, 1])
    return X, [y, np.exp(y), y.clip(1, 2.5)][rng.integers(3)]


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 150), marks=pytest.mark.slow)])
def test_every_row_is_predicted_as_numpy_does(seeds, monkeypatch):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        monkeypatch.setattr(learning, "MOST_ROWS_A_REGION", rng.choice([15, 1000]))
        n, n_new = rng.choice([12, 60, 200]), rng.choice([70, 70, 450])
        X, y = random_table(rng, n + n_new)
        model = ConformalTabular(DummyRegressor() if seed % 4 == 0 else None, pilot=0.7)
        model.fit(X[:n], y[:n], groups=np.arange(n) // 2 if seed % 3 == 0 else None)
        refitter = model._refitter
        values = refitter._values_of(model._test_rows(X[n:]))
        expected, own = (
            numpy_path.predict(refitter.model, values),
            values[:, : -1 * (seed % 4 == 0) or None],
        )
        for found, wanted in zip(
            refitter.model.features.encode(own), expected.encoded, strict=True
        ):
            np.testing.assert_allclose(found, wanted, atol=1e-12)
        whole = refitter._refit(values)[0]
        for rows in slice(None), slice(1), slice(2, 5), slice(9, 15):  # each has a way of its own
            found = refitter._refit(values[rows])[0]
            for pair in [
                (found.means, expected.means[rows]),
                (found.centres, expected.centres[rows]),
                ([found.lows, found.highs], expected.limits[:, rows]),
                (found.knots, expected.quantiles.knots[rows]),
                (found.deviations, expected.quantiles.deviations[rows]),
                (found.corrections, whole.corrections[rows]),
            ]:
                np.testing.assert_allclose(*pair, rtol=1e-7, atol=1e-7, err_msg=f"seed {seed}")


def test_a_damaged_model_is_refused():
    refitter = ConformalTabular().fit(*penguins(120))._refitter
    model, process = refitter.model, refitter.model.process
    features, scale, shape = model.features, model.scale, model.shape
    for change in [
        {"features": replace(features, numbers=features.numbers + 99)},
        {"features": replace(features, levels=features.levels[1:])},
        {"features": replace(features, labelled=features.labelled[1:])},
        {"scale": replace(scale, coefficients=scale.coefficients[1:])},
        {"scale": replace(scale, forest=model.bagged)},
        {"shape": replace(shape, offsets=shape.offsets[1:])},
        {"shape": replace(shape, residual_forest=shape.response_forest)},
        {"bagged": scale.forest},
    ]:
        with pytest.raises(ValueError, match="These arrays are not"):
            PilotRefitter(replace(model, **change), refitter.values, refitter.plans)
    with pytest.raises(ValueError, match="not a kernel"):
        type(process)(replace(process.kernel, n_ranked=1), process.regions, process.seen)


def test_a_loaded_model_answers_one_row_as_it_does_many():
    X, y = penguins(260)
    model = pickle.loads(pickle.dumps(ConformalTabular().fit(X[:200], y[:200])))
    singly = [model.predict_interval(row)[0] for row in X[200:].to_dict("records")]
    np.testing.assert_allclose(singly, model.predict_interval(X[200:]), rtol=1e-9)
