"""One refit: from rows and responses to a prediction and a scale for each row.

Nothing here knows which row is being tested, and so all are treated alike.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cdconf._models.generic.bagging import keeping_out_of_bag, out_of_bag_predictions
from cdconf._models.generic.estimators import fit_clone, predictions_of
from cdconf._models.generic.row_order import hash_features, hash_rows, in_order, order_rows
from cdconf._tables.containers.rows import take_rows
from cdconf._utils.checks import is_integer, refusal
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices, Table

SCALE_FLOOR = 0.01  # of the mean absolute residual
MOST_FOLDS = 2**31 - 1
NO_FOLD = -1


class Rows(NamedTuple):
    X: Table
    hashes: Hashes  # of each row's features


def check_cv(cv: Any) -> int | str | None:
    if is_integer(cv) and 2 <= cv <= MOST_FOLDS:
        return int(cv)
    if cv is None or (isinstance(cv, str) and cv == "oob"):
        return cv
    allowed = "None, 'oob' or a number of folds from 2 up (a splitter would tell the rows apart)"
    raise refusal("cv", allowed, cv)


@dataclass(frozen=True)
class Recipe:
    """The estimators are seeded and unfitted."""

    estimator: Any
    seed: int  # of the rows' hashes
    cv: int | str | None = None
    scale_estimator: Any = None
    most_held_out: int | None = None  # of rows with equal features; None for any number
    prints_arrays: bool = False  # in hashing them

    @classmethod
    def of(
        cls, estimator: Any, seed: int, cv: int | str | None, scale_estimator: Any, n_rows: int
    ) -> "Recipe":
        refitted = keeping_out_of_bag(estimator) if cv == "oob" else estimator
        return cls(refitted, seed, cv, scale_estimator, math.isqrt(n_rows))

    def hashes(self, X: Table) -> Hashes:
        return hash_features(X, self.seed, self.prints_arrays)

    @property
    def has_folds(self) -> bool:
        return isinstance(self.cv, int)

    def folds(self, rows: Rows) -> Indices:
        """Rows with equal features share a fold, so none is predicted from a copy of itself.

        But more than sqrt(n) of them are a level of some discrete columns, which no fit could
        predict without them, and in which one row has little say. They are in no fold: every fit
        has them, and the fit on all rows predicts them.
        """
        assert isinstance(self.cv, int)
        folds = (rows.hashes % np.uint64(self.cv)).astype(np.intp)
        if self.most_held_out is not None:
            _, kinds, counts = np.unique(rows.hashes, return_inverse=True, return_counts=True)
            folds[counts[kinds] > self.most_held_out] = NO_FOLD
        return folds

    def fitted_values(
        self, rows: Rows, responses: Floats, known: Mapping[int, Floats] | None = None
    ) -> Floats:
        """Each row's prediction. `known` has those of some folds, from `predict_fold`."""
        if self.has_folds:
            folds, fitted = self.folds(rows), np.empty(len(responses))
            for fold in np.unique(folds).tolist():
                if (values := (known or {}).get(fold)) is None:
                    values = self.predict_fold(self.fit_without(fold, rows, responses), fold, rows)
                fitted[folds == fold] = values
            return fitted
        keys = hash_rows(rows.hashes, responses, self.seed)
        if self.cv != "oob":
            return fit_and_predict(self.estimator, rows.X, responses, keys)
        return in_order(
            keys,
            lambda order: out_of_bag_predictions(
                self.estimator, take_rows(rows.X, order), responses[order]
            ),
        )

    def fit_without(self, fold: int, rows: Rows, responses: Floats) -> Any:
        order = order_rows(rows.hashes, responses, self.seed)
        if fold != NO_FOLD:
            order = order[self.folds(rows)[order] != fold]
        return fit_clone(self.estimator, take_rows(rows.X, order), responses[order])

    def predict_fold(self, fitted: Any, fold: int, rows: Rows) -> Floats:
        """The fold goes in by the order of its features, which no response can change."""
        members = np.flatnonzero(self.folds(rows) == fold)
        return in_order(
            rows.hashes[members],
            lambda order: predictions_of(fitted, take_rows(rows.X, members[order])),
        )

    def fit_folds(self, rows: Rows, responses: Floats) -> dict[int, Any]:
        """By fold, the fit without it. All the empty folds share the one at `NO_FOLD`."""
        folds = set(self.folds(rows).tolist())
        folds |= {NO_FOLD} if len(folds) != self.cv else set()
        return {fold: self.fit_without(fold, rows, responses) for fold in sorted(folds)}

    def check_folds(self, rows: Rows) -> None:
        if not self.has_folds:
            return
        folds = self.folds(rows)
        if np.ptp(rows.hashes if folds[0] == NO_FOLD else folds) == 0:
            raise ValueError(
                f"With cv={self.cv} all the training rows fall in one fold, which leaves none to "
                "predict it from. Rows with equal features share a fold, and too few of the "
                f"{len(rows.hashes)} samples differ. Raise cv, or use cv=None."
            )

    def scales(self, rows: Rows, responses: Floats, fitted: Floats) -> Floats:
        """What each row's score is divided by."""
        sizes, keys = np.abs(responses - fitted), hash_rows(rows.hashes, responses, self.seed)
        floor = SCALE_FLOOR * sizes[np.argsort(keys)].mean()
        if floor == 0:
            return np.ones(len(sizes))
        predicted = fit_and_predict(self.scale_estimator, rows.X, sizes, keys, "scale_estimator")
        return np.where(predicted > floor, predicted, floor)


def fit_and_predict(
    estimator: Any, X: Table, y: Floats, keys: Hashes, name: str = "estimator"
) -> Floats:
    """The estimator sees the rows in the order of `keys`; the predictions are in that of `X`."""

    def predict(order: Indices) -> Floats:
        fitted = fit_clone(estimator, take_rows(X, order), y[order], name)
        return predictions_of(fitted, take_rows(X, order))

    return in_order(keys, predict)
