"""Trees as plain arrays, which owe nothing to the library that grew them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._models.pilot.walk import sum_leaves
from cdconf._utils.types import Floats, Singles


@dataclass(frozen=True)
class Forest:
    """A row goes to node `lefts[i]`, or to the next if it is above `numbers[i]` in `columns[i]`.

    A leaf is its own left node, and its number is its value.
    """

    roots: NDArray[np.intc]
    columns: NDArray[np.intc]
    numbers: Singles
    lefts: NDArray[np.intc]
    n_columns: int

    def __post_init__(self) -> None:
        """Compiled code trusts all this, and a pickle can be damaged."""
        size = len(self.lefts)
        nodes = np.arange(size)
        if not (
            size == len(self.columns) == len(self.numbers)
            and np.all((self.lefts == nodes) | ((nodes < self.lefts) & (self.lefts < size - 1)))
            and np.all((self.columns >= 0) & (self.columns < self.n_columns))
            and np.all((self.roots >= 0) & (self.roots < size))
        ):
            raise ValueError("These arrays are not a forest.")

    @classmethod
    def of(cls, trees: Sequence[Any], factor: float = 1.0) -> "Forest":
        """From the `tree_` of scikit-learn's regressors, with their values times `factor`."""
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        lefts, rights, columns, thresholds, values = (
            np.concatenate([getattr(tree, name) for tree in trees]).ravel()
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        inner, shifts = lefts >= 0, np.repeat(roots, sizes)
        # Each pair of children moves side by side, after the roots, in the order of the parents.
        order = np.append(roots, np.column_stack([lefts + shifts, rights + shifts])[inner])
        new_lefts = np.where(inner, len(roots) + 2 * np.cumsum(inner) - 2, np.argsort(order))
        singles = thresholds.astype(np.float32)  # rounded down, which changes no row's side
        singles = np.where(singles > thresholds, np.nextafter(singles, -np.inf), singles)
        return cls(
            np.arange(len(roots), dtype=np.intc),
            np.maximum(columns, 0)[order].astype(np.intc),
            np.where(inner, singles, factor * values)[order].astype(np.float32),
            new_lefts[order].astype(np.intc),
            int(trees[0].n_features),
        )

    def votes(self, rows: Singles) -> tuple[Floats, Floats]:
        """The mean of each row's leaves, and their standard deviation."""
        if rows.shape[1] != self.n_columns:
            raise ValueError("rows must have the forest's columns.")
        sums = sum_leaves(rows, self.roots, self.columns, self.numbers, self.lefts)
        means, squares = sums / len(self.roots)
        return means, np.sqrt(np.maximum(squares - means**2, 0))
