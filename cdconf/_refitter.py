"""What an estimator's prediction methods need from the code that refits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Generic, Literal, Self, TypeAlias, TypeVar

from cdconf._plan import Plan
from cdconf._types import Floats, Indices, Table

Value = TypeVar("Value")
FlatSets: TypeAlias = list[tuple[Indices, Floats]]  # by rank: interval counts, and bounds


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    value: Value
    n_refits: int
    n_unconverged: int = 0  # rows


class Refitter(ABC):
    """Holds the training set and refits it with test rows. It is never changed by use."""

    plan: Plan
    chunk_rows: int  # the most rows to take at once
    prefers: Literal["threads", "processes"]

    @abstractmethod
    def build_sets(self, X: Table, first_row: int, ranks: Sequence[int]) -> Outcome[FlatSets]:
        """Return the sets of the rows of `X`, for increasing ranks of the quantile."""

    @abstractmethod
    def p_values(
        self, X: Table, first_row: int, trial_values: Floats, candidates: Floats
    ) -> Outcome[Floats]:
        """Refit each row at its trial value, and return the p-value of its candidate."""

    @abstractmethod
    def export(self) -> dict[str, Any]:
        """Return what `restore` needs, without any class of this package in it."""

    @classmethod
    @abstractmethod
    def restore(cls, stored: dict[str, Any]) -> Self: ...

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restore, (self.export(),)

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once, not with each task, if it is over 1 kB.
        return 1024 + self.plan.y.nbytes


def field_values(record: Any) -> dict[str, Any]:
    """`dataclasses.asdict`, without copying the arrays."""
    return {field.name: getattr(record, field.name) for field in fields(record)}
