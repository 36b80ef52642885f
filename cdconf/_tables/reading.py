"""Any table as one matrix of floats. Only the kinds of its columns come from the training rows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdconf._tables.frames import boxed, columns_of, is_number, library_of, names_of, wrapped
from cdconf._tables.kinds import (
    CATEGORIES,
    EPOCH,
    Cells,
    Kind,
    as_values,
    has_numerals,
    kind_of,
    written_as_text,
)
from cdconf._utils.checks import check_magnitude
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import warn

FEW_ROWS = 20
DESCRIPTIONS = {
    "number": "numbers",
    "code": "numbers",
    "date": "dates",
    "duration": "durations",
    "text": "text",
    "mixed": "numbers mixed with text",
    "nested": "lists, structs or other objects",
}
CONVERSIONS = {
    "numbers": "pandas.to_numeric(column, errors='coerce'), or read_csv's null_values in polars",
    "dates": "pandas.to_datetime(column), or read_csv's try_parse_dates in polars",
}


class Column(NamedTuple):
    cells: Cells
    is_declared_category: bool = False
    zone: str | None = None


@dataclass(frozen=True)
class Schema:
    """By column. Its fields are pickled."""

    kinds: list[Kind]
    utc_offsets: list[float]  # in seconds, so that a weekday starts at the local midnight

    @classmethod
    def of(cls, X: Table, *, allow_nested: bool = False) -> tuple["Schema", Floats]:
        """The schema of the training rows, and their values."""
        self, values = cls([], []), []
        misread: dict[str | None, list[str]] = {}
        for name, column in zip(_names(X), _columns(X), strict=True):
            kind = _checked_kind(name, column.cells)
            if kind == "nested" and not allow_nested:
                raise ValueError(
                    f"Column {name} of X holds {DESCRIPTIONS[kind]}, or a mixture of kinds. Drop "
                    "it, turn it into plain columns, or give an estimator that reads it."
                )
            if column.is_declared_category:
                kind = "code" if kind == "number" else kind
            elif kind in CATEGORIES:
                misread.setdefault(written_as_text(column.cells), []).append(name)
            self.kinds.append("mixed" if kind == "text" and has_numerals(column.cells) else kind)
            self.utc_offsets.append(_utc_offset(column.zone))
            values.append(as_values(column.cells, kind))
        for content in CONVERSIONS.keys() & misread.keys():
            warn(
                f"The text in X's {', '.join(misread[content])} reads as {content}, but is taken "
                f"as categories. Convert it with {CONVERSIONS[content]}. If it does hold "
                "categories, give it a categorical dtype."
            )
        return self, _checked_matrix(X, values)

    @property
    def is_category(self) -> NDArray[np.bool_]:
        return np.isin(self.kinds, CATEGORIES)

    def read(self, X: Table) -> Floats:
        """The values of test rows."""
        if len(_names(X)) != len(self.kinds):
            raise ValueError(f"X has {len(_names(X))} columns, and had {len(self.kinds)} in fit.")
        values, columns = [], _columns(_as_objects_if_short(X))
        for name, column, kind in zip(_names(X), columns, self.kinds, strict=True):
            found = "empty" if kind in ("nested", "empty") else _checked_kind(name, column.cells)
            fits = {"code": ("number",), "mixed": ("number", "text")}.get(kind, ())
            if found not in (kind, "empty", *fits):
                raise ValueError(
                    f"Column {name} of X holds {DESCRIPTIONS[found]}, and held "
                    f"{DESCRIPTIONS[kind]} in fit."
                )
            values.append(as_values(column.cells, "empty" if found == "empty" else kind))
        return _checked_matrix(X, values)


def _names(X: Table) -> list[str]:
    return list(map(repr, names_of(X) or range(X.shape[1] if len(X.shape) == 2 else 1)))


def _as_objects_if_short(X: Table) -> Table:
    """pandas takes longer to hand over one column than to box a few rows of them all."""
    return X.to_numpy(object) if library_of(X) == "pandas" and len(X) <= FEW_ROWS else X


def _columns(X: Table) -> Iterator[Column]:
    """A series, or an array without two axes, is one column."""
    if sparse.issparse(X):
        X = X.toarray()
    if isinstance(X, np.ndarray):
        return map(
            Column, np.asarray(X).T if X.ndim == 2 else [X if X.ndim == 1 else boxed(list(X))]
        )
    return map(_column, map(wrapped, columns_of(X)))


def _column(series: nw.Series[Any]) -> Column:
    dtype = series.dtype
    if is_number(dtype) or dtype in (nw.Datetime, nw.Duration):
        return Column(series.to_numpy(), zone=getattr(dtype, "time_zone", None))
    return Column(boxed(series.to_list()), dtype in (nw.Categorical, nw.Enum))


def _checked_kind(name: str, cells: Cells) -> Kind:
    try:
        return kind_of(cells)
    except ValueError as error:
        raise ValueError(f"{error}: column {name} of X.") from None


def _checked_matrix(X: Table, columns: list[Floats]) -> Floats:
    values = np.column_stack(columns)
    sizes = np.fmax(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0))
    place = int(sizes.argmax())
    check_magnitude(f"Column {_names(X)[place]} of X", sizes[place : place + 1])
    return values


def _utc_offset(zone: str | None) -> float:
    """On one fixed day, so that it owes nothing to any row."""
    with suppress(KeyError, ValueError):  # a zone without a name counts as UTC
        if zone and (offset := ZoneInfo(zone).utcoffset(EPOCH.replace(2020, tzinfo=None))):
            return offset.total_seconds()
    return 0.0
