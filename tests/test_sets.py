"""`PredictionSets`, and the core's quantiles and unions."""

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdconf import PredictionSets, _core

inf, nan = np.inf, np.nan


@pytest.fixture
def sets():
    bounds = np.array([[0, 1], [3, 5], [-inf, 2], [4, 4], [-inf, inf]])
    return PredictionSets(np.array([2, 0, 1, 1, 1, 0]), bounds)


def test_summaries(sets):
    assert len(sets) == 6
    np.testing.assert_array_equal(sets.length, [3, 0, inf, 0, inf, 0])
    np.testing.assert_array_equal(sets.is_empty, [0, 1, 0, 0, 0, 1])
    hull = [[0, 5], [nan, nan], [-inf, 2], [4, 4], [-inf, inf], [nan, nan]]
    np.testing.assert_array_equal(sets.hull(), hull)


def test_contains_is_closed_and_knows_gaps(sets):
    np.testing.assert_array_equal(sets.contains([1, 0, -1e300, 4, 7, 0]), [1, 0, 1, 1, 1, 0])
    np.testing.assert_array_equal(sets.contains(2), [0, 0, 1, 0, 1, 0])


@pytest.mark.parametrize(("y", "message"), [([1, 2], "each of the 6 rows"), (nan, "NaN")])
def test_contains_refuses(sets, y, message):
    with pytest.raises(ValueError, match=message):
        sets.contains(y)


def test_indexing_gives_copies(sets):
    sets[0][:] = 9
    np.testing.assert_array_equal(sets[-6], [[0, 1], [3, 5]])
    assert [row.shape for row in sets] == [(2, 2), (0, 2), (1, 2), (1, 2), (1, 2), (0, 2)]
    with pytest.raises(IndexError, match="out of range for 6 sets"):
        sets[6]


def test_repr(sets):
    assert repr(sets).startswith("PredictionSets(6 rows)\n  0: [0, 1] U [3, 5]\n  1: empty\n")
    many = PredictionSets(np.full(1000, 9), np.zeros((9000, 2)))
    assert len(repr(many)) < 600


def test_all_sets_empty():
    sets = PredictionSets(np.zeros(2, dtype=np.intp), np.empty((0, 2)))
    assert sets.length.tolist() == [0.0, 0.0]
    assert not sets.contains(0).any()


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 4)), min_size=1, max_size=50))
def test_unions_are_sorted_and_merged(pieces):
    lower, width = np.array(pieces, dtype=float).T.copy()
    builder = _core.SetBuilder(_core.CellRule(lower, lower, lower + width, False), 1, [1], 0.0, 1)
    for cell, point in enumerate(lower):
        builder.add_refit(cell, np.ones(1), point)
    builder.end_row()
    np.testing.assert_array_equal(builder.export()[0][1], oracle.union(np.c_[lower, lower + width]))


@given(st.data(), st.integers(1, 70), st.sampled_from([2, 1000]))
def test_quantiles_are_order_statistics(data, n, values):
    ranks = sorted(data.draw(st.sets(st.integers(1, n), min_size=1, max_size=4)))
    row = st.lists(st.integers(0, values), min_size=n, max_size=n)
    rows = np.array(data.draw(st.lists(row, min_size=3, max_size=3)), dtype=float)
    whole_line = _core.CellRule(np.zeros(1), np.array([-inf]), np.array([inf]), True)
    builder = _core.SetBuilder(whole_line, n, ranks, 0.0, 3)
    for scores in rows:
        builder.add_refit(0, scores, 0.0)
        builder.end_row()
    for rank, (_, bounds) in zip(ranks, builder.export(), strict=True):
        np.testing.assert_array_equal(bounds[:, 1], np.sort(rows)[:, rank - 1])
