"""The pilot's own scores: `assurance`, and boxes for several responses."""

import pickle
from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pilot_tables import claims, linear, penguins
from scipy.stats import binom, binomtest, norm
from sklearn.base import clone
from sklearn.linear_model import Ridge

from cdconf import ConformalLasso, ConformalMultiOutput, ConformalStream, ConformalTabular
from cdconf._conformal import assurance
from cdconf._conformal.calibration import Calibration
from cdconf._models import boxes

pytestmark = pytest.mark.usefixtures("hasty")
LEVELS = np.array([0.2, 0.6, 0.8])
SIDES = ["both", "upper", "lower", "equal_tails", ["equal_tails", "upper", "both"]]


def responses(kind, n):
    X, y = penguins(n)
    rng = np.random.default_rng(0)
    Y = np.column_stack([y + rng.random(n), 50 * rng.lognormal(size=n), rng.normal(size=n)])
    if kind == "ties and zeros":
        Y = np.column_stack([y.round(-3), claims(n)[1], y > 4000])
        X = X.iloc[np.arange(n) % 7]
    if kind == "a lone negative":
        Y[-1, 1] = -3
    return X, Y


def swapped_coverage(X, Y, n_peers=9, **given):
    """By side and level, as the last row changes places with each peer."""
    n = len(Y) - 1
    model = ConformalMultiOutput(ConformalTabular(pilot=1 - n_peers / n))

    def fit(order):
        return clone(model).fit(X.iloc[order], Y[order], **{k: v[order] for k, v in given.items()})

    ranked = [*np.setdiff1d(np.arange(n), fit(np.arange(n)).estimators_[0].pilot_rows_), n]
    if "strata" in given:
        ranked = [row for row in ranked if given["strata"][row] == given["strata"][-1]]
    covered = []
    for row in ranked:
        fitted = fit(np.where(np.arange(n) == row, n, np.arange(n)))
        own, y = {name: values[[row]] for name, values in given.items()}, Y[row, :, None]
        found = [fitted.predict_interval(X.iloc[[row]], LEVELS, side=s, **own)[0] for s in SIDES]
        covered.append([((box[:, 0] <= y) & (y <= box[:, 1])).all(axis=0) for box in found])
    return np.average(covered, 0, given.get("shift_weight", np.ones(n + 1))[ranked])


def test_without_ties_a_box_covers_exactly_the_level():
    shares = swapped_coverage(*responses("plain", 50))
    np.testing.assert_allclose(shares[:3], [LEVELS] * 3)
    assert (shares[3:] >= LEVELS - 1e-12).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["ties and zeros", "a lone negative"])
@pytest.mark.parametrize("names", [[], ["strata"], ["shift_weight"]])
def test_swapping_with_ties_zeros_and_a_lone_negative(kind, names):
    given = {"strata": np.arange(90) % 2, "shift_weight": 1.0 + np.arange(90) % 3}
    shares = swapped_coverage(*responses(kind, 90), **{name: given[name] for name in names})
    assert (shares >= LEVELS - 1e-12).all()
    if (kind, names) == ("a lone negative", []):
        np.testing.assert_allclose(shares[:3], [LEVELS] * 3)


def one_rank_too_low(monkeypatch):
    thresholds = boxes._thresholds
    monkeypatch.setattr(
        boxes,
        "_thresholds",
        lambda s, ranks: thresholds(s, ranks._replace(needed=ranks.needed - 1)),
    )


def test_a_fault_in_the_rank_fails_the_swapping_test(monkeypatch):
    one_rank_too_low(monkeypatch)
    with pytest.raises(AssertionError):
        test_without_ties_a_box_covers_exactly_the_level()


@pytest.mark.parametrize("n_scores", [1, 2])
def test_the_assured_rank_is_the_least_that_the_exact_law_allows(n_scores):
    def chance(m, level, left_out):
        return sum(comb(m, c) * level**c * (1 - level) ** (m - c) for c in range(m - left_out + 1))

    for level in Fraction(3, 10), Fraction(9, 10):
        for wanted in 0.11, 0.9, 0.99:
            counts = range(70)
            ranks = [assurance.assured_rank(m, level, wanted, n_scores) for m in counts]
            for m, rank in zip(counts, ranks, strict=True):
                gaps = m + 1 - rank
                assert chance(m, level, n_scores * gaps) >= wanted
                assert chance(m, level, n_scores * (gaps + 1)) < wanted
            least = next(m for m, rank in zip(counts, ranks, strict=True) if rank <= m)
            assert assurance.peers_needed(level, wanted, n_scores) == least


