"""Which training rows a test row is ranked among, and with what weights.

A response is accepted if the weight of the scores strictly below the test row's is less than the
level times the weight of them all, its own included. Without shift weights each row weighs 1.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.levels import WHOLE_LINES, rank_of, rows_needed, share_of, warn_too_few_rows
from cdconf._conformal.row_values import check_labels, check_weights, show_labels
from cdconf._utils.checks import listed
from cdconf._utils.types import Floats, Indices
from cdconf._utils.warn import warn

# Weights are rounded to whole multiples of a power of two, with a total below 2 to this power.
# Sums are then exact in any order, and equal weights give exactly the unweighted answer.
WEIGHT_BITS = 51
PILOT_ADVICE = " The peers are the rows or groups outside the pilot: a smaller pilot leaves more."
_ONE = np.ones(1)


class Ranks(NamedTuple):
    """What the compiled rule needs for some test rows. Rows that are alike share an *entry*."""

    n_training: int
    n_rows: int
    limits: Indices  # by entry: where its peers start and stop in `members`
    totals: Floats  # by entry: its peers' weight
    own_weights: Floats  # by entry
    needed: Floats  # by entry, then level: the running weight at the threshold
    entry: Indices | None = None  # by test row; None if all have entry 0
    members: Indices | None = None  # the training rows, stratum by stratum; None without strata
    weights: Floats | None = None  # in the order of `members`


class Standing(NamedTuple):
    """Each test row's stratum, as a place in `Calibration.labels`, and its shift weight."""

    n_rows: int
    strata: Indices | None = None  # unseen strata get the places after the known ones
    weights: Floats | None = None
    unseen: Sequence[Hashable] = ()
    left_above: int | None = None  # if given, no threshold has fewer of the peers above it

    def take(self, rows: slice | Indices) -> "Standing":
        n_rows = len(range(self.n_rows)[rows]) if isinstance(rows, slice) else len(rows)
        strata = None if self.strata is None else self.strata[rows]
        weights = None if self.weights is None else self.weights[rows]
        return Standing(n_rows, strata, weights, left_above=self.left_above)


