"""Which training rows are the pilot, and which the peers.

The choice is made among *units*, whole groups or else single rows, and sees neither X nor y. Within
a group, the peer is the row with the least seeded hash of its contents and its group's name. A
seeded place would be the same visit in every table. Without the name, groups that share rows would
all give the same one.
"""

from typing import NamedTuple

import numpy as np

from cdconf._conformal.calibration import Calibration
from cdconf._utils.checks import check_number
from cdconf._utils.hashing import hash_matrix
from cdconf._utils.types import Floats, Indices

FEWEST_ROWS = 90  # below this, a pilot teaches less than it costs
SHORT = 150  # rows, below which a pilot must cost no level, and so does not go with shift weights
MOST_ROWS_WITHOUT = 1000  # up to this, all rows may be ranked: for strata, or for a high level
PEER_SHARE = 0.3
STEP, FEWEST_RANKED, MOST_RANKED = 20, 40, 1000  # of the peers and the test row together
LONG_SHARE, MOST_OF_A_LONG_TABLE = 0.04, 5000  # from 25,000 rows on, more are worth their cost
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
        groups: Indices | None,
        generator: np.random.Generator,
        *,
        is_needed: bool,
        contents: Floats | None = None,
    ) -> "Roles":
        """`is_needed` makes "auto" take a pilot from any table, as groups do.

        With `groups`, which are numbered from 0, `contents` has each row's cells, its response,
        and a hash of its group's name.
        """
        codes = np.arange(calibration.n_training) if groups is None else groups
        n = len(codes)
        sizes = np.bincount(codes)
        order = generator.permutation(len(sizes))
        chosen = order if contents is None else _group_peers(codes, contents, generator)[order]
        strata = np.zeros_like(chosen) if calibration.strata is None else calibration.strata[chosen]
        fewest = FEWEST_ROWS if calibration.weights is None else SHORT
        counts = _count_peers(
            _check_share(pilot),
            np.bincount(strata),
            calibration.strata is not None,
            is_optional=groups is None and not is_needed and n <= MOST_ROWS_WITHOUT,
            is_short=n < fewest,
        )
        is_peer = _places_within(strata) < counts[strata]
        numbers = np.full(len(sizes), -1)
        numbers[order[~is_peer]] = np.arange(np.count_nonzero(~is_peer))
        rows, peers = np.flatnonzero(numbers[codes] >= 0), np.sort(chosen[is_peer])
        if groups is not None:
            rows = generator.permutation(rows)
        units = numbers[codes[rows]]
        turns = np.lexsort((units, _places_within(units) // ROWS_OF_A_UNIT_IN_TURN))
        unused = np.setdiff1d(np.flatnonzero(numbers[codes] < 0), peers, assume_unique=True)
        return cls(rows[turns], units[turns], peers, unused)


def _group_peers(groups: Indices, contents: Floats, generator: np.random.Generator) -> Indices:
    """By group. Copies within one are numbered, so that each has its own chance."""
    seed = int(generator.integers(2**31))
    hashes = hash_matrix(contents, seed)
    kinds = np.unique(hashes, return_inverse=True)[1]
    copies = _places_within(groups * len(groups) + kinds)
    halves = hashes >> np.uint64(32), hashes.astype(np.uint32)  # which floats hold exactly
    order = np.lexsort((hash_matrix(np.column_stack([*halves, copies]) * 1.0, seed), groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def _check_share(pilot: object) -> float | None:
    if isinstance(pilot, str) and pilot == "auto":
        return None
    allowed = "'auto', or a share of the rows from 0 up to but not including 1"
    return check_number("pilot", pilot, allowed, lambda share: 0 <= share < 1)


def _count_peers(
    share: float | None, sizes: Indices, is_stratified: bool, *, is_optional: bool, is_short: bool
) -> Indices:
    """By stratum."""
    n = int(sizes.sum())
    may_go_without = share is None and is_optional
    if share == 0 or (may_go_without and is_short):
        return sizes
    if n <= LEAST_PILOT:
        raise ValueError(
            f"A pilot needs at least {LEAST_PILOT + 1} training rows, or groups where there are "
            f"any; got {n} sample{'s' * (n > 1)}."
        )
    if share is None:
        ranked = np.clip(STEP * round(PEER_SHARE * (n + 1) / STEP), FEWEST_RANKED, MOST_RANKED)
        ranked = max(ranked, min(STEP * round(LONG_SHARE * n / STEP), MOST_OF_A_LONG_TABLE))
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