@pytest.mark.slow
def test_the_share_of_fits_that_cover_follows_the_exact_law(monkeypatch):
    """The noise is known, so each fit's coverage is an integral. A fault in the rank is caught."""
    rng, grid = np.random.default_rng(0), (np.arange(200)[:, None] + 0.5) / 200
    covers = {}
    for _ in range(500):
        X = rng.uniform(size=(35, 1))
        y = 2 * X[:, 0] + rng.normal(size=35)
        model = ConformalTabular(pilot=15 / 35, limits=None, target_transform=None).fit(X, y)
        for is_faulty in False, True:
            with monkeypatch.context() as patch:
                if is_faulty:
                    one_rank_too_low(patch)
                for wanted in 0.5, 0.9:
                    ends = model.predict_interval(grid, 0.8, assurance=wanted)
                    coverage = np.diff(norm.cdf(ends - 2 * grid)).mean()
                    covers.setdefault((is_faulty, wanted), []).append(coverage >= 0.8)
    for (is_faulty, wanted), own in covers.items():
        exact = binom.cdf(binom.ppf(wanted, 20, 0.8), 20, 0.8)
        assert (binomtest(sum(own), 500, exact).pvalue < 0.001) == is_faulty


def test_assurance_is_wider_and_nests_and_keeps_the_limits():
    X, y = claims(340)
    model = ConformalTabular(limits=(0, 3000), pilot=0.5).fit(X[:300], y[:300])
    found = np.array(
        [model.predict_interval(X[300:], [0.9, 0.5], assurance=a) for a in (0.2, 0.99)]
    )
    assert (np.diff(np.diff(found, axis=2)[:, :, 0], axis=0) >= 0).all()
    assert (np.diff(np.diff(found, axis=2)[:, :, 0], axis=2) <= 0).all()
    assert (found.min(), found.max()) == (0, 3000)
    sets = model.predict_set(X[300:], 0.9, assurance=0.99)
    np.testing.assert_array_equal(sets.hull(), found[1, :, :, 0])


def test_assurance_by_stratum_uses_that_stratum_alone():
    X, y = linear(700)
    strata = np.arange(700) % 2
    model = ConformalTabular().fit(
        X[:600], (y + 9 * strata * X[::-1, 3])[:600], strata=strata[:600]
    )
    widths = np.diff(model.predict_interval(X[600:], strata=strata[600:], assurance=0.9))[:, 0]
    assert widths[1::2].mean() > 3 * widths[::2].mean()
    with pytest.warns(UserWarning, match="at least 22 peer rows in a stratum, and there are 0"):
        assert np.isinf(model.predict_interval(X[:1], strata=["new"], assurance=0.9)).all()


def test_assurance_names_what_it_needs():
    X, y = linear(100)
    with pytest.raises(ValueError, match=r"needs a pilot.*pilot=0\.5"):
        ConformalTabular(pilot=0).fit(X, y).predict_interval(X, assurance=0.9)
    model = ConformalTabular(pilot=0.5).fit(X, y, shift_weight=np.ones(100))
    with pytest.raises(ValueError, match="shift weights"):
        model.predict_set(X, assurance=0.9, shift_weight=np.ones(100))
    model = ConformalTabular().fit(X, y)
    with pytest.warns(UserWarning, match="needs at least 59 peer rows, and there are 39"):
        assert np.isinf(model.predict_interval(X, 0.95, assurance=0.95)).all()
    for bad in 0, 1, 95, "0.9", True:
        with pytest.raises(ValueError, match="assurance must be"):
            model.predict_interval(X, assurance=bad)


