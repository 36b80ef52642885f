"""Limits of the response: those that are given, and zero by a rule that assumes nothing.

The rule: if exactly one of the n + 1 responses is negative, its residual is minus infinity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cdconf._conformal.calibration import Ranks
from cdconf._conformal.intervals import FlatSets, union
from cdconf._conformal.sides import ABSOLUTE, EXCESS, Score
from cdconf._utils.checks import refusal
from cdconf._utils.types import Floats, Indices
from cdconf._utils.warn import warn

BELOW_ZERO = math.nextafter(0, -1)


@dataclass(frozen=True)
class Limits:
    """The default does nothing."""

    low: float = -math.inf
    high: float = math.inf
    none_negative: bool = False  # under the rule, a negative trial value is then the only one
    lone_negative: int | None = None  # the peer that is the only one, unless the trial value is too

    @classmethod
    def check(
        cls, limits: object, y: Floats, peers: Indices, unused: Indices | None = None
    ) -> "Limits":
        """`peers` and `unused` are positions in `y`, the first in increasing order.

        The rule must not count rows that are neither peers nor pilot: the test row brings none.
        """
        if limits is None:
            return cls()
        if isinstance(limits, str) and limits == "auto":
            negative = np.setdiff1d(np.flatnonzero(y < 0), [] if unused is None else unused)
            if len(negative) == 1 and negative[0] in peers:
                return cls(lone_negative=int(np.searchsorted(peers, negative[0])))
            return cls(none_negative=len(negative) == 0)
        low, high = _check_pair(limits)
        if len(beyond := np.flatnonzero((y < low) | (y > high))):
            raise ValueError(
                f"limits={limits!r} says that no response can pass them, but {len(beyond)} of "
                f"{len(y)} training responses do: y[{beyond[0]}] is {float(y[beyond[0]])!r}."
            )
        return cls(low, high)

    @property
    def ends(self) -> tuple[float, float]:
        """Predictions are cut to these, and a set that is wholly beyond one becomes that point."""
        return 0.0 if self.none_negative else self.low, self.high

    def rankings(self, ranks: Ranks, score: Score) -> list[Ranks]:
        """Those whose sets `join` needs: the usual one, then any for trial values from zero up."""
        if self.lone_negative is None:
            return [ranks]
        apart = _set_apart(ranks, self.lone_negative, score)
        return [ranks, apart._replace(needed=np.maximum(apart.needed, 1))]

    def join(
        self, found: Sequence[FlatSets], ranks: Ranks, score: Score, level: int, least: float
    ) -> FlatSets:
        """One level's sets, from those of each of `rankings`. No response is below `least`."""
        if self.lone_negative is not None:
            needed = _by_row(ranks, _set_apart(ranks, self.lone_negative, score).needed[:, level])
            from_zero = found[1].cut(0, math.inf).only(needed > 0)
            return union([found[0].cut(-math.inf, BELOW_ZERO), from_zero])
        if not self.none_negative:
            return found[0].confined(self.low, self.high)
        from_zero, no_threshold = (
            found[0].confined(0, math.inf),
            ranks.needed[:, level] > ranks.totals,
        )
        if score != EXCESS and not np.count_nonzero(no_threshold):
            return from_zero
        negatives = FlatSets(np.ones(ranks.n_rows, np.intp), np.tile([least, 0], (ranks.n_rows, 1)))
        return union([negatives.only(_by_row(ranks, no_threshold) | (score == EXCESS)), from_zero])

    def warn_of_open_tops(self, ranks: Ranks, asked: str) -> None:
        """Warn if the lone negative peer's infinite score is the threshold of two-sided sets."""
        assert self.lone_negative is not None
        needed, apart = ranks.needed[:, 0], _set_apart(ranks, self.lone_negative, ABSOLUTE)
        if count := _by_row(ranks, (apart.totals < needed) & (needed <= ranks.totals)).sum():
            warn(
                f"At {asked}, {count} of {ranks.n_rows} sets have no upper end, since "
                "limits='auto' counts the only negative training response as the most extreme. "
                "Lower the level, or pass limits=None."
            )

    def marked(self, residuals: Floats, responses: Floats) -> Floats:
        """Each row of n + 1 residuals under the rule, given the test rows' responses."""
        lone = np.zeros(residuals.shape, dtype=bool)
        lone[:, -1] = self.none_negative & (responses < 0)
        if self.lone_negative is not None:
            lone[:, self.lone_negative] = responses >= 0
        return np.where(lone, -np.inf, residuals) if lone.any() else residuals


def _check_pair(limits: Any) -> tuple[float, float]:
    allowed = "'auto', None, or a pair (low, high) of numbers or Nones with low below high"
    pair = limits.tolist() if isinstance(limits, np.ndarray) else limits
    if not (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and all(end is None or isinstance(end, Real) for end in pair)
        and not any(isinstance(end, bool) for end in pair)
    ):
        raise refusal("limits", allowed, limits)
    low = -math.inf if pair[0] is None else float(pair[0])
    high = math.inf if pair[1] is None else float(pair[1])
    if not low < high:
        raise refusal("limits", allowed, limits)
    return low, high


def _by_row(ranks: Ranks, by_entry: Any) -> Any:
    return np.repeat(by_entry, ranks.n_rows) if ranks.entry is None else by_entry[ranks.entry]


def _set_apart(ranks: Ranks, peer: int, score: Score) -> Ranks:
    """The ranking among the other peers, when this one's residual is minus infinity.

    Its score is above all others, or for `EXCESS` below them, where it gives a part of the weight
    that is needed. If it gives all, nothing is accepted.
    """
    members = np.arange(ranks.n_training) if ranks.members is None else ranks.members
    place = int(np.flatnonzero(members == peer)[0])
    has_peer = (ranks.limits[:, 0] <= place) & (place < ranks.limits[:, 1])
    if not has_peer.any():
        return ranks
    lost = has_peer * (1.0 if ranks.weights is None else ranks.weights[place])
    order, last = np.arange(ranks.n_training), ranks.limits[has_peer, 1][0] - 1
    order[[place, last]] = last, place  # to the end of its stratum, which then stops short of it
    return ranks._replace(
        limits=ranks.limits - np.outer(has_peer, [0, 1]),
        totals=ranks.totals - lost,
        needed=ranks.needed - lost[:, None] * (score == EXCESS),
        entry=_by_row(ranks, np.arange(len(ranks.totals))),
        members=members[order],
        weights=None if ranks.weights is None else ranks.weights[order],
    )
