"""The compiled sets of random curves, against ranking every peer at each of many responses."""

from fractions import Fraction

import numpy as np
import pytest

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.intervals import FlatSets
from cdconf._conformal.rule import SetBuilder
from cdconf._conformal.sides import ABSOLUTE, EXCESS, SHORTFALL
from cdconf._models.pilot.curves import add_curves
from cdconf._models.pilot.flat.results import Curves

N_ROWS, TIE = 4, 1e-9
LEVELS = [Fraction(k, 20) for k in (1, 6, 10, 11, 18, 19)]


def random_curves(rng, n):
    """Peers may tie, stand still, or move far faster than the test row, so that sets have gaps."""
    n_knots, width = rng.integers(2, 8), rng.integers(n + 1)
    responses = np.cumsum(rng.lognormal(-1, 2, (N_ROWS, n_knots)), axis=1) - 2
    own = np.cumsum(rng.exponential(0.7, responses.shape), axis=1) - rng.uniform(0, 4, (N_ROWS, 1))
    limits = np.sort(rng.choice(n_knots, 2))
    pulls = responses.clip(*responses[:, limits].T[:, :, None]) - rng.normal(size=(N_ROWS, 1))
    starts, resting = rng.integers(n - width + 1, size=N_ROWS), rng.normal(size=n)
    return Curves(
        responses,
        own,
        pulls,
        rng.lognormal(size=(N_ROWS, 2)),
        resting.round(rng.choice([0, 9])),
        rng.permutation(n),
        np.column_stack([starts, starts + rng.integers(width + 1, size=N_ROWS)]),
        rng.normal(size=(N_ROWS, width)),
        rng.normal(size=(N_ROWS, width)) * rng.choice([0, 0.01, 0.3, 5]),
    )


def residuals_at(curves, row, z):
    """The peers', by response, and the row's own."""
    knots, (start, stop) = curves.responses[row], curves.spans[row]
    beyond = z - z.clip(knots[0], knots[-1])
    own = np.interp(z, knots, curves.own[row]) + beyond * curves.tails[row, 1 * (beyond > 0)]
    moved = curves.moved[row] + np.outer(np.interp(z, knots, curves.pulls[row]), curves.rates[row])
    peers = np.tile(curves.resting, (len(z), 1))
    peers[:, curves.movers[start:stop]] = moved[:, : stop - start]
    return peers, own[:, None]


def check_case(seed):
    """Returns the most pieces in a set."""
    rng = np.random.default_rng(seed)
    n, score = rng.choice([1, 5, 19, 120]), [ABSOLUTE, EXCESS, SHORTFALL][seed % 3]
    strata = rng.integers(rng.choice([1, 3]), size=n + N_ROWS)
    weights = rng.integers(1, rng.choice([2, 5]), size=n + N_ROWS)
    given = [each if np.ptp(each) else None for each in (strata, weights)]
    calibration = Calibration.check(n, *(each if each is None else each[:n] for each in given))
    standing = calibration.standing_of(N_ROWS, *(e if e is None else e[n:] for e in given))
    ranks, curves = calibration.ranks(standing, LEVELS), random_curves(rng, n)
    builder = SetBuilder(None, ranks, score, TIE, (-np.inf, np.inf), None)
    add_curves(builder, curves, 0)
    found = [FlatSets(*each) for each in builder.export()]
    for row in range(N_ROWS):
        ends = np.concatenate([sets.bounds[sets.owners == row].ravel() for sets in found])
        ends = ends[np.isfinite(ends)]
        steps = 1e-5 * (1 + np.abs(ends))
        z = np.concatenate([ends - steps, ends + steps, 3 * rng.standard_cauchy(60)])
        peers, own = (
            np.maximum(*np.multiply.outer(score, r)) for r in residuals_at(curves, row, z)
        )
        own_weights = weights[:n] * (strata[:n] == strata[n + row])
        below, total = (peers + TIE < own) @ own_weights, own_weights.sum() + weights[n + row]
        for level, sets in zip(LEVELS, found, strict=True):
            low, high = sets.bounds[sets.owners == row].T[:, :, None]
            expected = below * level.denominator < level.numerator * total
            # Weights are rounded outwards, so a share of exactly the level may go either way.
            is_clear = (below * level.denominator != level.numerator * total) | (given[1] is None)
            inside = ((low <= z) & (z <= high)).any(axis=0)
            np.testing.assert_array_equal(inside[is_clear], expected[is_clear], f"seed {seed}")
    return max(sets.counts.max() for sets in found)


@pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 2500), marks=pytest.mark.slow)]
)
def test_sets_are_those_of_the_definition(seeds):
    assert max(map(check_case, seeds)) > 2
