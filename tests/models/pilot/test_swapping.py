"""The guarantee, exactly: the test row changes places with each peer in turn.

Nothing learned has seen a peer, so every turn must rank the very same residuals.
"""

import numpy as np
import pandas as pd
import pytest
from pilot_tables import claims, penguins
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from cdconf import ConformalTabular
from cdconf._models.pilot import learning
from cdconf._models.pilot.trees import boosting
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.features import Features
from cdconf._tables.reader import Reader

pytestmark = [
    pytest.mark.usefixtures("hasty"),
    pytest.mark.filterwarnings("ignore:.*(the whole line|no upper end|look copied|of X)"),
]
LEVELS = np.array([0.3, 0.5, 0.7, 0.8, 0.9])
SIDES = ["both", "upper", "lower", "equal_tails"]
SLOW = pytest.mark.slow


def peers_of(model, X, y, **given):
    return np.setdiff1d(
        np.arange(len(y) - 1), fit(model, X, y, np.arange(len(y)), given).pilot_rows_
    )


def fit(model, X, y, order, given):
    rows = order[:-1]
    fitted = clone(model).fit(X.iloc[rows], y[rows], **{k: v[rows] for k, v in given.items()})
    fitted._reserve = None  # which ranks among all the rows, and has tests of its own
    return fitted


def residuals_of(model, X, y):
    procedure = model._procedure
    target = procedure.stretches.targets_of(y)[0]
    t = procedure.stretches.transforms[target](y)
    found = np.sort(procedure.refitter.residuals(model._test_rows(X), [0], target, t, t)[0][0])
    return found if len(model.pilot_rows_) else found / np.abs(found).max()  # its unit is the row's


def assert_exchangeable(model, X, y, **given):
    """The last row is the test row. It changes places with the peers of its stratum."""
    peers = peers_of(model, X, y, **given)
    if "strata" in given:
        peers = peers[given["strata"][peers] == given["strata"][-1]]
    covered, residuals, ranked = [], [], [*peers, len(y) - 1]
    for peer in ranked:
        order = np.arange(len(y))
        order[[peer, -1]] = order[[-1, peer]]
        fitted, row = fit(model, X, y, order, given), X.iloc[[peer]]
        own = {name: values[[peer]] for name, values in given.items()}
        sets = [fitted.predict_set(row, LEVELS, side=side, **own) for side in SIDES]
        covered.append([[each.contains(y[peer])[0] for each in by_level] for by_level in sets])
        residuals.append(residuals_of(fitted, row, y[[peer]]))
    np.testing.assert_allclose(residuals, [residuals[0]] * len(ranked), rtol=1e-7, atol=1e-6)
    weights = given.get("shift_weight", np.ones(len(y)))[ranked]
    shares = np.average(covered, axis=0, weights=weights)
    assert (shares >= LEVELS - 1e-12).all(), shares
    return shares


def with_peers(n_peers, n, **options):
    return ConformalTabular(pilot=1 - n_peers / n, **options)


def test_without_ties_coverage_is_exactly_the_level():
    shares = assert_exchangeable(with_peers(9, 79), *penguins(80))
    np.testing.assert_allclose(shares[:3], [LEVELS] * 3)


@SLOW
@pytest.mark.parametrize("n", [20, 160])
def test_the_default_with_and_without_a_pilot(n):
    X, y = penguins(n)
    assert len(peers_of(ConformalTabular(), X, y)) == {20: 19, 160: 39}[n]
    assert_exchangeable(ConformalTabular(), X, y)


@SLOW
@pytest.mark.parametrize(("pilot", "n"), [(0, 24), (0.8, 100)])
@pytest.mark.parametrize("names", [["strata"], ["shift_weight"], ["strata", "shift_weight"]])
def test_strata_and_weights(pilot, n, names):
    X, y = penguins(n)
    given = {"strata": np.arange(n) % 4 == 3, "shift_weight": 1.0 + np.arange(n) % 3}
    assert_exchangeable(ConformalTabular(pilot=pilot), X, y, **{k: given[k] for k in names})


