"""`PredictionSets`, and the core's quantiles and unions."""

import numpy as np
import pytest

from cdconf import PredictionSets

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
