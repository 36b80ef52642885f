"""Operations on the sets of many rows at once."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._utils.types import Floats, Indices


class FlatSets(NamedTuple):
    """Sorted, disjoint, closed intervals, row after row."""

    counts: Indices  # by row
    bounds: Floats  # by interval: low and high

    @property
    def owners(self) -> Indices:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def cut(self, low: float, high: float) -> "FlatSets":
        if low == -math.inf and high == math.inf:
            return self
        counts, bounds = self.pieces((self.bounds[:, 0] <= high) & (self.bounds[:, 1] >= low))
        return FlatSets(counts, np.clip(bounds, low, high))

    def confined(self, low: float, high: float) -> "FlatSets":
        """`cut`, except that a set that lies wholly beyond an end becomes that point."""
        if (low == -math.inf or low <= np.minimum.reduce(self.bounds, None, initial=math.inf)) and (
            high == math.inf or self.bounds.max(initial=-math.inf) <= high
        ):
            return self
        inside = self.cut(low, high)
        beyond = self.only(inside.counts == 0)
        return union([inside, beyond.mapped(lambda bounds: np.clip(bounds, low, high))])

    def only(self, rows: NDArray[np.bool_]) -> "FlatSets":
        """With the other rows' sets emptied."""
        return self.pieces(rows[self.owners])

    def pieces(self, kept: NDArray[np.bool_]) -> "FlatSets":
        """With only these intervals."""
        if np.count_nonzero(kept) == len(kept):
            return self
        counts = np.bincount(self.owners[kept], minlength=len(self.counts))
        return FlatSets(counts, self.bounds[kept])

    def contains(self, values: Floats) -> NDArray[np.bool_]:
        own = values[self.owners]
        return self.pieces((self.bounds[:, 0] <= own) & (own <= self.bounds[:, 1])).counts > 0

    def mapped(self, increasing: Callable[[Floats], Floats]) -> "FlatSets":
        return FlatSets(self.counts, increasing(self.bounds))


def concatenate(parts: Sequence[FlatSets]) -> FlatSets:
    if len(parts) == 1:
        return parts[0]
    counts, bounds = zip(*parts, strict=True)
    return FlatSets(np.concatenate(counts), np.concatenate(bounds))


def union(parts: Sequence[FlatSets]) -> FlatSets:
    """Intervals with no float between them merge."""
    parts = [part for part in parts if len(part.bounds)] or parts[:1]
    if len(parts) == 1 and np.count_nonzero(parts[0].counts) == len(parts[0].bounds):
        return parts[0]
    with np.errstate(over="ignore"):
        return _covered(parts, 1, lambda highs: np.nextafter(highs, np.inf))


def intersection(parts: Sequence[FlatSets]) -> FlatSets:
    return parts[0] if len(parts) == 1 else _covered(parts, len(parts), lambda highs: highs)


def _covered(parts: Sequence[FlatSets], depth: int, reach: Callable[[Floats], Floats]) -> FlatSets:
    """The values in at least `depth` of a row's intervals, each taken to end at `reach(high)`."""
    owners = np.tile(np.concatenate([part.owners for part in parts]), 2)
    lows, highs = np.concatenate([part.bounds for part in parts]).T
    steps = np.repeat([1, -1], len(lows))
    order = np.lexsort((-steps, np.append(lows, reach(highs)), owners))
    values, steps = np.append(lows, highs)[order], steps[order]
    inside = np.cumsum(steps)
    opens, closes = (steps > 0) & (inside == depth), (steps < 0) & (inside == depth - 1)
    counts = np.bincount(owners[order][opens], minlength=len(parts[0].counts))
    return FlatSets(counts, np.column_stack([values[opens], values[closes]]))
