"""What a method makes of the grid: the cells, the rounded responses and the guarantee."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cdconf import _core
from cdconf._checks import check_choice
from cdconf._grid import Grid, GridLike, check_grid, equal_cells
from cdconf._types import Floats

GRID_METHODS = ("cpdm", "cpdd", "approximate", "approximate_cell")
# How many steps an accepted point is widened by, each way.
WIDENING = {"approximate": 1.0, "approximate_cell": 0.5}
TIE = 1e-8  # in spreads of y: well above the solver's error at the default `tol`
ROUNDING_NOISE = 4 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Plan:
    """Everything about the responses that is settled in `fit`. Its fields are pickled.

    Cell m is refitted at `points[m]` and stands for [lower[m], upper[m]]. The exact method
    has no cells.
    """

    method: str
    y: Floats
    y_fitted: Floats  # what refits see: rounded, for CPDM and CPDD
    points: Floats
    lower: Floats
    upper: Floats
    shortfall: float | None  # coverage is at least the level less this; None if not proven

    @property
    def y_scored(self) -> Floats:
        return self.y_fitted if self.method == "cpdd" else self.y

    @cached_property
    def spread(self) -> float:
        """The standard deviation of y; for a constant y, its size or else 1."""
        return float(np.std(self.y - self.y[0])) or abs(float(self.y[0])) or 1.0

    @cached_property
    def tie(self) -> float:
        """Scores this close count as equal."""
        return TIE * self.spread + ROUNDING_NOISE * float(np.abs(self.y).max())

    @cached_property
    def _rule(self) -> _core.CellRule | None:
        if self.method == "exact":
            return None
        return _core.CellRule(self.points, self.lower, self.upper, self.method == "cpdm")

    def set_builder(self, ranks: Sequence[int], n_rows: int) -> _core.SetBuilder:
        return _core.SetBuilder(self._rule, len(self.y), ranks, self.tie, n_rows)

    def locate(self, responses: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """For each response: where to refit, what to score, and whether any cell holds it."""
        if self.method in WIDENING:
            raise ValueError(
                f"method={self.method!r} has no p-value; use 'cpdm', 'cpdd' or 'exact'."
            )
        if self.method == "exact":
            return responses, responses, np.ones(len(responses), dtype=bool)
        trial_values = self.points[np.searchsorted(self.upper[:-1], responses)]
        inside = (self.lower[0] <= responses) & (responses <= self.upper[-1])
        return trial_values, trial_values if self.method == "cpdd" else responses, inside


@dataclass(frozen=True)
class Discretization:
    """The checked arguments that both estimators share."""

    method: str
    grid: int | Grid
    clip: bool
    random: bool

    @classmethod
    def check(
        cls, method: str, methods: Sequence[str], grid: GridLike, tails: str, rounding: str
    ) -> "Discretization":
        self = cls(
            check_choice("method", method, methods),
            check_grid(grid),
            clip=check_choice("tails", tails, ("open", "clip")) == "clip",
            random=check_choice("rounding", rounding, ("nearest", "random")) == "random",
        )
        has_edges = isinstance(self.grid, Grid) and self.grid.edges is not None
        if self.random and method not in ("cpdm", "cpdd"):
            raise ValueError(
                f"rounding='random' needs method 'cpdm' or 'cpdd'; {method!r} rounds nothing."
            )
        if self.random and has_edges:
            raise ValueError("rounding='random' draws its own edges, so grid must have none.")
        if method in WIDENING and has_edges:
            raise ValueError(f"method={method!r} rounds nothing, so grid must have no edges.")
        if method == "exact" and self.clip:
            raise ValueError("method='exact' has no cells to clip, so tails must be 'open'.")
        return self

    def plan(self, y: Floats, generator: np.random.Generator) -> Plan:
        if self.method == "exact":
            return Plan(self.method, y, y, np.empty(0), np.empty(0), np.empty(0), 0.0)
        points, steps = self._points_and_steps(y)
        if self.method in WIDENING:
            margins = WIDENING[self.method] * steps
            lower, upper = points - margins[:-1], points + margins[1:]
            return Plan(self.method, y, y, points, lower, _lifted(upper, steps[1:]), None)

        edges = np.append(points[0] - steps[0] / 2, points + steps[1:] / 2)
        if isinstance(self.grid, Grid) and self.grid.edges is not None:
            edges[1:-1] = self.grid.edges
        if self.random:
            draws = generator.random(len(y) + 1)
            edges[1:-1] = points[:-1] + draws[-1] * steps[1:-1]
            cells = _round_at_random(y, points, steps, draws[:-1])
        else:
            cells = np.searchsorted(_lifted(edges, steps)[1:-1], y)
        lower, upper = edges[:-1].copy(), _lifted(edges, steps)[1:]
        if self.clip:
            lower[0] = -_lifted(-lower[:1], steps[:1])[0]
        else:
            lower[0], upper[-1] = -np.inf, np.inf
        return Plan(self.method, y, points[cells], points, lower, upper, self._shortfall(len(y)))

    def _points_and_steps(self, y: Floats) -> tuple[Floats, Floats]:
        """The M points, and the M + 1 steps: below each point, and above the last."""
        if isinstance(self.grid, Grid):
            points = self.grid.points
            return points, np.pad(np.diff(points), 1, mode="edge")
        points, step = equal_cells(y, self.grid)
        return points, np.full(len(points) + 1, step)

    def _shortfall(self, n_rows: int) -> float | None:
        """Theorem 2 of the paper: the chance that the test row would have changed the grid."""
        if not isinstance(self.grid, Grid):
            return 2 / (n_rows + 1)
        return 0.0 if self.grid.fixed and not self.clip else None


def _lifted(edges: Floats, steps: Floats) -> Floats:
    """Edges raised by rounding noise, so that a response on one goes down in any units."""
    return edges + 1e-9 * steps + ROUNDING_NOISE * np.abs(edges)


def _round_at_random(y: Floats, points: Floats, steps: Floats, draws: Floats) -> NDArray[np.intp]:
    below = np.maximum(np.searchsorted(points, y) - 1, 0)
    step = steps[below + 1]
    up = y > _lifted(points[below] + draws * step, step)
    cells: NDArray[np.intp] = np.minimum(below + up, len(points) - 1)
    return cells
