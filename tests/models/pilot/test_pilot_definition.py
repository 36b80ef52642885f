"""The closed form against refits by brute force, and each learned part against its own oracle."""

from dataclasses import replace

import numpy as np
import pytest
from pilot_tables import penguins
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

from cdconf import ConformalTabular
from cdconf._models.pilot import learning, likelihood
from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.forest import Forest
from cdconf._models.pilot.kernel import BLUR, Points
from cdconf._models.pilot.regions import Regions
from cdconf._models.pilot.trees import bag, boost

pytestmark = pytest.mark.usefixtures("hasty")


def kernel_matrix(kernel, points):
    d, r = (np.sqrt(cdist(each, each, "sqeuclidean") + BLUR) for each in points[:2])
    shared = (points.labels[:, None] == points.labels) | np.eye(len(d), dtype=bool)[:, :, None]
    smooth, rough = kernel.amplitudes
    matrix = (
        smooth * np.exp(-d) * (1 + d) + rough * np.exp(-r) + points.linear @ points.linear.T + 1
    )
    return matrix + shared @ kernel.effects + np.diag(points.noise + points.extra_noise)


def predict_from(matrix, t, seen, row):
    return matrix[row, seen] @ np.linalg.solve(matrix[np.ix_(seen, seen)], t[seen])


def refit(model, row, z):
    """The peers' residuals and the test row's, each from kernel ridge on all the other rows."""
    refitter = model._procedure.refitter
    guide, evidence, standard = refitter.guide, refitter.guide.evidence, refitter.guide.standard
    values = np.vstack([refitter.values, model._test_rows(row)])
    t = np.append(refitter.plans[0].y, standard.transform(np.array([z])))
    t, outlook = (t - standard.centre) / standard.spread, guide.look(refitter._process, values)
    reach = 5 * outlook.scales
    seen = np.clip(t, outlook.predictions - reach, outlook.predictions + reach)
    corrections, members = np.empty(len(t)), evidence.regions.members(evidence.points.near)
    for region, part in outlook.parts.items():
        pilot = evidence.points.take(members[region])
        points = Points(*map(np.concatenate, zip(pilot, part.points, strict=True)))
        matrix, k = kernel_matrix(evidence.kernel, points), len(pilot.near)
        both = np.append(evidence.t[members[region]], seen[part.rows])
        for place, own in enumerate(part.rows, k):
            with_all = predict_from(matrix, both, np.delete(np.arange(len(both)), place), place)
            corrections[own] = with_all - predict_from(matrix, both, np.arange(k), place)
    centres = outlook.predictions + outlook.leans + guide.blend.weights[0] * corrections
    return (t - centres) / outlook.scales


@pytest.mark.parametrize("most_rows", [1200, 20])
def test_sets_and_p_values_are_those_of_a_refit(most_rows, monkeypatch):
    monkeypatch.setattr(learning, "MOST_ROWS_A_REGION", most_rows)
    X, y = penguins(81)
    y[np.arange(0, 79, 9)] += 3000  # so that some are clipped
    model = ConformalTabular(pilot=60 / 79, limits=None).fit(X[:79], y[:79])
    for row in (X[79:80], X[80:].assign(bill_length_mm=1e4)):
        ends = model.predict_set(row, 0.8)[0].ravel()
        for z in [*(ends - 0.01), *(ends + 0.01), -1e5, 4000, 9000, 1e6]:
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
    process = model._procedure.refitter._process
    points, t = process.evidence.points, process.evidence.t
    groups = points.labels[:, -1] if size > 1 else np.arange(len(t))
    matrix = kernel_matrix(process.kernel, points)
    expected = [
        predict_from(matrix, t, np.flatnonzero(groups != g), i) for i, g in enumerate(groups)
    ]
    np.testing.assert_allclose(process.held_out()[1].means, expected, atol=1e-8)
    assert (process.kernel.effects[-1] > 0) == (size > 1)


def test_the_likelihood_and_its_gradient(monkeypatch):
    found = []
    monkeypatch.setattr(likelihood, "_descend", lambda *given: found.extend(given) or given[2])
    X, y = penguins(120)
    model = ConformalTabular(pilot=0.8).fit(X, y, groups=np.arange(120) // 2)
    prior, (block,), start = found[:3]
    labels = model._procedure.refitter.guide.evidence.points.labels

    def loss(parts):
        kernel = prior.kernel(parts)
        weighted = block.features[:, : len(kernel.centres)] * kernel.weights[:, None]
        noise = np.exp(block.hints @ kernel.noise_terms) + likelihood.LEAST_NOISE
        points = Points(*weighted, block.features * kernel.slopes, labels, noise, block.extra_noise)
        density = multivariate_normal(cov=kernel_matrix(kernel, points)).logpdf(block.t)
        return -density - len(labels) * np.log(2 * np.pi) / 2

    rng = np.random.default_rng(0)
    parts = rng.normal(size=len(start)) / 3
    value, gradient = block.loss(prior.kernel(parts))
    assert value == pytest.approx(loss(parts), abs=0.01)
    for step in 1e-5 * rng.normal(size=(5, len(parts))):
        slope = (loss(parts + step) - loss(parts - step)) / 2
        assert gradient @ prior.loadings @ step == pytest.approx(slope, rel=0.01)


def test_a_forest_votes_as_scikit_learns_trees_do():
    rng = np.random.default_rng(0)
    X, t = rng.normal(size=(1100, 3)).astype(np.float32), rng.normal(size=1100)
    X[:, 0] = 1 + np.arange(1100) % 7 * 2.0**-21  # thresholds between neighbouring floats
    trees = [DecisionTreeRegressor(), ExtraTreeRegressor(), ExtraTreeRegressor(max_leaf_nodes=5)]
    trees = [tree.fit(X[:300], t[:300]) for tree in trees] + [ExtraTreeRegressor().fit(X, 0 * t)]
    votes = 2 * np.array([tree.predict(X) for tree in trees])
    forest = Forest.of([tree.tree_ for tree in trees], 2)
    np.testing.assert_allclose(forest.votes(X), [votes.mean(0), votes.std(0)], atol=1e-5)
    for field, change in [("lefts", 1), ("columns", 3), ("roots", -1)]:
        with pytest.raises(ValueError, match="not a forest"):
            replace(forest, **{field: getattr(forest, field) + change})


@pytest.mark.parametrize("grow", [bag, boost])
def test_trees_cannot_recognise_a_held_out_unit(grow):
    rng = np.random.default_rng(0)
    units = np.arange(600) % 60
    X, t = rng.normal(size=(60, 3)).astype(np.float32)[units], rng.normal(size=60)[units]
    grown = grow(X, t, units, rng, Crew())
    assert np.corrcoef(t, grown.forest.votes(X)[0])[0, 1] > 0.6
    assert np.corrcoef(t, grown.held_out)[0, 1] < 0.3


def test_regions_are_small_and_keep_copies_together():
    near = np.random.default_rng(0).integers(6, size=(500, 3)).astype(float)
    near[:100] = 0
    members = Regions.learn(near, 40).members(near).values()
    assert sorted(np.concatenate(list(members))) == list(range(500))
    assert all(len(rows) <= 40 or not near[rows].any() for rows in members)
    assert sum(len(np.unique(near[rows], axis=0)) for rows in members) == len(
        np.unique(near, axis=0)
    )
