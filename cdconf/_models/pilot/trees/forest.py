"""Trees as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._models.pilot.trees.walk import QuantileTrees, Trees
from cdconf._utils.types import Floats, Singles

LEAF = -1  # in place of a column
N_BINS = 256

Seen = NDArray[np.uint8]  # by tree and row: whether the tree was grown on it


class Tree(NamedTuple):
    """Nodes come level by level, so the k-th split's children are nodes 2 k + 1 and 2 k + 2."""

    columns: NDArray[np.intc]  # by node
    threshold_or_value: Singles  # a row above a split's goes to the second child
    sizes: NDArray[np.intc]  # by leaf
    members: NDArray[np.intc]  # the rows that it was grown on, leaf after leaf


@dataclass(frozen=True)
class Forest:
    """The nodes of some trees, one after another."""

    tree_sizes: NDArray[np.intc]
    columns: NDArray[np.signedinteger[Any]]
    threshold_or_value: Singles
    n_columns: int

    @classmethod
    def of(cls, trees: Sequence[Tree], n_columns: int, factor: float = 1.0) -> "Forest":
        """With the leaves' values times `factor`."""
        columns = np.concatenate([tree.columns for tree in trees])
        numbers = np.concatenate([tree.threshold_or_value for tree in trees])
        numbers[columns == LEAF] *= factor
        sizes = np.array([len(tree.columns) for tree in trees], np.intc)
        return cls(sizes, columns.astype(np.min_scalar_type(-n_columns)), numbers, n_columns)

    def votes(self, rows: Singles, seen: Seen | None = None) -> tuple[Floats, Floats]:
        """The mean of each row's leaves, and their standard deviation; both 0 without a vote."""
        return self.trees.votes(rows, seen)

    @cached_property
    def trees(self) -> Trees:
        return Trees(self)


@dataclass(frozen=True)
class QuantileForest:
    """A forest whose leaves keep their rows' targets, each as one of 256 bins."""

    forest: Forest
    leaf_sizes: NDArray[np.unsignedinteger[Any]]
    bins: NDArray[np.uint8]  # leaf after leaf
    values: Floats  # by bin, in order

    def quantiles(self, rows: Singles, shares: Floats, seen: Seen | None = None) -> Floats:
        """By row, then share. A row without a vote gets those of the bins."""
        return QuantileTrees(self, shares).quantiles(rows, seen)
