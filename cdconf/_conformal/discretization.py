"""Lays a grid's cells over the responses, and rounds those."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from cdconf._conformal.methods import Method
from cdconf._conformal.plan import ROUNDING_NOISE, Plan
from cdconf._conformal.transforms import Target, Transform
from cdconf._grid import Grid, GridLike, RangeGrid, check_grid
from cdconf._utils.checks import check_choice
from cdconf._utils.types import Floats, Indices

Values = TypeVar("Values", float, Floats)


class Layout(NamedTuple):
    """A grid, in the units of the transformed response."""

    points: Floats
    steps: Floats  # below each point, and above the last
    edges: Floats | None = None  # between the points, if they were given
    laid_over: tuple[float, float] | None = None  # for a grid from the data
    n_outside: int = 0


@dataclass(frozen=True)
class Discretization:
    """The checked arguments of the estimators that have a grid."""

    method: Method
    grid: int | Grid | RangeGrid
    clip: bool
    extend: bool
    draws: Floats | None  # for random rounding: one for each training row, and the test row's

    @classmethod
    def check(
        cls,
        method: str,
        methods: Mapping[str, Method],
        grid: GridLike,
        tails: str,
        rounding: str,
        n_rows: int,
        generator: np.random.Generator,
    ) -> "Discretization":
        chosen = methods[check_choice("method", method, tuple(methods))]
        grid = check_grid(grid)
        tails = check_choice("tails", tails, ("auto", "open", "clip"))
        random = check_choice("rounding", rounding, ("nearest", "random")) == "random"
        has_edges = isinstance(grid, Grid) and grid.edges is not None
        if random and not chosen.rounds:
            raise ValueError(
                f"rounding='random' needs method 'cpdm' or 'cpdd'; {method!r} rounds nothing."
            )
        if random and has_edges:
            raise ValueError("rounding='random' draws its own edges, so grid must have none.")
        if chosen.widening and has_edges:
            raise ValueError(f"method={method!r} rounds nothing, so grid must have no edges.")
        if not chosen.has_grid and tails == "clip":
            raise ValueError(
                "method='exact' has no cells to clip, so tails must be 'open' or 'auto'."
            )
        draws = generator.random(n_rows + 1) if random else None
        return cls(chosen, grid, clip=tails == "clip", extend=tails == "auto", draws=draws)

    def plan(self, target: Target) -> Plan:
        transform, y = target
        if not self.method.has_grid:
            return Plan.exact(y)
        layout = self._layout(y, transform)
        points, steps = layout.points, layout.steps
        if not self.method.rounds:
            margins = self.method.widening * steps
            lower, upper = points - margins[:-1], points + margins[1:]
            return Plan(self.method, y, y, points, lower, _lifted(upper, steps[1:]), None)

        edges = np.append(points[0] - steps[0] / 2, points + steps[1:] / 2)
        if layout.edges is not None:
            edges[1:-1] = layout.edges
        if self.draws is None:
            cells = np.searchsorted(_lifted(edges, steps)[1:-1], y)
        else:
            edges[1:-1] = points[:-1] + self.draws[-1] * steps[1:-1]
            cells = _round_at_random(y, points, steps, self.draws[:-1])
        lower, upper = edges[:-1].copy(), _lifted(edges, steps)[1:]
        if self.clip:
            lower[0] = -_lifted(-lower[:1], steps[:1])[0]
        else:
            lower[0], upper[-1] = -np.inf, np.inf
        proven = not isinstance(self.grid, Grid) or (self.grid.fixed and not self.clip)
        return Plan(
            self.method,
            y,
            points[cells],
            points,
            lower,
            upper,
            shortfall=0.0 if proven else None,
            n_outside=layout.n_outside,
            extension=_extension(layout) if self.extend else None,
        )

    def _layout(self, y: Floats, transform: Transform) -> Layout:
        """By Theorem 2 of the paper, a grid from the data pays for each response that it is not
        laid over, and for its two ends."""
        if isinstance(self.grid, Grid):
            points, edges = transform.checked("grid points", self.grid.points), self.grid.edges
            steps = np.pad(np.diff(points), 1, mode="edge")
            return Layout(points, steps, None if edges is None else transform(edges))
        if isinstance(self.grid, RangeGrid):
            ignored = self.grid.ignore
            if 2 * ignored >= len(y):
                raise ValueError(
                    f"{self.grid!r} ignores all {len(y)} training responses. Lower `ignore`."
                )
            low, high = np.sort(y)[[ignored, -1 - ignored]]
            points = np.linspace(low, high, self.grid.size if high > low else 1)
            step = (high - low) / (self.grid.size - 1)
        else:
            ignored, low, high = 0, y.min(), y.max()
            points, step = equal_cells(y, self.grid)
        return Layout(points, np.full(len(points) + 1, step), None, (low, high), 2 * (ignored + 1))


def equal_cells(y: Floats, size: int) -> tuple[Floats, float]:
    """The midpoints and the width of equal cells over the range of `y`; one if it is constant."""
    step = float(y.max() - y.min()) / size
    return y.min() + (np.arange(size if step else 1) + 0.5) * step, step


def _extension(layout: Layout) -> tuple[float, float, float] | None:
    """The ends are lifted outwards, so that the responses that set them stay inside."""
    step = layout.steps[0]
    if layout.laid_over is None or not step > 0:
        return None
    low, high = layout.laid_over
    return float(-_lifted(-low, step)), float(_lifted(high, step)), float(step)


def _lifted(edges: Values, steps: Values) -> Values:
    """Edges raised by rounding noise, so that a response on one goes down in any units."""
    return edges + 1e-9 * steps + ROUNDING_NOISE * abs(edges)


def _round_at_random(y: Floats, points: Floats, steps: Floats, draws: Floats) -> Indices:
    below = np.maximum(np.searchsorted(points, y) - 1, 0)
    step = steps[below + 1]
    up = y > _lifted(points[below] + draws * step, step)
    cells: Indices = np.minimum(below + up, len(points) - 1)
    return cells
