"""What a model must give: the signed residuals of its refits."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from cdconf._conformal.intervals import FlatSets
from cdconf._conformal.plan import Plan
from cdconf._conformal.rule import SetBuilder
from cdconf._conformal.sides import Score
from cdconf._utils.types import Floats, Indices, Table


class Task(NamedTuple):
    """Sets to build for every row of a chunk, on the responses of `plans[target]`."""

    target: int
    builder: SetBuilder
    score: Score


@dataclass
class Effort:
    """What some refits cost, and which rows' answers are in doubt."""

    n_refits: int = 0
    doubts: dict[str, set[int]] = field(default_factory=dict)  # by warning: row numbers

    def doubt(self, message: str, row_numbers: Iterable[int]) -> None:
        """The call warns once with `message`, in which "{rows}" becomes a count of rows."""
        if rows := set(row_numbers):
            self.doubts.setdefault(message, set()).update(rows)

    def add(self, other: "Effort") -> None:
        self.n_refits += other.n_refits
        for message, rows in other.doubts.items():
            self.doubt(message, rows)


class Refitter(ABC):
    """Holds the training set and refits it with test rows. It is never changed by use.

    It has one plan for each transform of the response, called a *target*, and works in that
    target's units. `row_numbers` are the rows' places in the user's call, for messages.
    """

    plans: Sequence[Plan]
    chunk_rows: int  # the most rows to take at once
    prefers: Literal["threads", "processes"]
    relative_tie = 0.0  # scores also count as equal within this share of their size

    @abstractmethod
    def predict(self, X: Table, target: int) -> Floats:
        """Return the predictions of the plain fit, on the n unrounded training rows."""

    def rough_predictions(self, X: Table, target: int) -> Floats:
        """Return `predict`, or NaN for a row that only a refit can take."""
        return self.predict(X, target)

    def may_reject(self, targets: Indices) -> Indices:
        """The rows whose refits may reject their plain predictions, which fall to these targets."""
        return np.empty(0, np.intp)

    def tie(self, target: int) -> float:
        """Scores this close count as equal. It must exceed a refit's rounding error."""
        return self.plans[target].tie

    @abstractmethod
    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        """Add each row of `X`, in order, to each task's builder."""

    def in_target_units(self, sets: FlatSets) -> FlatSets:
        """The sets that `build_sets` built, if it did so in units of its own."""
        return sets

    @abstractmethod
    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        """Refit each row at its trial value; return shape `(m, n + 1)`.

        A row holds the signed residuals of `y_scored`, then that of its candidate response.
        """
