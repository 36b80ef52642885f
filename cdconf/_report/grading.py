"""How intervals did on each row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._utils.types import Floats


class Grades(NamedTuple):
    """By row, and all but the first then by response."""

    covered: NDArray[np.bool_]  # in every response
    widths: Floats
    scores: Floats
    each_covered: NDArray[np.bool_]

    @classmethod
    def of(cls, boxes: Floats, y: Floats, miss_rate: float, sides: Sequence[str]) -> "Grades":
        """`boxes` are by row, response and end. An empty one has no width, and scores infinity.

        The interval score is the sum of each bounded end's pinball loss, over its rate of misses.
        """
        lows, highs = boxes[..., 0], boxes[..., 1]
        has_low, has_high = (np.array(sides) != side for side in ("upper", "lower"))
        penalty = (1 + (has_low & has_high)) / miss_rate
        with np.errstate(invalid="ignore"):
            below, above = (
                np.where(is_bounded, np.maximum(room, (1 - penalty) * room), 0)
                for is_bounded, room in [(has_low, y - lows), (has_high, highs - y)]
            )
        is_empty, covered = np.isnan(lows) | np.isnan(highs), (lows <= y) & (y <= highs)
        widths, scores = (
            np.where(is_empty, 0, highs - lows),
            np.where(is_empty, np.inf, below + above),
        )
        return cls(np.asarray(covered.all(axis=1)), widths, scores, covered)


def plain(by_response: Floats, is_joint: bool) -> Any:
    """Without the last axis, if the model has one response."""
    if is_joint:
        return by_response
    return by_response[..., 0] if by_response.ndim > 1 else float(by_response[0])


def ignoring_x(y: Floats, miss_rate: float, sides: Sequence[str]) -> Floats:
    """One box for all rows, from their own quantiles. Each response gets a share of the misses."""
    ends, own_rate = [], miss_rate / y.shape[1]
    for column, side in zip(y.T, sides, strict=True):
        tail = own_rate if side in ("upper", "lower") else own_rate / 2
        low = -np.inf if side == "upper" else np.quantile(column, tail, method="nearest")
        high = np.inf if side == "lower" else np.quantile(column, 1 - tail, method="nearest")
        ends.append((low, high))
    return np.broadcast_to(ends, (*y.shape, 2))
