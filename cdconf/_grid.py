"""Grids of trial values, as users give them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cdconf._tables.containers.floats import as_floats
from cdconf._utils.checks import check_flag, check_integer, check_magnitude, is_integer, refusal
from cdconf._utils.types import Floats

MOST_POINTS = 1_000_000


class Grid:
    """Trial values, with the rule that rounds a response to one of them.

    Parameters
    ----------
    points : array-like of shape (M,)
        At least two increasing values, evenly spaced or not.
    edges : array-like of shape (M - 1,), optional
        Increasing boundaries, one between each two neighbouring points. A response on an
        edge rounds down. The default, the midpoints, rounds to the nearest point.
    fixed : bool, default=False
        Declares that the grid was chosen without looking at the data. With open tails,
        coverage is then at least the level itself.

    Raises
    ------
    ValueError
        If the points or the edges are not finite and increasing, or do not alternate.

    Examples
    --------
    >>> Grid([0, 1, 4], fixed=True)
    Grid([0., 1., 4.], fixed=True)
    """

    def __init__(
        self, points: ArrayLike, edges: ArrayLike | None = None, *, fixed: bool = False
    ) -> None:
        self._points = _check_increasing("grid points", points, least=2)
        self._edges = None if edges is None else _check_edges(edges, self._points)
        self._fixed = check_flag("fixed", fixed)

    @property
    def points(self) -> Floats:
        """A copy of the trial values."""
        return self._points.copy()

    @property
    def edges(self) -> Floats | None:
        """A copy of the edges, if any were given."""
        return None if self._edges is None else self._edges.copy()

    @property
    def fixed(self) -> bool:
        """Whether the grid was declared not to come from the data."""
        return self._fixed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return tuple(self._points), None if self._edges is None else tuple(self._edges), self._fixed

    def __repr__(self) -> str:
        arguments = [_show(self._points)]
        if self._edges is not None:
            arguments.append(f"edges={_show(self._edges)}")
        if self._fixed:
            arguments.append("fixed=True")
        return f"Grid({', '.join(arguments)})"


class RangeGrid:
    """Evenly spaced points over the training responses, with both ends on responses.

    It serves outliers, which `ignore` leaves outside the grid, and responses with a mass at their
    minimum, such as zeros, which round to themselves. Coverage is at least the level less
    `2 * (ignore + 1) / (n + 1)`.

    Parameters
    ----------
    size : int
        The number of points, at least two.
    ignore : int, default=0
        How many responses at each end the grid is not laid over.

    Raises
    ------
    ValueError
        If either argument is not a whole number in its range.

    Examples
    --------
    >>> from cdconf import ConformalLasso, RangeGrid
    >>> X, y = [[0], [1], [2], [3], [4]], [0, 0, 1, 4, 999]
    >>> ConformalLasso(grid=RangeGrid(3, ignore=1)).fit(X, y).grid_
    array([0., 2., 4.])
    """

    def __init__(self, size: int, *, ignore: int = 0) -> None:
        self._size = check_integer("size", size, least=2, most=MOST_POINTS)
        self._ignore = check_integer("ignore", ignore, least=0)

    @property
    def size(self) -> int:
        """The number of points."""
        return self._size

    @property
    def ignore(self) -> int:
        """How many responses at each end are left outside."""
        return self._ignore

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RangeGrid) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._size, self._ignore))

    def __repr__(self) -> str:
        return f"RangeGrid({self._size}{f', ignore={self._ignore}' if self._ignore else ''})"


GridLike: TypeAlias = int | ArrayLike | Grid | RangeGrid


def check_grid(grid: Any) -> int | Grid | RangeGrid:
    """Return the `grid` argument, with points as a `Grid`."""
    if isinstance(grid, Grid | RangeGrid):
        return grid
    if is_integer(grid) and 1 <= grid <= MOST_POINTS:
        return int(grid)
    if isinstance(grid, str) or not hasattr(grid, "__len__") or getattr(grid, "ndim", 1) == 0:
        allowed = f"an integer from 1 to {MOST_POINTS:,}, increasing points, a Grid or a RangeGrid"
        raise refusal("grid", allowed, grid)
    return Grid(grid)


def _check_increasing(name: str, values: Any, least: int) -> Floats:
    allowed = f"a flat sequence of {least} to {MOST_POINTS:,} strictly increasing numbers"
    if getattr(values, "ndim", 1) != 1 or not hasattr(values, "__len__"):
        raise refusal(name, allowed, values)
    if not least <= len(values) <= MOST_POINTS:
        raise ValueError(f"{name} must be {allowed}; got {len(values):,}.")
    array = as_floats(name, values)
    check_magnitude(name, array)
    if array.ndim != 1 or np.any(np.diff(array) <= 0):
        raise refusal(name, allowed, values)
    return array


def _check_edges(edges: ArrayLike, points: Floats) -> Floats:
    array = _check_increasing("grid edges", edges, least=1)
    if len(array) != len(points) - 1 or np.any((array < points[:-1]) | (array > points[1:])):
        allowed = f"{len(points) - 1} values, one between each two neighbouring points"
        raise refusal("grid edges", allowed, edges)
    return array


def _show(values: Floats) -> str:
    return np.array2string(values, separator=", ", threshold=8, max_line_width=1000)