@dataclass(frozen=True)
class Calibration:
    """The strata and shift weights, if any, of the rows that a test row is ranked among."""

    n_training: int
    labels: list[Hashable] | None = None
    strata: Indices | None = None  # by training row: a place in `labels`
    weights: Floats | None = None
    has_pilot: bool = False  # or groups: whether there are other training rows, which it leaves out

    @classmethod
    def check(cls, n_rows: int, strata: Any, shift_weight: Any) -> "Calibration":
        labels, codes = (None, None) if strata is None else check_labels(strata, n_rows, {})
        weights = None if shift_weight is None else check_weights(shift_weight, n_rows)
        if weights is not None and not weights.any():
            raise ValueError("shift_weight is all zero; some training row must have weight.")
        return cls(n_rows, labels, codes, weights)

    def among(self, peers: Indices) -> "Calibration":
        """With only these rows to rank among. The model gives their residuals, in this order."""
        strata = None if self.strata is None else self.strata[peers]
        weights = None if self.weights is None else self.weights[peers]
        return Calibration(len(peers), self.labels, strata, weights, len(peers) < self.n_training)

    @property
    def is_plain(self) -> bool:
        return self.strata is None and self.weights is None

    def standing_of(self, n_rows: int, strata: Any, shift_weight: Any) -> Standing:
        _check_given_alike("strata", self.strata, strata)
        _check_given_alike("shift_weight", self.weights, shift_weight)
        unseen, codes = ((), None) if strata is None else check_labels(strata, n_rows, self._places)
        weights = None if shift_weight is None else check_weights(shift_weight, n_rows)
        return Standing(n_rows, codes, weights, unseen)

    def ranks(self, standing: Standing, levels: Sequence[Fraction]) -> Ranks:
        """`levels` must increase."""
        ranks = self._ranks(standing, levels)
        if standing.left_above is None:
            return ranks
        highest = np.maximum(ranks.totals - standing.left_above, 1)
        return ranks._replace(needed=np.minimum(ranks.needed, highest[:, None]))

    def counts(self, standing: Standing) -> Indices:
        """By test row, the training rows of its stratum."""
        return self._sizes[self._strata_of(standing)]

    def _ranks(self, standing: Standing, levels: Sequence[Fraction]) -> Ranks:
        if self.is_plain:
            needed = np.array([[rank_of(level, self.n_training) for level in levels]], np.float64)
            limits, totals = np.array([[0, self.n_training]], np.intp), self.n_training * _ONE
            return Ranks(self.n_training, standing.n_rows, limits, totals, _ONE, needed)
        strata = self._strata_of(standing)
        if standing.weights is None:
            strata, entry = np.unique(strata, return_inverse=True)
            own = np.ones(len(strata))
        else:
            entry, own = np.arange(standing.n_rows), self._own_weights(standing)
        totals = self._totals[strata]
        sums = _whole(totals) + _whole(own)
        needed = np.array([share_of(level, sums) for level in levels], np.float64)
        return Ranks(
            self.n_training,
            standing.n_rows,
            self._limits[strata],
            totals,
            own,
            np.maximum(needed.reshape(len(levels), len(sums)).T, 1, order="C"),
            entry,
            self._members,
            self._whole_weights,
        )

    def fewest_peers(self, level: Fraction) -> int:
        """The size of the smallest stratum whose sets are not the whole line, if there is one."""
        enough = self._sizes[self._sizes >= rows_needed(level)]
        return int(enough.min() if len(enough) else self._sizes.max())

    def warn_of_whole_lines(
        self, standing: Standing, levels: Sequence[Fraction], name: str, values: Sequence[Fraction]
    ) -> None:
        """Warn once if some rows have no threshold. The caller gave each level as `name=value`."""
        level = max(levels)
        if not np.count_nonzero(lacking := self._lacking(standing, level)):
            return
        kind, advice = ("peer", PILOT_ADVICE) if self.has_pilot else ("training", "")
        pairs = sorted(zip(levels, values, strict=True), key=lambda pair: -pair[0])
        short = (value for each, value in pairs if self._lacking(standing, each).any())
        asked, *others = (f"{name}={float(value)}" for value in dict.fromkeys(short))
        if name == "confidence_level" and level not in values:
            advice = f" With equal_tails, each end needs the level {float(level)}.{advice}"
        if others:
            advice = f" The same goes for {listed(others)}.{advice}"
        result = "an infinite quantile" if name == "quantile" else "the whole line"
        if self.is_plain:
            outcome = "that quantile is infinite." if name == "quantile" else WHOLE_LINES
            warn_too_few_rows(asked, level, self.n_training, kind, outcome + advice)
            return
        cause = f"a shift weight that is too large against the {kind} rows' total"
        if standing.strata is not None and self.labels is not None:
            known = [*self.labels, *standing.unseen]
            names = show_labels([known[place] for place in np.unique(standing.strata[lacking])])
            if self.weights is None:
                cause = f"strata of fewer than {rows_needed(level)} {kind} rows: {names}"
            else:
                cause += f" in their stratum: {names}"
            if len(standing.unseen):
                cause += f". Fit saw only the labels {show_labels(self.labels)}"
        warn(
            f"At {asked}, {lacking.sum()} of {standing.n_rows} rows get {result}, since they "
            f"have {cause}. Lower the level, or add training rows like them.{advice}"
        )

    def _lacking(self, standing: Standing, level: Fraction) -> NDArray[np.bool_]:
        """Whether each row has no threshold. If all rank alike, one entry stands for them."""
        if self.is_plain:
            return np.array([rank_of(level, self.n_training) > self.n_training])
        ranks = self.ranks(standing, [level])
        return np.asarray((ranks.needed[:, 0] > ranks.totals)[ranks.entry])

    def _strata_of(self, standing: Standing) -> Indices:
        """With one empty stratum for all the unseen ones."""
        if standing.strata is None:
            return np.zeros(standing.n_rows, dtype=np.intp)
        return np.minimum(standing.strata, len(self._sizes) - 1)

    def _own_weights(self, standing: Standing) -> Floats:
        assert standing.weights is not None
        with np.errstate(over="ignore"):
            scaled = np.ldexp(standing.weights, self._exponents[self._strata_of(standing)])
        capped: Floats = np.minimum(np.rint(scaled), 1e300)
        return capped

    @cached_property
    def _places(self) -> dict[Hashable, int]:
        return {label: place for place, label in enumerate(self.labels or ())}

    @cached_property
    def _codes(self) -> Indices:
        return np.zeros(self.n_training, dtype=np.intp) if self.strata is None else self.strata

    @cached_property
    def _sizes(self) -> Indices:
        """By stratum, as are the arrays below; the last one is empty."""
        return np.append(np.bincount(self._codes, minlength=len(self.labels or ())), 0)

    @cached_property
    def _limits(self) -> Indices:
        stops = np.cumsum(self._sizes)
        limits = np.column_stack([stops - self._sizes, stops])
        limits[-1] = 0
        return limits

    @cached_property
    def _exponents(self) -> Any:
        assert self.weights is not None
        largest = np.zeros(len(self._sizes))
        np.maximum.at(largest, self._codes, self.weights)
        return WEIGHT_BITS - math.ceil(math.log2(self.n_training)) - np.frexp(largest)[1]

    @cached_property
    def _totals(self) -> Floats:
        if self._whole_weights is None:
            return self._sizes.astype(np.float64)
        totals = np.bincount(np.sort(self._codes), self._whole_weights, len(self._sizes))
        return totals.astype(np.float64)

    @cached_property
    def _members(self) -> Indices | None:
        return None if self.strata is None else np.argsort(self.strata, kind="stable")

    @cached_property
    def _whole_weights(self) -> Floats | None:
        if self.weights is None:
            return None
        whole: Floats = np.rint(np.ldexp(self.weights, self._exponents[self._codes]))
        return whole if self._members is None else whole[self._members]


def _whole(weights: Floats) -> Any:
    """As Python's integers, which never round."""
    return np.array(list(map(int, weights.tolist())), dtype=object)


def _check_given_alike(name: str, in_fit: object, now: object) -> None:
    if in_fit is not None and now is None:
        raise ValueError(f"{name} was given to fit, so each test row needs its own: pass {name}.")
    if in_fit is None and now is not None:
        raise ValueError(f"{name} was not given to fit. Fit again with the training rows' {name}.")