@SLOW
def test_several_regions(monkeypatch):
    monkeypatch.setattr(learning, "MOST_ROWS_A_REGION", 25)
    X, y = penguins(120)
    model = with_peers(19, 119)
    assert len(clone(model).fit(X[:-1], y[:-1])._refitter.model.process.fits) > 3
    assert_exchangeable(model, X, y)


@SLOW
@pytest.mark.parametrize(("n_peers", "n"), [(9, 60), (19, 20)])
@pytest.mark.filterwarnings("ignore:.*of the total of y")
@pytest.mark.parametrize("value", [-50, 1e7])
def test_one_negative_or_wild_response(n_peers, n, value):
    X, y = penguins(n)
    y[-1] = value
    assert_exchangeable(with_peers(n_peers, n - 1), X, y)


@SLOW
@pytest.mark.parametrize("change", [np.asarray, np.sign, lambda y: 5.0 * (y < 2500)])
def test_most_responses_are_equal(change):
    X, y = claims(120)
    assert_exchangeable(with_peers(19, 119), X, change(y))


@SLOW
@pytest.mark.parametrize(("n_peers", "n"), [(9, 60), (23, 24)])
def test_an_extended_curve(n_peers, n):
    X, y = penguins(n)
    assert_exchangeable(with_peers(n_peers, n - 1, target_transform="extended_log"), X, y - 3200)


@SLOW
def test_boosting_on_histograms(monkeypatch):
    monkeypatch.setattr(boosting, "LONG", 0)
    monkeypatch.setattr(learning, "MOST_JUDGED_ROWS", 30)
    assert_exchangeable(with_peers(9, 119), *penguins(120))


