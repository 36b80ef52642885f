"""Which training rows are the pilot, and which the peers. The choice sees neither X nor y.

It is made among *units*: whole groups, or single rows where there are no groups.
"""

from typing import Any, NamedTuple

import numpy as np

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.row_values import check_labels
from cdconf._utils.checks import check_number
from cdconf._utils.types import Indices

FEWEST_ROWS = 150  # below this, a pilot teaches less than it costs
MOST_ROWS_WITHOUT = 1000  # up to this, strata that would keep all their rows may do so
PEER_SHARE = 0.3
STEP, FEWEST_RANKED, MOST_RANKED = 20, 40, 1000  # of the peers and the test row together
STRATUM_FLOORS = 39, 19, 9, 0  # the peers that each stratum keeps: the first that leaves a pilot
USEFUL_PILOT, LEAST_PILOT = 20, 2  # units
ROWS_OF_A_UNIT_IN_TURN = 8


class Roles(NamedTuple):
    """Positions among the training rows. Any first part of `pilot` is a fair sample of it."""

    pilot: Indices
    units: Indices  # by row of `pilot`; numbered from 0, in a random order
    peers: Indices  # in increasing order
    unused: Indices  # the other rows of the peers' groups

    @classmethod
    def choose(
        cls,
        pilot: object,
        calibration: Calibration,
        groups: Any,
        generator: np.random.Generator,
        *,
        is_needed: bool,
    ) -> "Roles":
        """`is_needed` makes "auto" take a pilot from any table, as groups do."""
        n = calibration.n_training
        codes = np.arange(n) if groups is None else check_labels(groups, n, {}, name="groups")[1]
        sizes = np.bincount(codes)
        order, draws = generator.permutation(len(sizes)), generator.random(len(sizes))
        starts, members = np.cumsum(sizes) - sizes, np.argsort(codes, kind="stable")
        envoys = members[starts + (draws * sizes).astype(np.intp)][order]  # a random row of each
        strata = np.zeros_like(envoys) if calibration.strata is None else calibration.strata[envoys]
        counts = _count_peers(
            _check_share(pilot),
            np.bincount(strata),
            calibration.strata is not None,
            is_optional=groups is None and not is_needed and n <= MOST_ROWS_WITHOUT,
        )
        is_peer = _places_within(strata) < counts[strata]
        numbers = np.full(len(sizes), -1)
        numbers[order[~is_peer]] = np.arange(np.count_nonzero(~is_peer))
        rows, peers = np.flatnonzero(numbers[codes] >= 0), np.sort(envoys[is_peer])
        if groups is not None:
            rows = generator.permutation(rows)
        units = numbers[codes[rows]]
        turns = np.lexsort((units, _places_within(units) // ROWS_OF_A_UNIT_IN_TURN))
        unused = np.setdiff1d(np.flatnonzero(numbers[codes] < 0), peers, assume_unique=True)
        return cls(rows[turns], units[turns], peers, unused)


def _check_share(pilot: object) -> float | None:
    if isinstance(pilot, str) and pilot == "auto":
        return None
    allowed = "'auto', or a share of the rows from 0 up to but not including 1"
    return check_number("pilot", pilot, allowed, lambda share: 0 <= share < 1)


def _count_peers(
    share: float | None, sizes: Indices, is_stratified: bool, *, is_optional: bool
) -> Indices:
    """By stratum."""
    n = int(sizes.sum())
    may_go_without = share is None and is_optional
    if share == 0 or (may_go_without and n < FEWEST_ROWS):
        return sizes
    if n <= LEAST_PILOT:
        raise ValueError(
            f"A pilot needs at least {LEAST_PILOT + 1} training rows, or groups where there are "
            f"any; got {n} sample{'s' * (n > 1)}."
        )
    if share is None:
        ranked = np.clip(STEP * round(PEER_SHARE * (n + 1) / STEP), FEWEST_RANKED, MOST_RANKED)
        total = min(ranked - 1, n // 2)
    else:
        total = np.clip(n - round(share * n), 1, n - LEAST_PILOT)
    wanted = np.diff(total * np.cumsum(sizes) // n, prepend=0)  # in proportion, with that total
    for floor in STRATUM_FLOORS if is_stratified else ():
        counts: Indices = np.clip(wanted, np.minimum(floor, sizes), sizes)
        if n - counts.sum() >= min(USEFUL_PILOT, n - total):
            return counts
        if may_go_without:
            return sizes
    return np.asarray(wanted)


def _places_within(labels: Indices) -> Indices:
    """How many earlier entries have the same label."""
    order, places = np.argsort(labels, kind="stable"), np.empty_like(labels)
    places[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return places
