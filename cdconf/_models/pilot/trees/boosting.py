"""Boosted trees: a model for each fold, for as long as their held-out loss falls.

New rows get the models' mean. A short table gains from random thresholds. A long one takes the best
thresholds, from histograms, and holds out so few rows that each model sees nearly all.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.trees.binning import Binned
from cdconf._models.pilot.trees.forest import LEAF, Forest, Tree
from cdconf._models.pilot.trees.grower import Grower, HistogramGrower, RandomGrower
from cdconf._utils.types import Floats, Indices, Singles

N_FOLDS = 5
RATE = 0.18
ROUNDS_A_STAGE = 10  # between looks at the held-out loss
LEAST_GAIN = 0.002  # of that loss, in a stage
COLUMN_SHARE = 0.5  # that a split tries

# A short table's
MOST_STAGES, LEAST_ROWS = 8, 3  # the second in a leaf
ROWS_A_LEAF, LEAVES = 80, (8, 48)

# A long table's
LONG = 10_000  # rows
LONG_STAGES, LONG_LEAST_ROWS = 25, 10
LONG_ROWS_A_LEAF, LONG_LEAVES = 600, (31, 160)
HISTOGRAM_BINS = 20_000_000  # of one tree's leaves together


def folds_of(units: Indices, n_folds: int = N_FOLDS) -> list[Indices]:
    """The rows that each fold holds out."""
    return [np.flatnonzero(units % n_folds == fold) for fold in np.unique(units % n_folds)]


def boost(
    table: Singles,
    t: Floats,
    units: Indices,
    n_judged: int,
    binned: Callable[[], Binned],
    seed: int,
    pool: Pool,
) -> tuple[Forest, Floats]:
    """Also the held-out predictions of the first `n_judged` rows."""
    n_rows, make_grower, n_stages = len(t), *_plan(table, binned)
    judged = units[:n_judged]
    folds = folds_of(judged, N_FOLDS if n_rows < 3 * n_judged else 2)
    boosters = [
        _Booster(table, t, held, ~np.isin(units, judged[held]), make_grower(), [seed, number])
        for number, held in enumerate(folds)
    ]
    held_out, loss = np.empty(len(judged)), np.inf
    for _ in range(n_stages):
        parts = pool.map(_Booster.add_stage, boosters, share=0.2 / n_stages)
        held_out[np.concatenate(folds)] = np.concatenate(parts)
        loss, before = float(np.mean((t[:n_judged] - held_out) ** 2)), loss
        if loss >= (1 - LEAST_GAIN) * before:
            break
    trees = [tree for booster in boosters for tree in booster.trees]
    return Forest.of(trees, table.shape[1], RATE * len(boosters[0].trees)), held_out


def _plan(table: Singles, binned: Callable[[], Binned]) -> tuple[Callable[[], Grower], int]:
    if len(table) < LONG:
        n_leaves = int(np.clip(len(table) // ROWS_A_LEAF, *LEAVES))
        return partial(RandomGrower, table, n_leaves, LEAST_ROWS, COLUMN_SHARE), MOST_STAGES
    bins = binned()
    n_leaves = int(np.clip(len(table) // LONG_ROWS_A_LEAF, *LONG_LEAVES))
    n_leaves = min(n_leaves, HISTOGRAM_BINS // len(bins.features))
    return partial(HistogramGrower, bins, n_leaves, LONG_LEAST_ROWS, COLUMN_SHARE), LONG_STAGES


class _Booster:
    def __init__(
        self,
        table: Singles,
        t: Floats,
        held: Indices,
        is_seen: np.ndarray[tuple[int], np.dtype[np.bool_]],
        grower: Grower,
        seed: list[int],
    ) -> None:
        self.held_rows, self.predictions = table[held], np.zeros(len(held))
        self.seen, self.residuals = np.flatnonzero(is_seen).astype(np.intc), t.astype(np.float32)
        self.grower, self.generator = grower, np.random.default_rng(seed)
        self.trees: list[Tree] = []

    def add_stage(self) -> Floats:
        """Add some trees, and return the predictions of the held-out rows."""
        for seed in self.generator.integers(2**32, size=ROUNDS_A_STAGE).tolist():
            tree = Tree(*self.grower.grow(self.residuals, self.seen, seed))
            steps = RATE * tree.threshold_or_value[tree.columns == LEAF]
            self.residuals[tree.members] -= steps.repeat(tree.sizes)
            self.trees.append(tree._replace(members=tree.members[:0].copy()))
        stage = Forest.of(self.trees[-ROUNDS_A_STAGE:], self.held_rows.shape[1])
        self.predictions += RATE * ROUNDS_A_STAGE * stage.votes(self.held_rows)[0]
        return self.predictions