@SLOW
@pytest.mark.parametrize("n_distinct", [1, 2, 7])
@pytest.mark.parametrize("noise", [0, 1])
def test_exact_copies(n_distinct, noise):
    X, y = penguins(n_distinct)
    rows = np.arange(70) % n_distinct
    y = y[rows] + noise * 100.0 * (np.arange(70) // n_distinct % 2)
    assert_exchangeable(with_peers(19, 69), X.iloc[rows], y)


def typed_column(kind, n):
    """The last row alone settles the convention, or tips a count."""
    k = np.arange(n - 1)
    return {
        "comma": [*(f"{1 + i % 7},{100 + 13 * i}" for i in k), "2,5"],
        "day first": [*(f"{1 + i % 12}/{1 + i % 5}/21" for i in k), "13/1/21"],
        "numbers or labels": [*(f"{i} kg" if i % 2 else f"no {i}" for i in k), "1 kg"],
        "spelling": [*(["Oak", "Ash"][i % 2] for i in k[2:]), "OAK", "OAK", "OAK"],
        "remark": [*(f"${i}" for i in k[5:]), "-", "-", "-", "ask", "ask", "ask"],
        "letters": [*(f"{1 + i}{'KB'[i % 2]}" for i in k), "1.5B"],
        "minutes": [*(f"{20 + i}:{10 + i}" for i in k[3:]), *["1h 5m"] * 3, "1:05:28"],
        "zone": [*(f"2021-01-06 {i % 24:02}:{i:02}+01:00" for i in k), "2021-01-05 10:00+09:00"],
    }[kind]


@SLOW
@pytest.mark.parametrize(("n_peers", "n"), [(9, 40), (19, 20)])
@pytest.mark.parametrize(
    "kind",
    ["comma", "day first", "numbers or labels", "spelling", "remark", "letters", "minutes", "zone"],
)
def test_one_row_decides_a_convention(kind, n_peers, n):
    X, y = penguins(n)
    X = X[["flipper_length_mm"]].assign(typed=typed_column(kind, n))
    assert_exchangeable(with_peers(n_peers, n - 1), X, y)


@pytest.mark.parametrize(("n_peers", "n"), [(9, 40), (19, 20)])
def test_a_convention_from_the_training_rows_is_caught(monkeypatch, n_peers, n):
    learn = Conventions.learn

    def with_each_row(schema, training, rows):
        return [(np.arange(len(rows)), learn(schema, schema.split(training)))]

    monkeypatch.setattr(Conventions, "learn", lambda schema, columns, *_: learn(schema, columns))
    monkeypatch.setattr(Conventions, "with_each_row", with_each_row)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        test_one_row_decides_a_convention("comma", n_peers, n)


def own_pipeline():
    numbers = SimpleImputer(), ["bill_depth_mm", "flipper_length_mm"]
    text = OneHotEncoder(handle_unknown="ignore", sparse_output=False), ["species", "nest"]
    return make_pipeline(make_column_transformer(numbers, text), ExtraTreesRegressor(3))


@SLOW
def test_an_estimator():
    assert_exchangeable(with_peers(9, 59, estimator=own_pipeline()), *penguins(60))


@SLOW
@pytest.mark.parametrize(("pilot", "n_groups"), [(0.7, 31), (0, 10)])
def test_whole_groups_change_places(pilot, n_groups):
    """Groups differ in size. Each is ranked by the row that it gives as a peer."""
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(n_groups), rng.integers(1, 5, n_groups))
    X, y = penguins(len(groups))
    X, y = X.assign(subject=groups.astype(str).astype(object) + "s"), y + rng.random(len(y))
    members = [np.flatnonzero(groups == group) for group in range(n_groups)]
    model = ConformalTabular(own_pipeline() if pilot else None, pilot=pilot)

    def fit_groups(some):
        rows = np.concatenate(some)
        return clone(model).fit(X.iloc[rows], y[rows], groups=groups[rows]), rows

    def peers_in(fitted, some):
        """The place in its group of each peer, by the group's place."""
        ranked = fitted._procedure.refitter.plans[0].y
        t = fitted._procedure.stretches.transforms[0](y)
        return {
            k: i for k, rows in enumerate(some) for i, row in enumerate(rows) if t[row] in ranked
        }

    first, rows = fit_groups(members[:-1])
    envoys = {k: members[k][i] for k, i in peers_in(first, members[:-1]).items()}
    some = [*members[:-1]]
    some[place := min(envoys)] = members[-1]
    envoys[n_groups - 1] = members[-1][peers_in(fit_groups(some)[0], some)[place]]
    assert len(envoys) == 10
    assert not set(groups[rows[first.pilot_rows_]]) & set(envoys)
    covered, residuals = [], []
    for place, row in envoys.items():
        some = members[:-1]
        if place < len(some):
            some[place] = members[-1][::-1]
        fitted = fit_groups(some)[0]
        covered.append([s.contains(y[row])[0] for s in fitted.predict_set(X.iloc[[row]], LEVELS)])
        residuals.append(residuals_of(fitted, X.iloc[[row]], y[[row]]))
    np.testing.assert_allclose(residuals, [residuals[0]] * 10, atol=1e-6)
    np.testing.assert_allclose(np.mean(covered, axis=0), LEVELS)


def test_a_median_over_the_peers_too_is_caught(monkeypatch):
    read, learn, everything = Reader.values, Features.learn, []

    def remembering(reader, columns):
        everything.append(read(reader, columns))
        return everything[-1]

    def leaking(values, conventions, units):
        features = learn(values, conventions, units)
        place = np.flatnonzero(features.numbers == X.columns.get_loc("bill_depth_mm"))
        features.summaries[0, place] = np.nanmedian(everything[-1][:, features.numbers[place]])
        return features

    monkeypatch.setattr(Reader, "values", remembering)
    monkeypatch.setattr(Features, "learn", leaking)
    X, y = penguins(40)
    X = X.assign(bill_depth_mm=X["bill_depth_mm"] + pd.Series(np.arange(40) / 1000))
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        assert_exchangeable(with_peers(9, 39), X, y)
