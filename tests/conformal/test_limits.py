"""Limits of the response, on the kernel model: against the definition, and by leaving rows out."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from cdconf import ConformalKernelRidge
from cdconf._conformal.limits import Limits

pytestmark = pytest.mark.filterwarnings("ignore:.*whole line")

N = 24
LEVELS = [0.03, 0.5, 0.8, 0.95]
SCORES = {"both": [np.abs], "upper": [np.positive], "lower": [np.negative]}
SCORES["equal_tails"] = SCORES["upper"] + SCORES["lower"]
BOTH = "strata", "shift_weight"
OPEN_TOPS = pytest.mark.filterwarnings("ignore:.*no upper end")


def table(n_negative, extras=(), seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N, 2))
    y = np.abs(1.5 + X[:, 0] + 0.5 * rng.normal(size=N))
    y[np.argsort(y)[:n_negative]] *= -1
    given = {"strata": np.arange(N) % 3 == 0, "shift_weight": rng.integers(1, 4, N)}
    return X, y, {name: given[name] for name in extras}


def take(given, rows):
    return {name: values[rows] for name, values in given.items()}


def fit(limits, X, y, transform=None, **given):
    model = ConformalKernelRidge("linear", alpha=0.1, target_transform=transform).fit(X, y, **given)
    model._procedure = replace(model._procedure, limits=Limits.check(limits, y, np.arange(len(y))))
    return model


def p_value(residuals, responses, weights, side):
    """The definition. The test row is last, and other strata have no weight."""
    if np.count_nonzero(responses < 0) == 1:
        residuals = np.where(responses < 0, -np.inf, residuals)
    above = [weights[score(residuals) >= score(residuals)[-1]].sum() for score in SCORES[side]]
    return min(Fraction(int(len(above) * min(above)), int(weights.sum())), 1)


@OPEN_TOPS
@pytest.mark.parametrize(
    ("n_negative", "extras"),
    [(0, ()), (0, BOTH), (1, ()), (1, BOTH[:1]), (1, BOTH[1:]), (1, BOTH), (2, ())],
)
def test_auto_is_the_definition(n_negative, extras):
    X, y, given = table(n_negative, extras)
    model = fit("auto", X, y, **given)
    trials = np.append(np.linspace(-3.01, 5, 30), [-1e-9, 1e-9])
    for like, x in enumerate([[-1.3, 0], [-3, 1], [0.5, 0]]):  # with that row's stratum and weight
        rows, own = np.tile(x, (len(trials), 1)), take(given, [like] * len(trials))
        refitter = model._procedure.refitter
        residuals = refitter.residuals(rows, np.arange(len(rows)), 0, trials, trials)[0]
        strata = given.get("strata", np.ones(N))
        weights = given.get("shift_weight", np.ones(N, int)) * (strata == strata[like])
        for side in SCORES:
            expected = [
                p_value(each, np.append(y, z), np.append(weights, weights[like]), side)
                for each, z in zip(residuals, trials, strict=True)
            ]
            found = model.predict_pvalue(rows, trials, side=side, **own)
            np.testing.assert_allclose(found, np.array(expected, float))
            every = model.predict_set(rows, LEVELS, side=side, **own)
            for level, sets in zip(LEVELS, every, strict=True):
                accepted = [p > 1 - Fraction(str(level)) for p in expected]
                assert sets.contains(trials).tolist() == accepted


@OPEN_TOPS
@pytest.mark.parametrize(
    ("n_negative", "transform", "extras"), [(1, None, ()), (1, "auto", BOTH), (2, None, BOTH[1:])]
)
def test_leaving_each_row_out_covers_the_level(n_negative, transform, extras):
    X, y, given = table(n_negative, extras, seed=1)
    y = 2 * X[:, 0] + y - 1.5
    y -= np.sort(y)[n_negative - 1] + 1e-3  # the last negative row is then an ordinary one
    covered = np.zeros((len(SCORES), len(LEVELS), N))
    for row in range(N):
        rest = np.arange(N) != row
        model = fit("auto", X[rest], y[rest], transform, **take(given, rest))
        for own, side in zip(covered, SCORES, strict=True):
            every = model.predict_set(X[[row]], LEVELS, side=side, **take(given, [row]))
            own[:, row] = [sets.contains(y[row])[0] for sets in every]
    strata = given.get("strata", np.ones(N))
    for label in np.unique(strata):
        weights = given.get("shift_weight", np.ones(N)) * (strata == label)
        assert np.all(covered @ weights / weights.sum() >= LEVELS)


def test_auto_keeps_answers_above_zero():
    X, y, _ = table(0)
    model, far = fit("auto", X, y), [[-6.0, 0]]
    assert fit(None, X, y).predict_interval(far, 0.5).max() < 0
    assert model.predict(far) == 0
    assert model.predict_interval(far, 0.5).tolist() == [[0, 0]]
    assert model.predict_interval(far, 0.5, side="equal_tails").tolist() == [[0, 0]]
    assert model.predict_interval(far, 0.5, side="upper").tolist() == [[-math.inf, 0]]
    assert model.predict_quantile(far, [0.3, 0.5, 0.7]).tolist() == [[0, 0, 0]]
    assert model.predict_interval(far, 0.99).tolist() == [[-math.inf, math.inf]]


def test_a_lone_negative_row_that_opens_the_top_is_named():
    X, y, _ = table(1)
    model = fit("auto", X, y)
    assert np.isfinite(model.predict_interval(X[:2], 0.92)).all()
    with pytest.warns(UserWarning, match="2 of 2 sets have no upper end, since limits='auto'"):
        assert np.all(model.predict_interval(X[:2], [0.5, 0.95])[:, 1, 1] == math.inf)


def test_given_limits_cut_every_answer():
    X, y, _ = table(1)
    rows = np.column_stack([np.linspace(-9, 9, 19), np.zeros(19)])
    free, model = fit(None, X, y), pickle.loads(pickle.dumps(fit((-1, 4), X, y)))
    for method, arguments in [
        ("predict", ()),
        ("predict_interval", ([0.5, 0.99],)),
        ("predict_quantile", ([0.1, 0.5, 0.9],)),
    ]:
        uncut = getattr(free, method)(rows, *arguments)
        assert uncut[0].min() < -1
        np.testing.assert_allclose(getattr(model, method)(rows, *arguments), np.clip(uncut, -1, 4))
    assert model.predict_interval(rows[[0, -1]], 0.5).tolist() == [[-1, -1], [4, 4]]


@pytest.mark.parametrize("side", SCORES)
@pytest.mark.parametrize("limits", ["auto", (0, 4), (None, 4)])
def test_p_values_agree_with_sets_at_the_limits(limits, side):
    X, y, _ = table(0)
    model = fit(limits, X, y)
    rows = np.column_stack([np.linspace(-6, 6, 25), np.zeros(25)])
    for response in [-0.1, 0, 1, 4, 4.1]:
        found = model.predict_pvalue(rows, np.full(25, response), side=side)
        for level in [0.3, 0.5, 0.9]:
            sets = model.predict_set(rows, level, side=side)
            np.testing.assert_array_equal(sets.contains(response), found > 1 - level + 1e-12)


def test_the_rule_counts_the_pilot_but_not_unused_rows():
    y, peers = np.array([1.0, 2, 3, -1, 5]), np.array([1, 3, 4])
    assert Limits.check("auto", y, peers) == Limits(lone_negative=1)
    assert Limits.check("auto", y, np.array([0, 1])) == Limits()
    assert Limits.check("auto", y - 1.5, peers) == Limits()
    assert Limits.check("auto", y - 1.5, peers, unused=np.array([0])) == Limits(lone_negative=1)


@pytest.mark.parametrize(
    "limits", ["zero", 0, (0,), (0, 1, 2), (1, 0), (0, math.nan), ("0", 1), (False, True), {0, 9}]
)
def test_bad_limits_are_refused(limits):
    with pytest.raises(ValueError, match="limits must be 'auto', None, or a pair"):
        Limits.check(limits, np.ones(3), np.arange(3))


def test_a_training_response_beyond_a_limit_is_refused():
    with pytest.raises(ValueError, match=r"2 of 3 training responses do: y\[1\] is 2.0"):
        Limits.check((None, 1), np.array([1.0, 2, 3]), np.arange(1))
