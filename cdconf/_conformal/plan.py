"""Everything about the responses that is settled in `fit`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.methods import EXACT, Method
from cdconf._conformal.rule import Cells
from cdconf._utils.types import Floats

TIE = 1e-8  # in spreads of y: well above the solver's error
ROUNDING_NOISE = 4 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Plan:
    """The responses under one transform, and their cells.

    Cell m is refitted at `points[m]` and stands for [lower[m], upper[m]]. The exact method has no
    cells. Coverage is at least the level, less `shortfall`, less `n_outside / (n + 1)`.
    """

    method: Method
    y: Floats
    y_fitted: Floats  # what refits see: rounded, for CPDM and CPDD
    points: Floats
    lower: Floats
    upper: Floats
    shortfall: float | None  # None if no bound is proven
    n_outside: int = 0  # how many of the n + 1 responses would change the grid, as the test row's
    extension: tuple[float, float, float] | None = None  # the range that cells go on from; the step

    @classmethod
    def exact(cls, y: Floats) -> "Plan":
        return cls(EXACT, y, y, np.empty(0), np.empty(0), np.empty(0), 0.0)

    @property
    def y_scored(self) -> Floats:
        return self.y_fitted if self.method.scores_rounded else self.y

    @cached_property
    def spread(self) -> float:
        """The standard deviation of y; for a constant y, its size or else 1."""
        return float(np.std(self.y - self.y[0])) or abs(float(self.y[0])) or 1.0

    @cached_property
    def tie(self) -> float:
        """Scores this close count as equal."""
        return TIE * self.spread + ROUNDING_NOISE * float(np.abs(self.y).max())

    @cached_property
    def cells(self) -> Cells | None:
        if not self.method.has_grid:
            return None
        return Cells(self.points, self.lower, self.upper, self.method.cuts, self.extension)

    def searches(self, predictions: Floats) -> Floats | None:
        """Where each row's search starts, below and above the grid: NaN, or its plain prediction.

        Cells go on from an end of the grid if the prediction is in that outer cell.
        """
        below, above = predictions <= self.upper[0], predictions > self.lower[-1]
        if not np.count_nonzero(below | above):
            return None
        return np.where(np.column_stack([below, above]), predictions[:, None], np.nan)

    def locate(
        self, responses: Floats, searches: Floats | None
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """For each response: where to refit, what to score, and whether any cell holds it."""
        if not self.method.has_grid:
            return responses, responses, np.ones(len(responses), dtype=bool)
        trial_values = self.points[np.searchsorted(self.upper[:-1], responses)]
        if searches is not None and self.extension is not None:
            low, high, step = self.extension
            for edge, outwards, starts in [
                (low, -step, searches.T[0]),
                (high, step, searches.T[1]),
            ]:
                places = (responses - edge) / outwards
                beyond = (places > 0) & ~np.isnan(starts)
                trial_values[beyond] = edge + outwards * (np.floor(places[beyond]) + 0.5)
        inside = (self.lower[0] <= responses) & (responses <= self.upper[-1])
        return trial_values, trial_values if self.method.scores_rounded else responses, inside
