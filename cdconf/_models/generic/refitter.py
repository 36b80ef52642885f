"""Refits of any scikit-learn regressor."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from cdconf._conformal.plan import Plan
from cdconf._conformal.search import add_row
from cdconf._models.generic.estimators import predictions_of
from cdconf._models.generic.failures import blame
from cdconf._models.generic.recipe import NO_FOLD, Recipe, Rows
from cdconf._models.generic.split import Split
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._tables.containers.floats import check_responses
from cdconf._tables.containers.frames import dtypes_of
from cdconf._tables.containers.rows import append_row, copy_rows, count_rows, take_rows
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

REFITS_PER_CHUNK = 200


class EstimatorRefitter(Refitter):
    """`plain_fits`, `trimmers` and, with folds, `fold_fits` have one entry for each plan."""

    prefers = "processes"

    def __init__(
        self,
        plans: Sequence[Plan],
        recipe: Recipe,
        training: Rows,
        plain_fits: Sequence[Any],
        trimmers: Sequence[Split | None],
        fold_fits: Sequence[dict[int, Any]],
    ) -> None:
        self.plans, self.recipe, self.training = plans, recipe, training
        self.plain_fits, self.trimmers, self.fold_fits = plain_fits, trimmers, fold_fits
        self.chunk_rows = REFITS_PER_CHUNK // len(plans[0].points) + 1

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
                row = take_rows(X, np.array([index]))
                refit = cache(self._refits_of(row, number))
                for target, builder, _ in tasks:
                    add_row(builder, partial(refit, target), self._trimming(row, number, target))
                effort.n_refits += refit.cache_info().misses
        return effort

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        found = np.empty((len(row_numbers), len(self.training.hashes) + 1))
        with one_thread():
            for index, number in enumerate(row_numbers):
                refit = self._refits_of(take_rows(X, np.array([index])), number)
                found[index, :-1], prediction = refit(target, trial_values[index])
                found[index, -1] = candidates[index] - prediction
        return found, Effort(len(found))

    def _refits_of(self, row: Table, number: int) -> Callable[[int, float], tuple[Floats, float]]:
        """A map from a target and a trial value to the training residuals and the prediction."""
        recipe, (rows, kept_dtypes) = self.recipe, self._joined(row)

        @cache
        def own_fold(target: int) -> dict[int, Floats]:
            """The predictions of the test row's fold, whose fit never sees the trial value."""
            if not recipe.has_folds or (fold := int(recipe.folds(rows)[-1])) == NO_FOLD:
                return {}
            if kept_dtypes and (fits := self.fold_fits[target]):
                fitted = fits[fold if fold in fits else NO_FOLD]
            else:  # the other folds' fits see the wider dtypes, and so must this one
                fitted = recipe.fit_without(fold, rows, np.append(self.plans[target].y_fitted, 0))
            return {fold: recipe.predict_fold(fitted, fold, rows)}

        def refit(target: int, trial_value: float) -> tuple[Floats, float]:
            plan = self.plans[target]
            place = f"row {number} of X at trial value {float(trial_value)}"
            responses = np.append(plan.y_fitted, trial_value)
            with blame(place, plan):
                fitted = recipe.fitted_values(rows, responses, own_fold(target))
            residuals = plan.y_scored - fitted[:-1]
            if recipe.scale_estimator is not None:
                with blame(place, name="scale_estimator"):
                    scales = recipe.scales(rows, responses, fitted)
                residuals *= scales[-1] / scales[:-1]  # all scores, in the test row's units
            return residuals, fitted[-1]

        def refit_anywhere(target: int, trial_value: float) -> tuple[Floats, float]:
            plan = self.plans[target]
            if plan.extension is None or plan.points[0] <= trial_value <= plan.points[-1]:
                return refit(target, trial_value)
            with suppress(RuntimeError), np.errstate(all="ignore"):
                return refit(target, trial_value)
            # The estimator refuses this response, as a Poisson model does a negative one. The
            # bound has paid for all that is beyond the grid, so it may count as infinitely far.
            return np.zeros(len(plan.y)), math.copysign(math.inf, plan.points[0] - trial_value)

        return refit_anywhere

    def _joined(self, row: Table) -> tuple[Rows, bool]:
        """The n + 1 rows, and whether their dtypes are still the training rows'."""
        X, hashes = self.training
        joined = append_row(X, row)
        if dtypes_of(joined) != dtypes_of(X):
            return Rows(joined, self.recipe.hashes(joined)), False
        own_hash = self.recipe.hashes(take_rows(joined, slice(len(hashes), None)))
        return Rows(joined, np.append(hashes, own_hash)), True

    def _trimming(self, row: Table, number: int, target: int) -> tuple[float, float] | None:
        if (trimmer := self.trimmers[target]) is None:
            return None
        with blame(f"row {number} of X while trimming"):
            return predictions_of(trimmer[0], copy_rows(row))[0], trimmer[1]
