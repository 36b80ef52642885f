"""Reads a call of one row, in which a usual number or a cell met before costs one look-up."""

from typing import Any

import numpy as np

from cdconf._tables.checks.familiarity import Familiarity, warn_of_unfamiliar
from cdconf._tables.containers.cells import contents_at
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.schema import shown_names
from cdconf._utils.checks import LARGEST
from cdconf._utils.types import Floats, Table

NUMBERS = frozenset([float, int, np.float64, np.int64])
REMEMBERED = frozenset([str, int, bool, type(None)])  # equal cells of one such class read alike
MOST_CELLS, LONGEST_TEXT = 2000, 200  # that a column remembers


class RowReader:
    """Any other cell goes the general way with its column, and so gets its errors and warnings."""

    def __init__(
        self, conventions: Conventions, familiarity: Familiarity | None, is_settled: bool
    ) -> None:
        self._conventions, self._familiarity, self._is_settled = (
            conventions,
            familiarity,
            is_settled,
        )
        self._columns: list[tuple[float, float, dict[Any, list[float]]]] = []
        for place, field in enumerate(conventions.schema.fields):
            low, high = (-LARGEST, LARGEST) if field.kind == "number" else (np.inf, -np.inf)
            if familiarity is not None:
                habits = familiarity.habits[place]
                low, high = max(low, habits.low), min(high, habits.high)
            self._columns.append((low, high, {}))

    def read(self, X: Table, cells: list[Any]) -> Floats:
        values: list[float] = []
        causes: dict[int, tuple[str, str]] = {}
        for place, (cell, (low, high, known)) in enumerate(zip(cells, self._columns, strict=True)):
            if (kind := type(cell)) in NUMBERS and low <= cell <= high:
                values.append(cell)
                continue
            key = (kind, cell) if kind in REMEMBERED else kind is float and cell != cell
            if (found := known.get(key)) is None:
                found = self._read_column(X, place, causes)
                if key and place not in causes and (kind is not str or len(cell) <= LONGEST_TEXT):
                    if len(known) >= MOST_CELLS:
                        known.clear()
                    known[key] = found
            values += found
        warn_of_unfamiliar(causes)
        return np.array([values], np.float64)

    def _read_column(self, X: Table, place: int, causes: dict[int, tuple[str, str]]) -> list[float]:
        conventions, name = self._conventions, shown_names(X)[place]
        contents = contents_at(X, place, conventions.schema.fields[place].has_labels)
        column = conventions.schema.read_column(place, name, contents)
        if self._familiarity and (cause := self._familiarity.cause(conventions, place, column)):
            causes[place] = name, cause
        if self._is_settled:
            return [each.item() for each in conventions.values_of(place, column.table)]
        return list(column.table[0].tolist())
