"""Programs and pickles of a release keep working."""

import inspect
import json
import lzma
import pickle

import numpy as np
import pytest
import released
import released_2
import released_3
import released_4
from helpers import DATA
from sklearn.base import clone


def recorded(path):
    with np.load(path) as file:
        return dict(file)


RELEASES = ["da12027", "194c226", "bd324fa", "378e785"]
LIBRARIES = ["pandas", "polars", "pyarrow"]
EACH_RELEASE = pytest.mark.parametrize("release", RELEASES)
SIGNATURES = {each: json.loads((DATA / each / "signatures.json").read_text()) for each in RELEASES}
ANSWERS = {each: recorded(DATA / each / "answers.npz") for each in RELEASES}
ADDED_ANSWERS = {each: recorded(DATA / each / "added_answers.npz") for each in RELEASES[1:]}
THIRD_ANSWERS = {each: recorded(DATA / each / "third_answers.npz") for each in RELEASES[2:]}
FOURTH_ANSWERS = recorded(DATA / "378e785" / "fourth_answers.npz")
ADDED_SETTINGS = released_2.settings()
SETTINGS, STORED = released.settings(), released.stored_models()
# "auto" is "open" for every row that "open" served well.
CORRECTED_DEFAULTS = {("tails", "'open'"): "'auto'"}


def assert_as_recorded(found, *records):
    for expected in records:
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in SIGNATURES[release]]
)
def test_a_released_call_still_binds(release, name):
    before, now = SIGNATURES[release][name], released.signatures()[name]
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
    found = released.answers(model.fit(X, y), *new)
    assert_as_recorded(found, *(record[name] for record in ANSWERS.values()))


@EACH_RELEASE
@pytest.mark.parametrize("name", STORED)
def test_a_released_pickle_loads_whole(release, name):
    fresh, (X, y, *new) = STORED[name]
    model = pickle.loads((DATA / release / f"{name}.pickle").read_bytes())
    assert model.get_params().keys() == fresh.get_params().keys()
    assert vars(model).keys() == vars(fresh.fit(X, y)).keys()
    for version in (model, pickle.loads(pickle.dumps(model)), clone(model).fit(X, y)):
        assert_as_recorded(released.answers(version, *new), ANSWERS[release][f"stored-{name}"])


@EACH_RELEASE
def test_a_released_unfitted_pickle_can_be_fitted(release):
    X, y, X_new, _ = released.table()
    for model in pickle.loads((DATA / release / "unfitted.pickle").read_bytes()):
        assert np.isfinite(model.fit(X, y).predict_interval(X_new)).all()


def need_library(name):
    if name.endswith("pyarrow"):
        pytest.importorskip("pyarrow")


def with_marks(names):
    """Refitting on frames takes seconds."""
    slow = {f"{model}_{library}" for model in ("regressor", "folds") for library in LIBRARIES}
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in names]


@pytest.mark.parametrize("name", with_marks(ADDED_SETTINGS))
def test_a_setting_of_the_second_release_keeps_its_answers(name):
    need_library(name)
    found = released_2.answers(released_2.fit(*ADDED_SETTINGS[name]), *ADDED_SETTINGS[name][1:])
    assert_as_recorded(found, *(record[name] for record in ADDED_ANSWERS.values()))


@pytest.mark.parametrize("release", ADDED_ANSWERS)
@pytest.mark.parametrize("name", with_marks(released_2.stored_models()))
def test_a_pickle_of_the_second_release_loads_whole(release, name):
    need_library(name)
    model = pickle.loads((DATA / release / f"added_{name}.pickle").read_bytes())
    fresh = released_2.fit(*ADDED_SETTINGS[name])
    assert model.get_params().keys() == fresh.get_params().keys()
    assert vars(model).keys() == vars(fresh).keys()
    for version in (model, pickle.loads(pickle.dumps(model))):
        found = released_2.answers(version, *ADDED_SETTINGS[name][1:])
        assert_as_recorded(found, ADDED_ANSWERS[release][name])


def unpacked(path):
    return pickle.loads(lzma.decompress(path.read_bytes()))


# The tables are awkward on purpose, and a later release may say so.
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", released_3.stored_models())
def test_a_pickle_of_the_third_release_loads_whole(name):
    need_library(name)
    case = released_3.stored_models()[name]
    fresh = released_3.fit(*case)
    for release, answers in THIRD_ANSWERS.items():
        model = unpacked(DATA / release / f"third_{name}.pickle.xz")
        assert model.get_params().keys() == fresh.get_params().keys()
        assert vars(model).keys() == vars(fresh).keys()
        for version in (model, pickle.loads(pickle.dumps(model))):
            assert_as_recorded(released_3.answers(version, *case[1:]), answers[name])
    assert not np.isnan(released_3.answers(fresh, *case[1:])).any()


@pytest.mark.parametrize("release", THIRD_ANSWERS)
def test_an_unfitted_pickle_of_the_third_release_can_be_fitted(release):
    model = pickle.loads((DATA / release / "third_unfitted.pickle").read_bytes())
    X, y, X_new, _ = released.table()
    assert np.isfinite(model.fit(X, y).predict_interval(X_new[:5])).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", released_4.stored_models())
def test_a_pickle_of_the_fourth_release_reads_its_cells_as_it_did(name):
    need_library(name)
    unfitted, shape = released_4.stored_models()[name]
    model = unpacked(DATA / "378e785" / f"fourth_{name}.pickle.xz")
    assert model.get_params().keys() == unfitted.get_params().keys()
    for version in (model, pickle.loads(pickle.dumps(model))):
        assert_as_recorded(released_4.answers(version, shape), FOURTH_ANSWERS[name])
        assert version.columns_["kind"] == FOURTH_ANSWERS[f"{name}-kinds"].tolist()


@pytest.mark.filterwarnings("ignore::cdconf.UnfamiliarRowsWarning")
@pytest.mark.parametrize("name", released_4.stored_streams())
def test_a_stream_of_the_fourth_release_goes_on(name):
    need_library(name)
    unfitted, shape = released_4.stored_streams()[name]
    stored = unpacked(DATA / "378e785" / f"stream_{name}.pickle.xz")
    stream = pickle.loads(pickle.dumps(stored))
    assert stream.get_params().keys() == unfitted.get_params().keys()
    for key, found in released_4.kept_of(stream, shape).items():
        expected = FOURTH_ANSWERS[f"stream_{name}-{key}"]
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        assert_as_recorded(found.astype(float), expected.astype(float))
    first_model = stream.model_
    for day in range(50, 70):
        X, y = released_4.days_of(shape, day, day + 1)
        assert np.abs(stream.predict(X) - y).max() < 12  # a day's step is 1.7 in deviation
        stream.update(X, y)
    history = stream.history_
    assert len(history["rows"]) == 35
    assert history["misses"][15:].reshape(20, -1)[:, -1].sum() < 0.3 * history["rows"][15:].sum()
    assert (stream.model_ is first_model) == (stream.relearn is None)


def test_an_unfitted_stream_of_the_fourth_release_can_be_fitted():
    stream = pickle.loads((DATA / "378e785" / "stream_unfitted.pickle").read_bytes())
    X, y = released_4.days_of(released_4.stored_streams()["panel"][1], 0, 10)
    assert np.isfinite(stream.fit(X[:-4], y[:-4]).predict_interval(X[-4:])).all()
