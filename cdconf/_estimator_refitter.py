"""Refits of any scikit-learn regressor."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from cdconf import _core
from cdconf._estimators import predictions_of
from cdconf._plan import Plan
from cdconf._refitter import FlatSets, Outcome, Refitter, field_values
from cdconf._row_order import hash_features, order_rows
from cdconf._rows import append_row, count_rows, take_rows
from cdconf._threads import one_thread
from cdconf._types import Floats, Table

REFITS_PER_CHUNK = 200


class EstimatorRefitter(Refitter):
    """`trimmer` is a fitted estimator and a radius: sets are cut to that split interval."""

    prefers = "processes"

    def __init__(
        self, estimator: Any, X: Table, plan: Plan, seed: int, trimmer: tuple[Any, float] | None
    ) -> None:
        self.estimator, self.X, self.plan = estimator, X, plan
        self.seed, self.trimmer = seed, trimmer
        self.chunk_rows = REFITS_PER_CHUNK // len(plan.points) + 1
        self._hashes = hash_features(X, seed)

    def build_sets(self, X: Table, first_row: int, ranks: Sequence[int]) -> Outcome[FlatSets]:
        plan = self.plan
        builder = plan.set_builder(ranks, count_rows(X))
        n_refits = 0
        with one_thread():
            for index in range(count_rows(X)):
                refit = self._refits_of(X, index, first_row)
                low, high = self._trimming_interval(X, index, first_row)
                builder.restrict(low, high)
                for cell in np.flatnonzero((plan.upper >= low) & (plan.lower <= high)).tolist():
                    builder.add_refit(cell, *refit(plan.points[cell]))
                    n_refits += 1
                builder.end_row()
        return Outcome(builder.export(), n_refits)

    def p_values(
        self, X: Table, first_row: int, trial_values: Floats, candidates: Floats
    ) -> Outcome[Floats]:
        p_values = np.empty(count_rows(X))
        with one_thread():
            for index, candidate in enumerate(candidates):
                scores, prediction = self._refits_of(X, index, first_row)(trial_values[index])
                p_values[index] = _core.p_value(scores, abs(candidate - prediction), self.plan.tie)
        return Outcome(p_values, len(p_values))

    def _refits_of(
        self, X: Table, index: int, first_row: int
    ) -> Callable[[float], tuple[Floats, float]]:
        """For one test row: a map from trial value to training scores and its prediction."""
        rows = append_row(self.X, take_rows(X, np.array([index])))
        # Hashed where it stands, in case joining the training rows changed its dtype.
        own_hash = hash_features(take_rows(rows, slice(len(self._hashes), None)), self.seed)
        hashes = np.append(self._hashes, own_hash)

        def refit(trial_value: float) -> tuple[Floats, float]:
            responses = np.append(self.plan.y_fitted, trial_value)
            order = order_rows(hashes, responses, self.seed)
            fitted = np.empty(len(order))
            with _blame(f"row {first_row + index} of X at trial value {float(trial_value)}"):
                # Each call gets its own copy, since an estimator may overwrite its input.
                model = clone(self.estimator)
                model.fit(take_rows(rows, order), responses[order])
                fitted[order] = predictions_of(model, take_rows(rows, order))
            return np.abs(self.plan.y_scored - fitted[:-1]), fitted[-1]

        return refit

    def _trimming_interval(self, X: Table, index: int, first_row: int) -> tuple[float, float]:
        if self.trimmer is None:
            return -np.inf, np.inf
        model, radius = self.trimmer
        with _blame(f"row {first_row + index} of X while trimming"):
            (centre,) = predictions_of(model, take_rows(X, np.array([index])))
        return centre - radius - self.plan.tie, centre + radius + self.plan.tie

    def export(self) -> dict[str, Any]:
        stored = {name: getattr(self, name) for name in ("estimator", "X", "seed", "trimmer")}
        return stored | {"plan": field_values(self.plan)}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        plan = Plan(**stored["plan"])
        return cls(stored["estimator"], stored["X"], plan, stored["seed"], stored["trimmer"])


@contextmanager
def _blame(place: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise RuntimeError(
            f"The estimator failed on {place}: {type(error).__name__}: {error}"
        ) from error
