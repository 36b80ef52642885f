"""Which side of the prediction a set bounds.

A new score that rescales residuals belongs to its model, which hands over the rescaled ones. One
that is the larger of two multiples of the residual is a `Score`, with a name in `SIDES`. For
multiples other than 1 and -1, divide the threshold in `within` (`score.pxd`), and bound the score's
slope in `crossings.pyx`. Extend the Lasso's skipping proofs to it, or have every cell solved.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cdconf._utils.checks import check_choice
from cdconf._utils.types import Floats


class Score(NamedTuple):
    """The larger of `first` and `second` times the signed residual; `score.pxd` computes it."""

    first: float
    second: float

    def lowered(self, residuals: Floats, share: float) -> Floats:
        """The residuals whose scores are lower than these ones', by `share` of their size."""
        is_positive = np.maximum(self.first * residuals, self.second * residuals) > 0
        return residuals * np.where(is_positive, 1 - share, 1 + share)


ABSOLUTE, EXCESS, SHORTFALL = Score(1, -1), Score(1, 1), Score(-1, -1)


@dataclass(frozen=True)
class Side:
    """The intersection of one set for each score. They share the error rate equally."""

    scores: tuple[Score, ...]

    def level_of_each(self, level: Fraction) -> Fraction:
        return level if len(self.scores) == 1 else 1 - (1 - level) / len(self.scores)


SIDES = {
    "both": Side((ABSOLUTE,)),
    "upper": Side((EXCESS,)),
    "lower": Side((SHORTFALL,)),
    "equal_tails": Side((EXCESS, SHORTFALL)),
}


def check_side(side: object) -> Side:
    return SIDES[check_choice("side", side, tuple(SIDES))]
