"""Who the pilot and the peers are."""

import numpy as np
import pytest

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.peers import Roles


def choose(n, pilot="auto", strata=None, groups=None, is_needed=False, seed=0):
    calibration, generator = Calibration.check(n, strata, None), np.random.default_rng(seed)
    roles = Roles.choose(pilot, calibration, groups, generator, is_needed=is_needed)
    assert sorted([*roles.pilot, *roles.peers, *roles.unused]) == list(range(n))
    return roles


@pytest.mark.parametrize(
    ("n", "peers"), [(1, 1), (149, 149), (150, 39), (199, 59), (799, 239), (9000, 999)]
)
def test_the_automatic_number_of_peers(n, peers):
    assert len(choose(n).peers) == peers


@pytest.mark.parametrize(("n", "peers"), [(3, 1), (30, 15), (100, 39)])
def test_a_small_table_that_needs_a_pilot_gives_half(n, peers):
    assert len(choose(n, is_needed=True).peers) == peers


@pytest.mark.parametrize(("share", "size"), [(0, 0), (0.001, 2), (0.25, 25), (0.999, 99)])
def test_a_share(share, size):
    assert len(choose(100, share).pilot) == size


@pytest.mark.parametrize("pilot", [1, -0.1, "all", None, True, np.nan])
def test_a_bad_share(pilot):
    with pytest.raises(ValueError, match="pilot must be"):
        choose(100, pilot)


def test_each_stratum_keeps_enough_peers():
    strata = np.repeat([0, 1, 2], [10, 60, 330])
    assert np.bincount(strata[choose(400, strata=strata).peers]).tolist() == [10, 39, 99]


def test_strata_that_would_leave_no_pilot():
    strata = np.arange(300) % 10
    assert len(choose(300, strata=strata).pilot) == 0
    assert set(np.bincount(strata[choose(300, strata=strata, is_needed=True).peers])) == {19}


def test_the_pilot_takes_whole_groups_and_each_other_gives_a_random_row():
    groups, places = np.arange(600) % 100, []
    for seed in range(20):
        roles = choose(600, groups=groups, seed=seed)
        assert len(roles.peers) == len(set(groups[roles.peers])) == 39
        assert not set(groups[roles.pilot]) & set(groups[roles.peers])
        assert (
            len(set(zip(roles.units, groups[roles.pilot], strict=True)))
            == 61
            == len(roles.pilot) / 6
        )
        places += list(roles.peers // 100)
    assert np.bincount(places).min() > 0.75 * len(places) / 6


def test_too_few_groups():
    with pytest.raises(ValueError, match="A pilot needs at least 3"):
        choose(50, groups=np.arange(50) % 2)
