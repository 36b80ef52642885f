"""Grows bagged and boosted trees. Each also predicts its own rows, without their units."""

from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.forest import Forest
from cdconf._utils.types import Floats, Indices, Singles

N_FOLDS = 5
SAMPLE_SHARE, SAMPLE_LIMITS = 0.25, (4_000, 20_000)  # of a long table's rows, for one tree
TREES_A_TASK = 10
BAGGED_TASKS = 6
RATE, MOST_BOOSTED_TASKS = 0.1, 14
LEAST_GAIN = 0.002  # of the held-out loss, in one task's rounds


class Grown(NamedTuple):
    forest: Forest
    held_out: Floats
    spreads: Floats  # of the held-out votes; 0 for boosting


def folds_of(units: Indices) -> list[Indices]:
    """The rows that each fold holds out."""
    return [np.flatnonzero(units % N_FOLDS == fold) for fold in np.unique(units % N_FOLDS)]


def bag(
    X: Singles, t: Floats, units: Indices, seeds: np.random.Generator, crew: Crew, **options: Any
) -> Grown:
    """Extra trees on the units that a bootstrap draws. `options` are scikit-learn's."""
    n_units = int(units.max()) + 1
    n_draws = max(min(n_units, n_units * _sample_size(len(t)) // len(t)), 1)

    def task(state: np.random.RandomState) -> tuple[list[Any], Floats]:
        trees, sums = [], np.zeros((3, len(t)))
        for _ in range(TREES_A_TASK):
            draws = state.randint(n_units, size=n_draws)
            counts = np.bincount(draws, minlength=n_units)[units]
            seen, unseen = np.flatnonzero(counts), np.flatnonzero(counts == 0)
            trees.append(_grow(X[seen], t[seen], state, options))
            votes = trees[-1].predict(X[unseen]).ravel()
            sums[:, unseen] += np.ones(len(votes)), votes, votes**2
        return trees, sums

    trees, parts = zip(*crew.map(task, _states(seeds, BAGGED_TASKS), share=0.12), strict=True)
    counts, sums, squares = np.sum(parts, axis=0)
    means = sums / np.maximum(counts, 1)
    spreads = np.sqrt(np.maximum(squares / np.maximum(counts, 1) - means**2, 0))
    return Grown(Forest.of([tree for some in trees for tree in some]), means, spreads)


def boost(X: Singles, t: Floats, units: Indices, seeds: np.random.Generator, crew: Crew) -> Grown:
    """A model for each fold, for as long as their held-out loss falls. New rows get their mean."""
    folds = folds_of(units)
    options = {
        "max_leaf_nodes": int(np.clip(len(t) // 80, 8, 48)),
        "max_features": 0.5,
        "min_samples_leaf": 3,
    }
    states = _states(seeds, len(folds))
    boosters = [_Booster(X, t, *each, options) for each in zip(folds, states, strict=True)]
    held_out, loss = np.empty(len(t)), np.inf
    for _ in range(MOST_BOOSTED_TASKS):
        parts = crew.map(_Booster.go_on, boosters, share=0.35 / MOST_BOOSTED_TASKS)
        held_out[np.concatenate(folds)] = np.concatenate(parts)
        loss, before = float(np.mean((t - held_out) ** 2)), loss
        if loss >= (1 - LEAST_GAIN) * before:
            break
    trees = [tree for booster in boosters for tree in booster.trees]
    return Grown(Forest.of(trees, RATE * len(boosters[0].trees)), held_out, np.zeros(len(t)))


class _Booster:
    def __init__(
        self, X: Singles, t: Floats, held: Indices, state: np.random.RandomState, options: Any
    ) -> None:
        self.X, self.t, self.held, self.state, self.options = X, t, held, state, options
        self.seen = np.delete(np.arange(len(t)), held)
        self.fitted = np.zeros(len(t))
        self.trees: list[Any] = []

    def go_on(self) -> Floats:
        """Add some trees, and return the predictions of the held-out rows."""
        rows, size = self.seen, _sample_size(len(self.t))
        if len(rows) > size:
            rows = np.sort(self.state.choice(rows, size, replace=False))
        columns = np.asfortranarray(self.X[rows])
        for _ in range(TREES_A_TASK):
            tree = _grow(columns, self.t[rows] - self.fitted[rows], self.state, self.options)
            self.fitted += RATE * tree.predict(self.X).ravel()
            self.trees.append(tree)
        return self.fitted[self.held]


def _sample_size(n_rows: int) -> int:
    return int(np.clip(SAMPLE_SHARE * n_rows, *SAMPLE_LIMITS))


def _grow(X: Singles, t: Floats, state: np.random.RandomState, options: Any) -> Any:
    with config_context(skip_parameter_validation=True, assume_finite=True):
        tree = ExtraTreeRegressor(random_state=state, **options)
        return tree.fit(np.asfortranarray(X), t, check_input=False).tree_


def _states(seeds: np.random.Generator, count: int) -> list[np.random.RandomState]:
    """One for each task, so that the number of threads changes nothing."""
    return [np.random.RandomState(each.bit_generator) for each in seeds.spawn(count)]
