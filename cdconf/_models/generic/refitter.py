"""Refits of any scikit-learn regressor."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, Self, TypeAlias

import numpy as np
from sklearn.base import clone

from cdconf._conformal.plan import Plan
from cdconf._conformal.search import add_row
from cdconf._models.generic.estimators import predictions_of
from cdconf._models.generic.row_order import hash_features, order_rows
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._utils.checks import check_responses
from cdconf._utils.tables import append_row, copy_rows, count_rows, take_rows
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

Trimmer: TypeAlias = tuple[Any, float]  # a fit and a radius: sets are cut to that split interval

REFITS_PER_CHUNK = 200


class EstimatorRefitter(Refitter):
    """`plain_fits` and `trimmers` have one entry for each plan."""

    prefers = "processes"

    def __init__(
        self,
        plans: Sequence[Plan],
        estimator: Any,
        X: Table,
        seed: int,
        plain_fits: Sequence[Any],
        trimmers: Sequence[Trimmer | None],
    ) -> None:
        self.plans, self.estimator, self.X, self.seed = plans, estimator, X, seed
        self.plain_fits, self.trimmers = plain_fits, trimmers
        self.chunk_rows = REFITS_PER_CHUNK // len(plans[0].points) + 1
        self._hashes = hash_features(X, seed)

    def predict(self, X: Table, target: int) -> Floats:
        predictions = self.plain_fits[target].predict(copy_rows(X))
        return check_responses("The estimator's prediction", predictions, count_rows(X))

    def rough_predictions(self, X: Table, target: int) -> Floats:
        """Row by row, since the plain fit may refuse one, as for a category that it never saw."""
        predictions = np.full(count_rows(X), np.nan)
        with one_thread():
            for index in range(len(predictions)):
                with suppress(Exception):
                    row = take_rows(X, np.array([index]))
                    (predictions[index],) = predictions_of(self.plain_fits[target], row)
        return predictions

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        effort = Effort()
        with one_thread():
            for index, number in enumerate(row_numbers):
                refit = cache(self._refits_of(take_rows(X, np.array([index])), number))
                for target, builder in tasks:
                    trimming = self._trimming(take_rows(X, np.array([index])), number, target)
                    add_row(builder, partial(refit, target), trimming)
                effort.n_refits += refit.cache_info().misses
        return effort

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        found = np.empty((len(row_numbers), len(self._hashes) + 1))
        with one_thread():
            for index, number in enumerate(row_numbers):
                refit = self._refits_of(take_rows(X, np.array([index])), number)
                found[index, :-1], prediction = refit(target, trial_values[index])
                found[index, -1] = candidates[index] - prediction
        return found, Effort(len(found))

    def _refits_of(self, row: Table, number: int) -> Callable[[int, float], tuple[Floats, float]]:
        """A map from a target and a trial value to the training residuals and the prediction."""
        rows = append_row(self.X, row)
        # Hashed where it stands, in case joining the training rows changed its dtype.
        own_hash = hash_features(take_rows(rows, slice(len(self._hashes), None)), self.seed)
        hashes = np.append(self._hashes, own_hash)

        def refit(plan: Plan, trial_value: float) -> tuple[Floats, float]:
            responses = np.append(plan.y_fitted, trial_value)
            order = order_rows(hashes, responses, self.seed)
            fitted = np.empty(len(order))
            with _blame(f"row {number} of X at trial value {float(trial_value)}"):
                # Each call gets its own copy, since an estimator may overwrite its input.
                model = clone(self.estimator)
                model.fit(take_rows(rows, order), responses[order])
                fitted[order] = predictions_of(model, take_rows(rows, order))
            return plan.y_scored - fitted[:-1], fitted[-1]

        def refit_anywhere(target: int, trial_value: float) -> tuple[Floats, float]:
            plan = self.plans[target]
            if plan.extension is None or plan.points[0] <= trial_value <= plan.points[-1]:
                return refit(plan, trial_value)
            with suppress(RuntimeError), np.errstate(all="ignore"):
                return refit(plan, trial_value)
            # The estimator refuses this response, as a Poisson model does a negative one. The
            # bound has paid for all that is beyond the grid, so it may count as infinitely far.
            return np.zeros(len(plan.y)), math.copysign(math.inf, plan.points[0] - trial_value)

        return refit_anywhere

    def _trimming(self, row: Table, number: int, target: int) -> tuple[float, float] | None:
        if (trimmer := self.trimmers[target]) is None:
            return None
        with _blame(f"row {number} of X while trimming"):
            return predictions_of(trimmer[0], row)[0], trimmer[1]

    def export(self) -> dict[str, Any]:
        names = "estimator", "X", "seed", "plain_fits", "trimmers"
        return {name: getattr(self, name) for name in names}

    @classmethod
    def restore(cls, stored: dict[str, Any], plans: Sequence[Plan]) -> Self:
        return cls(plans, **stored)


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
