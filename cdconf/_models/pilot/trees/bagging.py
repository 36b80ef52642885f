"""Bagged extra trees. Each also predicts its own rows, by the trees that missed their units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.trees.forest import N_BINS, Forest, QuantileForest, Seen, Tree
from cdconf._models.pilot.trees.grower import RandomGrower
from cdconf._utils.types import Floats, Indices, Singles

N_TREES, N_TASKS = 60, 2
SAMPLE_SHARE, SAMPLE_LIMITS = 0.25, (4_000, 20_000)  # of a long table's rows, for one tree
# A quantile forest's trees split on these parts of the target's ranks in turn, so that between
# them they follow the middle and both tails.
RANK_WINDOWS = (0, 0.3), (0.1, 0.6), (0, 1), (0.4, 0.9), (0.7, 1)
BEYOND_THE_WINDOW = 0.05  # the weight of the ranks there, without which a node could stop early


class Growth(NamedTuple):
    min_samples_leaf: int
    max_features: float  # the share that a split tries


def bag(
    table: Singles, t: Floats, units: Indices, growth: Growth, seed: int, pool: Pool
) -> tuple[Forest, Seen]:
    trees, seen = _grow(table, [t], units, growth, seed, pool)
    return Forest.of(trees, table.shape[1]), seen


def bag_for_quantiles(
    table: Singles, t: Floats, units: Indices, growth: Growth, seed: int, pool: Pool
) -> tuple[QuantileForest, Seen]:
    ranks = (rankdata(t) - 0.5) / len(t)
    targets = [np.clip(ranks, *window) + BEYOND_THE_WINDOW * ranks for window in RANK_WINDOWS]
    trees, seen = _grow(table, targets, units, growth, seed, pool)
    sizes = np.concatenate([tree.sizes for tree in trees])
    bins = (N_BINS * ranks).astype(np.uint8)
    return QuantileForest(
        Forest.of(trees, table.shape[1]),
        sizes.astype(np.min_scalar_type(sizes.max())),
        bins[np.concatenate([tree.members for tree in trees])],
        _middles(np.sort(t), np.sort(bins)),
    ), seen


def _middles(ordered: Floats, bins: Indices) -> Floats:
    """Each bin's median, which for a value that many rows share is that value exactly."""
    ends = np.searchsorted(bins, np.arange(N_BINS + 1))
    return np.asarray(ordered[np.minimum((ends[:-1] + ends[1:]) // 2, len(ordered) - 1)])


def _grow(
    table: Singles, targets: Sequence[Floats], units: Indices, growth: Growth, seed: int, pool: Pool
) -> tuple[list[Tree], Seen]:
    """Each tree takes the units that a bootstrap draws, once each, and the next of the targets."""
    n_rows, n_units = len(table), int(units.max()) + 1
    n_wanted = int(np.clip(SAMPLE_SHARE * n_rows, *SAMPLE_LIMITS))
    n_draws = max(min(n_units, n_units * n_wanted // n_rows), 1)
    singles, seen = [each.astype(np.float32) for each in targets], np.empty((N_TREES, n_rows), "B")

    def grow(numbers: Indices) -> list[Tree]:
        grower, trees = RandomGrower(table, n_rows, *growth), []
        generator = np.random.default_rng([seed, numbers[0]])
        for number in numbers:
            is_drawn = np.zeros(n_units, bool)
            is_drawn[generator.integers(n_units, size=n_draws)] = True
            seen[number] = is_drawn[units]
            rows, own = np.flatnonzero(seen[number]).astype(np.intc), singles[number % len(singles)]
            trees.append(Tree(*grower.grow(own, rows, int(generator.integers(2**32)))))
        return trees

    parts = pool.map(grow, np.array_split(np.arange(N_TREES), N_TASKS), share=0.03)
    return [tree for trees in parts for tree in trees], seen
