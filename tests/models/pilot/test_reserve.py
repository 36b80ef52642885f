"""Levels that the peers are too few for are answered from all the rows."""

import pickle

import numpy as np
import pytest
from pilot_tables import claims, linear, penguins
from sklearn.base import clone

from cdconf import ConformalTabular

pytestmark = pytest.mark.usefixtures("hasty")
SIDES = ["both", "upper", "lower", "equal_tails"]


@pytest.mark.parametrize("n", [89, 90, 99, 149, 150, 200])
@pytest.mark.parametrize("has_a_negative", [False, True])
def test_the_highest_level_that_all_rows_can_serve_is_finite(n, has_a_negative):
    X, y = penguins(n + 5)
    model = ConformalTabular().fit(X[:n], y[:n])
    if has_a_negative and n < 150:  # among the peers, where it would open the upper end
        y[np.setdiff1d(np.arange(n), model.pilot_rows_)[0]] = -1
        model, n = model.fit(X[:n], y[:n]), n - 1
    model = pickle.loads(pickle.dumps(model))
    assert np.isfinite(model.predict_interval(X[-5:], [0.96, 0.975, n / (n + 2.01)])).all()
    with pytest.warns(UserWarning, match="needs at least 999 training rows"):
        assert np.isinf(model.predict_interval(X[-5:], 0.999)).all()


@pytest.mark.parametrize("given", ["groups", "shift_weight"])
def test_groups_and_weights_have_no_reserve(given):
    X, y = linear(170)
    own = {"shift_weight": np.ones(3)} if given == "shift_weight" else {}
    model = ConformalTabular().fit(X, y, **{given: np.ones(170) if own else np.arange(170)})
    with pytest.warns(UserWarning, match="whole line"):
        assert np.isinf(model.predict_interval(X[:3], 0.99, **own)).all()


def test_a_short_table_with_weights_keeps_its_levels():
    X, y = linear(120)
    model = ConformalTabular().fit(X, y, shift_weight=np.ones(120))
    assert np.isfinite(model.predict_interval(X[:3], 0.99, shift_weight=np.ones(3))).all()


@pytest.mark.slow
@pytest.mark.parametrize("table", [penguins, claims])
@pytest.mark.parametrize("has_strata", [False, True])
@pytest.mark.filterwarnings("ignore:.*whole line")
def test_the_test_row_changes_places_with_every_row(table, has_strata):
    n, (X, y) = 40, table(40)
    strata, covered = np.arange(n) % 2 * has_strata, []
    levels = np.array([0.95] if has_strata else [0.925, 0.95, 0.975])
    for row in range(n):
        others, own = np.delete(np.arange(n), row), {"strata": strata[[row]]} if has_strata else {}
        model = ConformalTabular(pilot=30 / 39)
        model.fit(X.iloc[others], y[others], strata=strata[others] if has_strata else None)
        sets = [model.predict_set(X.iloc[[row]], levels, side=each, **own) for each in SIDES[:3]]
        covered.append([[each.contains(y[row])[0] for each in by_level] for by_level in sets])
        assert np.isfinite(sets[0][-1].hull()).all()
    assert (np.mean(covered, axis=0) >= levels - 1e-12).all()


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("n", "pilot"), [(60, 0.8), (120, "auto")])
@pytest.mark.parametrize("has_strata", [False, True])
@pytest.mark.filterwarnings("ignore:.*whole line")
def test_sets_nest_hold_those_of_all_rows_and_agree_with_p_values(side, n, pilot, has_strata):
    X, y = penguins(n + 12)
    strata = (np.arange(n + 12) % 3 == 0) if has_strata else None
    given, own = ({"strata": strata[s]} if has_strata else {} for s in (slice(n), slice(n, None)))
    model = ConformalTabular(pilot=pilot).fit(X[:n], y[:n], **given)
    levels = [0.501, 0.901, 0.931, 0.949, 0.962, 0.974, 0.981, 0.991]
    sets = model.predict_set(X[n:], levels, side=side, **own)
    plain = clone(model).set_params(pilot=0).fit(X[:n], y[:n], **given)
    of_all_rows = plain.predict_set(X[n:], 0.981, side=side, **own)
    for shift in np.linspace(-1500, 1500, 13):
        z, before = y[n:] + shift, False
        p_values = model.predict_pvalue(X[n:], z, side=side, **own)
        for level, each in zip(levels, sets, strict=True):
            np.testing.assert_array_equal(each.contains(z), p_values > 1 - level)
            assert ((before := before | each.contains(z)) == each.contains(z)).all()
        assert (sets[-2].contains(z) >= of_all_rows.contains(z)).all()
