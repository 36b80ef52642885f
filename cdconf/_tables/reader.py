"""Reads tables for a fitted model: cells by `schema`, then values by `conventions`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cdconf._tables.checks.familiarity import Familiarity
from cdconf._tables.containers.cells import cells_of_one_row
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.schema import Readings, Schema, shown_names, side_by_side
from cdconf._tables.one_row import RowReader
from cdconf._utils.types import Floats, Indices, Table

ROWS_SHUFFLED, CELLS_SHUFFLED = (30, 300), 10_000  # for the importances: a column's, and all


@dataclass(frozen=True)
class Reader:
    """Without a pilot nothing may be settled beforehand, so the model gets every reading.

    Each refit then learns conventions from its n + 1 rows, and these only serve the warnings.
    """

    conventions: Conventions
    familiarity: Familiarity | None = None  # without it, no call warns
    is_settled: bool = True
    _description: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, schema: Schema, columns: Sequence[Readings], pilot: Indices, groups: Indices | None
    ) -> "Reader":
        conventions = Conventions.learn(schema, columns, pilot if len(pilot) else slice(None))
        return cls(conventions, Familiarity.learn(conventions, columns, groups), len(pilot) > 0)

    def values(self, columns: Sequence[Readings]) -> Floats:
        return self.conventions.values(columns) if self.is_settled else side_by_side(columns)

    def read(self, X: Table) -> Floats:
        """The values of test rows, with a warning if they are unfamiliar."""
        if (cells := cells_of_one_row(X)) is not None:
            return self._of_one_row.read(X, cells)
        columns = self.conventions.schema.read(X)
        if self.familiarity is not None:
            self.familiarity.check(self.conventions, columns, shown_names(X))
        return self.values(columns)

    def describe(self, rows: Floats, predict: Callable[[Floats], Floats]) -> dict[str, list[Any]]:
        """Each column's kind, gaps and importance. `rows` are some training rows' values."""
        if not self._description:
            owners, places = self._owners(), range(len(self.conventions.schema.fields))
            parts = [np.flatnonzero(owners == place) for place in places]
            if self.familiarity is None:
                gaps = [float(np.isnan(rows[:, part]).mean()) for part in parts]
            else:
                gaps = [each.gaps for each in self.familiarity.habits]
            self._description.update(
                kind=list(map(self.conventions.kind_of, places)),
                gaps=gaps,
                importance=_importances(rows, parts, predict).tolist(),
            )
        return self._description

    @cached_property
    def _of_one_row(self) -> RowReader:
        return RowReader(self.conventions, self.familiarity, self.is_settled)

    def _owners(self) -> Indices:
        """The column of X that each of the values' columns comes from."""
        if self.is_settled:
            return np.array([variable.column for variable in self.conventions.variables])
        widths = [each.width for each in self.conventions.schema.fields]
        return np.repeat(np.arange(len(widths)), widths)


def _importances(
    rows: Floats, parts: Sequence[Indices], predict: Callable[[Floats], Floats]
) -> Floats:
    """Shares of the mean absolute change in the prediction. If nothing matters, all are equal."""
    generator = np.random.default_rng(0)
    size = np.clip(CELLS_SHUFFLED // len(parts), *ROWS_SHUFFLED)
    rows = rows[generator.permutation(len(rows))[:size]]
    before, changes = predict(rows), np.zeros(len(parts))
    for place, part in enumerate(parts):
        shuffled = rows.copy()
        shuffled[:, part] = np.roll(rows[:, part], 1, axis=0)
        changes[place] = np.abs(predict(shuffled) - before).mean()
    return changes / changes.sum() if changes.any() else np.full(len(parts), 1 / len(parts))
