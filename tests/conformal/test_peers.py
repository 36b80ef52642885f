"""Who the pilot and the peers are."""

import numpy as np
import pytest
from scipy.stats import chisquare

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.peers import Roles


def choose(n, pilot="auto", strata=None, groups=None, is_needed=False, seed=0, contents=None):
    calibration, generator = Calibration.check(n, strata, None), np.random.default_rng(seed)
    if groups is not None and contents is None:
        contents = np.arange(n)[:, None] / 2
    roles = Roles.choose(
        pilot, calibration, groups, generator, is_needed=is_needed, contents=contents
    )
    assert sorted([*roles.pilot, *roles.peers, *roles.unused]) == list(range(n))
    return roles


@pytest.mark.parametrize(
    ("n", "peers"),
    [
        (1, 1),
        (89, 89),
        (90, 39),
        (150, 39),
        (199, 59),
        (799, 239),
        (9000, 999),
        (50_000, 1999),
        (300_000, 4999),
    ],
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


def test_one_seed_takes_each_visit_equally_often_over_tables():
    groups, rng = np.arange(400) // 5, np.random.default_rng(0)
    peers = [choose(400, groups=groups, contents=rng.random((400, 2))).peers for _ in range(100)]
    assert chisquare(np.bincount(np.ravel(peers) % 5)).pvalue > 0.001


def test_each_copy_in_a_group_has_its_own_chance():
    groups, contents = np.arange(400) // 4, np.random.default_rng(0).random((400, 1))
    contents[1::4] = contents[2::4] = contents[::4]
    peers = [choose(400, groups=groups, contents=contents, seed=seed).peers for seed in range(50)]
    assert chisquare(np.bincount(np.ravel(peers) % 4)).pvalue > 0.001


def test_too_few_groups():
    with pytest.raises(ValueError, match="A pilot needs at least 3"):
        choose(50, groups=np.arange(50) % 2)
