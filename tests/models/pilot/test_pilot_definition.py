"""The closed form against refits by brute force, and each learned part against its own oracle."""

import numpy as np
import numpy_path
import pytest
from numpy_path import kernel_matrix
from pilot_tables import claims, penguins
from scipy.interpolate import interp1d
from scipy.stats import multivariate_normal

from cdconf import ConformalTabular
from cdconf._models.pilot import learning, likelihood
from cdconf._models.pilot.regions import Regions

pytestmark = pytest.mark.usefixtures("hasty")


def normal_score(knots, deviation, scores, t):
    """Straight between the knots; beyond them, no steeper than the last piece or the middle."""
    runs = np.maximum((np.diff(knots) / np.diff(scores))[[0, -1]], deviation)
    xs, ys = np.r_[knots[0] - runs[0], knots, knots[-1] + runs[1]], np.r_[scores[0] - 1, scores]
    return interp1d(xs, np.append(ys, scores[-1] + 1), fill_value="extrapolate")(t)


def predict_from(matrix, t, seen, row):
    return matrix[row, seen] @ np.linalg.solve(matrix[np.ix_(seen, seen)], t[seen])


def refit(model, row, z):
    """The peers' residuals and the test row's, each from kernel ridge on all the other rows."""
    refitter = model._procedure.refitter
    learned, standard = refitter.model, refitter.model.standardizer
    rows = numpy_path.predict(learned, np.vstack([refitter.values, model._test_rows(row)]))
    t = np.append(refitter.plans[0].y, standard.transform(np.array([z])))
    t, process = (t - standard.centre) / standard.spread, learned.process
    seen, corrections = np.clip(t, *rows.limits), np.empty(len(t))
    for region, part in rows.regions.items():
        own_rows = rows.encoded.take(part), rows.noise[part]
        matrix, both = numpy_path.with_the_pilot(process, region, *own_rows)
        k, both = len(both), np.append(both, seen[part])
        for place, own in enumerate(part, k):
            with_all = predict_from(matrix, both, np.delete(np.arange(len(both)), place), place)
            corrections[own] = with_all - predict_from(matrix, both, np.arange(k), place)
    each = zip(*rows.quantiles, t, strict=True)
    scores = [normal_score(knots, s, learned.shape.scores, own) for knots, s, own in each]
    return scores - learned.blend.weights[0] * corrections / rows.quantiles.deviations


def with_wild_responses(n):
    X, y = penguins(n)
    y[np.arange(0, n - 2, 9)] += 3000  # so that some are clipped
    return X, y


@pytest.mark.parametrize("table", [with_wild_responses, claims])
@pytest.mark.parametrize("most_rows", [1200, 20])
def test_sets_and_p_values_are_those_of_a_refit(table, most_rows, monkeypatch):
    monkeypatch.setattr(learning, "MOST_ROWS_A_REGION", most_rows)
    X, y = table(81)
    model = ConformalTabular(pilot=60 / 79, limits=None).fit(X[:79], y[:79])
    model._reserve = None  # which would refine the least p-values
    for row in (X[79:80], X[80:].assign(bill_length_mm=1e4)):
        ends = model.predict_set(row, 0.8)[0].ravel()
        for z in [*(ends - 0.01), *(ends + 0.01), -1e5, 0, 4000, 9000, 1e6]:
            residuals = refit(model, row, z)
            for side, scores in [("both", np.abs(residuals)), ("upper", residuals)]:
                p_value = np.mean(scores >= scores[-1])
                assert model.predict_pvalue(row, [z], side=side) == pytest.approx(p_value)
                sets = model.predict_set(row, [0.5, 0.8, 0.95], side=side)
                assert [s.contains(z)[0] for s in sets] == [p_value > a for a in (0.5, 0.2, 0.05)]
            t = model._procedure.stretches.transforms[0](np.array([z], float))
            ours = model._procedure.refitter.residuals(model._test_rows(row), [0], 0, t, t)[0][0]
            np.testing.assert_allclose(ours, residuals, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("size", [1, 3])
def test_held_out_predictions_leave_out_whole_groups(size):
    X, y = penguins(90)
    model = ConformalTabular(pilot=0.7).fit(X, y, groups=np.arange(90) // size)
    process = model._procedure.refitter.model.process
    seen, t = process.seen, process.seen.t
    groups = seen.groups if size > 1 else np.arange(len(t))
    matrix = kernel_matrix(process.kernel, seen.rows, seen.noise, seen.groups)
    expected = [
        predict_from(matrix, t, np.flatnonzero(groups != g), i) for i, g in enumerate(groups)
    ]
    np.testing.assert_allclose(process.held_out()[1].means, expected, atol=1e-8)
    assert (process.kernel.effects[-1] > 0) == (size > 1)


@pytest.mark.parametrize("stretch", [0, 6])
def test_the_likelihood_and_its_gradient(monkeypatch, stretch):
    """A stretched column makes rows so long that float32 would lose their distances."""
    found = []
    monkeypatch.setattr(likelihood, "_descend", lambda *given: found.extend(given) or given[2])
    X, y = penguins(120)
    model = ConformalTabular(pilot=0.8).fit(X, y, groups=np.arange(120) // 2)
    prior, (block,), start = found[:3]
    prior.means[len(prior.centres)] += stretch
    seen = model._procedure.refitter.model.process.seen

    def loss(parts):
        kernel = prior.kernel(parts)
        matrix = kernel_matrix(kernel, seen.rows, kernel.noise(block.noise_features), seen.groups)
        return (
            -multivariate_normal(cov=matrix).logpdf(block.t) - len(matrix) * np.log(2 * np.pi) / 2
        )

    rng = np.random.default_rng(0)
    parts = rng.normal(size=len(start)) / 3
    value, gradient = block.loss(prior.kernel(parts))
    assert value == pytest.approx(loss(parts), abs=0.01)
    for step in 1e-5 * rng.normal(size=(5, len(parts))):
        slope = (loss(parts + step) - loss(parts - step)) / 2
        assert gradient @ prior.loadings @ step == pytest.approx(slope, rel=0.01)


def test_regions_are_small_and_keep_copies_together():
    near = np.random.default_rng(0).integers(6, size=(500, 3)).astype(float)
    near[:100] = 0
    members = Regions.learn(near, 40).members(near).values()
    assert sorted(np.concatenate(list(members))) == list(range(500))
    assert all(len(rows) <= 40 or not near[rows].any() for rows in members)
    assert sum(len(np.unique(near[rows], axis=0)) for rows in members) == len(
        np.unique(near, axis=0)
    )
