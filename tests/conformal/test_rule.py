"""The compiled rule, on residuals that come from no model."""

from fractions import Fraction

import numpy as np
import oracle
from hypothesis import given, settings
from hypothesis import strategies as st

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.rule import Cells, SetBuilder
from cdconf._conformal.search import add_row
from cdconf._conformal.sides import ABSOLUTE

EVERYTHING = -np.inf, np.inf


def builder_of(cells, levels, n, n_rows=1, weights=None):
    calibration = Calibration.check(n, None, weights)
    standing = calibration.standing_of(n_rows, None, weights and [1] * n_rows)
    return SetBuilder(cells, calibration.ranks(standing, levels), ABSOLUTE, 0.0, EVERYTHING, None)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(-1, 4)), min_size=1, max_size=40))
def test_unions_are_sorted_and_merged(pieces):
    lower, width = np.array(pieces, dtype=float).T.copy()
    builder = builder_of(Cells(lower, lower, lower + width, False), [Fraction(1, 2)], n=1)
    add_row(builder, lambda point: (np.zeros(1), point))
    ((counts, bounds),) = builder.export()
    np.testing.assert_array_equal(bounds, oracle.union(np.c_[lower, lower + width]))
    assert counts.tolist() == [len(bounds)]


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([2, 5, 1000]), st.booleans())
def test_thresholds_are_weighted_order_statistics(seed, n, n_values, weighted):
    rng = np.random.default_rng(seed)
    levels = sorted(Fraction(int(share), 20) for share in rng.integers(1, 20, size=4))
    weights = np.append(1, rng.integers(4, size=n - 1)) if weighted else np.ones(n, dtype=int)
    rows = rng.integers(n_values, size=(3, n)).astype(float)
    whole_line = Cells(np.zeros(1), np.array([-np.inf]), np.array([np.inf]), True)
    builder = builder_of(whole_line, levels, n, 3, weights.tolist() if weighted else None)
    for scores in rows:
        add_row(builder, lambda point, scores=scores: (scores, 0))
    for level, (_, bounds) in zip(levels, builder.export(), strict=True):
        needed = level * int(weights.sum() + 1)
        expected = [
            min([s for s in scores if int(weights[scores <= s].sum()) >= needed], default=np.inf)
            for scores in rows
        ]
        np.testing.assert_array_equal(bounds[:, 1], expected)
