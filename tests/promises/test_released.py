"""Programs and pickles of a release keep working."""

import inspect
import json
import pickle

import numpy as np
import pytest
import released
from helpers import DATA
from sklearn.base import clone

RELEASE = DATA / "da12027"
SIGNATURES = json.loads((RELEASE / "signatures.json").read_text())
with np.load(RELEASE / "answers.npz") as file:
    ANSWERS = dict(file)
SETTINGS, STORED = released.settings(), released.stored_models()
# "auto" is "open" for every row that "open" served well.
CORRECTED_DEFAULTS = {("tails", "'open'"): "'auto'"}


def assert_answers(model, new, expected):
    np.testing.assert_allclose(released.answers(model, *new), expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_still_binds(name):
    before, now = SIGNATURES[name], released.signatures()[name]
    by_name = {argument[0]: argument for argument in now}
    for position, (argument, kind, default) in enumerate(before):
        assert by_name[argument][1] == kind
        assert by_name[argument][2] in (default, CORRECTED_DEFAULTS.get((argument, default)))
        assert kind == "KEYWORD_ONLY" or now[position][0] == argument
    for argument in by_name.keys() - {argument[0] for argument in before}:
        _, kind, default = by_name[argument]
        assert kind == "VAR_KEYWORD" or default != repr(inspect.Parameter.empty)


@pytest.mark.parametrize("name", SETTINGS)
def test_a_released_setting_keeps_its_answers(name):
    model, (X, y, *new) = SETTINGS[name]
    assert_answers(model.fit(X, y), new, ANSWERS[name])


@pytest.mark.parametrize("name", STORED)
def test_a_released_pickle_loads_whole(name):
    fresh, (X, y, *new) = STORED[name]
    model = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    assert model.get_params().keys() == fresh.get_params().keys()
    assert vars(model).keys() == vars(fresh.fit(X, y)).keys()
    for version in (model, pickle.loads(pickle.dumps(model)), clone(model).fit(X, y)):
        assert_answers(version, new, ANSWERS[f"stored-{name}"])


def test_a_released_unfitted_pickle_can_be_fitted():
    X, y, X_new, _ = released.table()
    for model in pickle.loads((RELEASE / "unfitted.pickle").read_bytes()):
        assert np.isfinite(model.fit(X, y).predict_interval(X_new)).all()
