"""A user's estimator, fitted once for each fold of the pilot and never again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdconf._models.generic.date_units import in_training_units
from cdconf._models.generic.estimators import fit_clone, predictions_of, warn_of_frozen
from cdconf._models.generic.failures import blame, blame_columns
from cdconf._tables.containers.rows import conform, copy_rows, take_rows
from cdconf._utils.chunks import off_the_backend
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table


class FoldError(RuntimeError, ValueError, TypeError):
    """A fold is where bad input first meets the estimator, and callers expect its usual errors."""


@dataclass(frozen=True)
class CrossFit:
    fits: list[Any]
    example: Table  # one pilot row, whose container and dtypes new rows are given

    @classmethod
    def learn(
        cls, estimator: Any, X: Table, y: Floats, folds: Sequence[Indices], each: Callable[..., Any]
    ) -> tuple["CrossFit", Floats]:
        """Also each row's held-out prediction. `each` is a `map`, which may use threads."""
        warn_of_frozen(estimator)

        def fit_without(fold: int) -> tuple[Any, Floats]:
            seen = np.delete(np.arange(len(y)), folds[fold])
            with blame(f"fold {fold + 1} of {len(folds)} of the pilot rows", raises=FoldError):
                with blame_columns(X):
                    fitted = fit_clone(estimator, take_rows(X, seen), y[seen])
                return fitted, predictions_of(fitted, take_rows(X, folds[fold]))

        fits, parts = zip(*each(fit_without, range(len(folds))), strict=True)
        held_out = np.empty(len(y))
        held_out[np.concatenate(folds)] = np.concatenate(parts)
        return cls(list(fits), take_rows(X, np.arange(1))), held_out

    def predict(self, X: Table) -> Floats:
        """The mean over the folds. Each gets a copy, which it may overwrite."""
        X, parts = in_training_units(conform(X, self.example), self.example), []
        with one_thread(), off_the_backend():
            for fold, fitted in enumerate(self.fits):
                place = f"new rows, as fitted for fold {fold + 1} of {len(self.fits)}"
                with blame(place, raises=FoldError):
                    parts.append(predictions_of(fitted, copy_rows(X)))
        return np.asarray(np.mean(parts, axis=0))
