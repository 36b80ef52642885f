"""Residuals that are linear in the trial value z, as those of any ridge regression are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cdconf._utils.types import Floats, Indices


class Lines(NamedTuple):
    """Some refits, one a row. Each has an *origin*, the z at which the test residual is 0."""

    residuals: Floats  # of the training rows, at the origin; a single row may serve every refit
    slopes: Floats
    own_slopes: Floats

    def at(self, offsets: Floats) -> Floats:
        """The n + 1 residuals of each refit, the test row's last, this far from its origin."""
        training = self.residuals + offsets[:, None] * self.slopes
        return np.column_stack([training, offsets * self.own_slopes])

    def check(self, n_training: int) -> None:
        """Compiled code trusts these shapes."""
        shape = len(self.own_slopes), n_training
        if self.slopes.shape != shape or self.residuals.shape not in (shape, (1, n_training)):
            raise ValueError("Each line needs a residual and a slope for each training row.")


class Pieces(NamedTuple):
    """Ranges of z, each with the line that holds on it, in the order of their test rows.

    A piece needs no line, and has -1 for it, if all over it the test row's residual is larger in
    size than all but `pieces.spare_peers` of the others.
    """

    rows: Indices
    lows: Floats
    highs: Floats
    origins: Floats
    line_of: Indices
    lines: Lines

    @classmethod
    def whole(cls, origins: Floats, lines: Lines) -> "Pieces":
        """One line a row, for every z."""
        rows, ends = np.arange(len(origins)), np.full(len(origins), np.inf)
        return cls(rows, -ends, ends, origins, rows, lines)

    @classmethod
    def merged(cls, parts: Sequence["Pieces"]) -> "Pieces":
        if len(parts) == 1:
            return parts[0]
        numbered, n_lines = [], 0
        for part in parts:
            numbered.append((*part[:4], np.where(part.line_of < 0, -1, part.line_of + n_lines)))
            n_lines += len(part.lines.slopes)
        order = np.argsort(np.concatenate([part.rows for part in parts]), kind="stable")
        rows, lows, highs, origins, line_of = (
            np.concatenate(field)[order] for field in zip(*numbered, strict=True)
        )
        lines = Lines(*map(np.concatenate, zip(*(part.lines for part in parts), strict=True)))
        return cls(rows, lows, highs, origins, line_of, lines)

    def check(self, n_training: int) -> None:
        self.lines.check(n_training)
        same_length = all(len(field) == len(self.rows) for field in self[:5])
        if not same_length or self.line_of.max(initial=-1) >= len(self.lines.slopes):
            raise ValueError("Each piece needs a row, two ends, an origin and one of the lines.")