def test_thresholds_are_weighted_quantiles_by_stratum():
    rng = np.random.default_rng(0)
    scores, strata, weights = rng.normal(size=60), rng.integers(2, size=60), rng.integers(1, 5, 60)
    peers = Calibration.check(60, strata, weights)
    ranks = peers.ranks(peers.standing_of(2, [0, 1], [1, 3]), [Fraction(71, 97)])
    for stratum, own in (0, 1), (1, 3):
        rows = strata == stratum
        every = np.append(scores[rows], np.inf), np.append(weights[rows], own)
        expected = np.quantile(every[0], 71 / 97, weights=every[1], method="inverted_cdf")
        assert boxes._thresholds(scores, ranks)[ranks.entry[stratum], 0] == expected


@pytest.mark.parametrize("seed", [None, np.random.default_rng(0)])
@pytest.mark.parametrize("has_groups", [False, True])
def test_all_responses_have_the_same_peers(seed, has_groups):
    X, y = linear(90)
    model = ConformalMultiOutput(ConformalTabular(Ridge(), random_state=seed), n_jobs=2)
    model.fit(X, np.c_[y, X[:, 2] - y], groups=np.arange(90) // 3 if has_groups else None)
    first, second = (each._refitter.values[:, :4] for each in model.estimators_)
    np.testing.assert_array_equal(first, second)
    assert np.isfinite(model.predict_interval(X[:3], 0.6, assurance=0.6)).all()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_any_frame_of_responses_gives_the_same_boxes(frame):
    X, Y = responses("plain", 40)
    expected = ConformalMultiOutput().fit(X, Y)
    model = ConformalMultiOutput(n_jobs=2).fit(X, frame(dict(zip("abc", Y.T.copy(), strict=True))))
    model = pickle.loads(pickle.dumps(model))
    assert (model.output_names_, expected.output_names_) == (["a", "b", "c"], [0, 1, 2])
    np.testing.assert_allclose(model.predict_interval(X[:4]), expected.predict_interval(X[:4]))
    assert model.predict(X[:4]).shape == (4, 3)
    assert model.coverage_bound(0.9) == 0.9


@pytest.mark.parametrize("model", [ConformalLasso(), ConformalTabular(pilot=0)])
def test_other_models_get_bonferronis_rule(model):
    X, y = linear(59)
    Y, sides = np.c_[y, X[:, 2] - y, y**2], ["both", "upper", "lower"]
    joint = ConformalMultiOutput(model).fit(X, Y)
    alone = [clone(model).fit(X, each) for each in Y.T]
    level = Fraction(29, 30)  # whose rank is exactly 58
    expected = [m.predict_interval(X[:3], level, side=s) for m, s in zip(alone, sides, strict=True)]
    np.testing.assert_array_equal(joint.predict_interval(X[:3], side=sides), np.stack(expected, 1))
    misses = sum(1 - each.coverage_bound(level) for each in alone)
    assert joint.coverage_bound(0.9) == pytest.approx(1 - misses)
    with pytest.raises(ValueError, match="assurance needs a pilot"):
        joint.predict_interval(X, assurance=0.9)


def test_bad_responses_are_named_and_change_nothing():
    X, y = linear(40)
    model = ConformalMultiOutput().fit(X, Y := pd.DataFrame({"a": y, "b": -y}))
    before = model.predict_interval(X[:2])
    for bad, message in [
        (Y.assign(b=Y["b"].where(np.arange(40) != 7)), "column 'b' of Y.*row 7"),
        (Y.assign(a="many"), "column 'a' of Y.*row 0"),
        (Y[1:], "each of the 40 rows"),
        (y, "a column for each response"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, bad)
    with pytest.raises(ValueError, match="a list of 2"):
        model.predict_interval(X, side=["upper"])
    np.testing.assert_array_equal(model.predict_interval(X[:2]), before)
    for other in ConformalTabular(), ConformalLasso(), ConformalStream():
        with pytest.raises(ValueError, match="ConformalMultiOutput"):
            other.fit(X, Y)


def test_a_warning_of_one_response_names_it():
    X, y = linear(100)
    with pytest.warns(UserWarning, match="For the response 'b'.*row 3") as caught:
        ConformalMultiOutput().fit(X, {"a": y, "b": np.where(np.arange(100) == 3, 1e9, y)})
    assert len(caught) == 1
