"""Any table's cells as floats. Only the kinds of its columns come from the training rows."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, count
from typing import Any, NamedTuple

import numpy as np

from cdconf._tables.containers.cells import (
    Cells,
    Contents,
    contents_of,
    declared_order,
    utc_offsets_of,
)
from cdconf._tables.containers.floats import check_sizes
from cdconf._tables.containers.frames import boxed, names_of
from cdconf._tables.containers.gaps import quiet_floats
from cdconf._tables.encoding.zones import Zone, offset_at
from cdconf._tables.parsing.bulk import read_column
from cdconf._tables.parsing.kinds import CATEGORIES, Kind, as_values, is_gap, kind_of, utc_offset_of
from cdconf._tables.parsing.text import (
    DATE,
    FIRST,
    FORM,
    FORMS,
    LABEL,
    MARK,
    N_READINGS,
    NUMBER,
    ONLY,
    RULES,
    SECOND,
    SPELLING,
    read_cells,
    values_in,
)
from cdconf._utils.checks import LARGEST, shown
from cdconf._utils.types import Floats, Indices, Table

TEXTUAL = "typed", "declared", "ordered"  # the kinds whose cells have all of `text`'s readings
LONG = 50_000  # cells
DESCRIPTIONS = {
    **dict.fromkeys(["number", "code"], "numbers"),
    **dict.fromkeys(["text", *TEXTUAL], "text"),
    "date": "dates",
    "duration": "durations",
    "mixed": "text mixed with other values",
    "nested": "lists, structs or other objects, or values of several kinds",
}


class Readings(NamedTuple):
    """Of one column. A textual one holds those of a repeated text once, as a rule."""

    table: Floats  # by cell: its one value, or `text`'s readings
    codes: Indices | slice = slice(None)  # each row's cell
    cells: Sequence[Any] = ()  # the distinct ones

    def counts(self, rows: Indices | slice) -> Floats:
        """By cell, how many of these rows have it."""
        codes = np.arange(len(self.table))[self.codes][rows]
        return np.bincount(codes, minlength=len(self.table)).astype(np.float64)

    def keys(self) -> Floats:
        """By row, one number for its cell, which is the same as a number and as text."""
        if self.table.shape[1] == 1:
            return self.table[:, 0]
        values, labels = self.table[:, FIRST], self.table[:, LABEL]
        return np.where(np.isnan(values), labels, values)[self.codes]


@dataclass(frozen=True)
class Field:
    """What a training column's dtype and classes say."""

    kind: Kind
    utc_offset: float = 0.0  # in seconds, so that a weekday starts at the local midnight
    zone: str = "unknown"  # of its dates: "none", "utc", "other" or "unknown"
    forms: tuple[int, ...] = ()  # that any of a textual column's cells has
    order: Floats | None = None  # the spellings and the labels of ordered categories
    sorted_order: list[Any] | None = None  # those, if they are in their natural order
    local: Zone | None = None  # the dtype's zone, in place of `utc_offset`, if its offset changes

    @property
    def width(self) -> int:
        return N_READINGS if self.kind in TEXTUAL else 1

    @property
    def has_labels(self) -> bool:
        return self.kind in CATEGORIES + TEXTUAL

    @classmethod
    def of(cls, name: str, contents: Contents, rules: int) -> tuple["Field", Readings]:
        found, cells = _kind_and_cells(name, contents.cells)
        is_zoned = found == "date" and _zone_of(contents, cells.table) != "none"
        is_textual = found in ("text", "mixed") or (is_zoned and contents.zone is None)
        categories = declared_order(contents) if is_textual or found == "number" else None
        if not is_textual and categories is None:
            kind = "code" if found == "number" and contents.is_declared_category else found
            offset = float(np.nan_to_num(utc_offsets_of(contents.zone)[0]))
            self = cls(kind, offset, _zone_of(contents, cells.table) if found == "date" else "none")
            if rules > 1 and contents.zone and len((local := Zone.of(contents.zone)).changes):
                self = replace(self, local=local)
            return self, self._plain(cells)
        readings = cells.read(rules)
        forms = tuple(np.unique(readings.table[:, FORM]).astype(int).tolist())
        if np.isnan(readings.table[:, LABEL]).all():  # "NA" could stand for anything
            forms = tuple(FORMS.values())
        if categories is not None:
            order = read_cells(categories, rules)[:, [SPELLING, LABEL]].T
            is_plain = set(map(type, categories)) in ({str}, {int}, {float})
            natural = categories if is_plain and categories == sorted(categories) else None
            self = cls("ordered", forms=forms, order=order, sorted_order=natural)
            return self, self._ranked(readings)
        kind = "declared" if contents.is_declared_category and found != "date" else "typed"
        return cls(kind, zone=_zone_among(_offsets(readings)), forms=forms), readings

    def read(self, name: str, contents: Contents, rules: int) -> Readings:
        """Test rows, in any dtype that can hold the same things."""
        if self.kind in ("nested", "empty"):
            return Readings(np.full((len(contents.cells), 1), np.nan))
        if self.kind == "number" and contents.cells.dtype.kind in "biuf":  # the usual case
            return Readings(quiet_floats(contents.cells)[:, None])
        found, cells = _kind_and_cells(name, contents.cells)
        if not self._can_hold(found):
            raise ValueError(self._change_of_kind(name, found) + ".")
        if self.kind in TEXTUAL:
            readings = cells.read(rules)
            if rules > 1 and contents.zone:  # the cells came in UTC
                instants = readings.table[:, FIRST].tolist()
                readings.table[:, MARK] = [offset_at(contents.zone, each) for each in instants]
            if self.kind == "typed" and DATE in self.forms:
                is_native = contents.zone is not None
                zone = _zone_of(contents, ()) if is_native else _zone_among(_offsets(readings))
                self._check_zone(name, zone)
            return self._ranked(readings) if self.kind == "ordered" else readings
        if found == "empty":
            return Readings(np.full((len(contents.cells), 1), np.nan))
        if found in ("text", "mixed") and self.kind not in ("text", "mixed"):
            return self._from_text(name, found, cells, rules)
        if found == "date":
            self._check_zone(name, _zone_of(contents, cells.table))
        return self._plain(cells)

    def _can_hold(self, found: Kind) -> bool:
        """`read_csv` gives numbers for a file whose cells in a column of text are all numerals."""
        if found in ("text", "empty", self.kind):
            return True
        if found == "mixed":
            return self.kind != "text"
        if self.kind in TEXTUAL:
            return FORMS.get(found) in self.forms
        return found == "number" and self.kind in ("code", "mixed")

    def _change_of_kind(self, name: str, found: Kind) -> str:
        was = DESCRIPTIONS[self.kind]
        return f"Column {name} of X holds {DESCRIPTIONS[found]}, and held {was} in fit"

    def _plain(self, cells: "_Distinct") -> Readings:
        return Readings(as_values(cells.table, self.kind)[cells.codes, None])

    def _from_text(self, name: str, found: Kind, cells: "_Distinct", rules: int) -> Readings:
        """No training cell showed a convention, so a number has a point, and a date one reading."""
        readings = cells.read(rules)
        table, form = readings.table, FORMS.get(self.kind, NUMBER)
        values = values_in(table, form, ONLY if form == DATE else FIRST)
        gaps = np.isnan(table[:, LABEL])
        is_bad = np.isnan(values) & ~gaps
        if self.kind == "code":  # an ID may be too long to read as a number
            is_bad &= [not str(cell).strip().isdecimal() for cell in readings.cells]
        if is_bad.any():
            row = int(is_bad[readings.codes].argmax())
            cell = readings.cells[np.arange(len(table))[readings.codes][row]]
            raise ValueError(
                f"{self._change_of_kind(name, found)}: row {row} has {shown(cell)}. Correct or "
                "convert it, or make it a gap."
            )
        if self.kind == "code":
            labels = boxed(
                [cell.strip() if isinstance(cell, str) else cell for cell in cells.table]
            )
            values = np.where(gaps, np.nan, as_values(labels, "code"))
        self._check_zone(name, _zone_among(_offsets(readings)))
        if self.kind == "number":  # with its cells, whose units may call for a warning
            return readings._replace(table=values[:, None])
        return Readings(values[readings.codes, None])

    def _ranked(self, readings: Readings) -> Readings:
        """A cell's value is its place in the order: by its spelling, or else by its label.

        A natural order was likely taken from the training rows, so a new cell goes between them.
        """
        assert self.order is not None
        spellings, labels = (dict(zip(each.tolist(), count())) for each in self.order)
        table = readings.table
        pairs = table[:, [SPELLING, LABEL]].tolist()
        places = [spellings.get(own, labels.get(label, math.nan)) for own, label in pairs]
        for cell in np.flatnonzero(np.isnan(places) & ~np.isnan(table[:, LABEL])).tolist():
            if self.sorted_order:
                with suppress(TypeError):  # a cell of another kind
                    places[cell] = bisect(self.sorted_order, readings.cells[cell]) - 0.5
        table[:, FIRST] = table[:, SECOND] = places
        table[:, FORM], table[:, MARK] = np.where(np.isnan(places), 0, NUMBER), np.nan
        return readings

    def _check_zone(self, name: str, zone: str) -> None:
        if {zone, self.zone} == {"none", "other"}:
            now, then = ("without", "with") if zone == "none" else ("with", "without")
            raise ValueError(
                f"Column {name} of X holds times {now} a zone, and held times {then} one in fit. "
                "Give it as in fit, by pandas' tz_localize or polars' replace_time_zone."
            )


@dataclass(frozen=True)
class Schema:
    fields: list[Field]
    rules: int  # the version of those that its cells are read by

    @classmethod
    def of(cls, X: Table, *, allow_nested: bool = False) -> tuple["Schema", list[Readings]]:
        """The schema of the training rows, and their readings."""
        self, columns = cls([], RULES), []
        for name, contents in zip(shown_names(X), contents_of(X), strict=True):
            field, readings = Field.of(name, contents, self.rules)
            if field.kind == "nested" and not allow_nested:
                raise ValueError(
                    f"Column {name} of X holds {DESCRIPTIONS['nested']}, or a mixture of kinds. "
                    "Drop it, turn it into plain columns, or give an estimator that reads it."
                )
            self.fields.append(field)
            columns.append(_checked(name, readings))
        return self, columns

    def read(self, X: Table) -> list[Readings]:
        """The readings of test rows."""
        names = shown_names(X)
        if len(names) != len(self.fields):
            raise ValueError(f"X has {len(names)} columns, and had {len(self.fields)} in fit.")
        contents = contents_of(X, [field.has_labels for field in self.fields])
        return list(map(self.read_column, range(len(names)), names, contents))

    def read_column(self, place: int, name: str, contents: Contents) -> Readings:
        return _checked(name, self.fields[place].read(name, contents, self.rules))

    def split(self, matrix: Floats) -> list[Readings]:
        """The inverse of `side_by_side`."""
        ends = accumulate(field.width for field in self.fields)
        return [
            Readings(matrix[:, end - field.width : end])
            for field, end in zip(self.fields, ends, strict=True)
        ]


def side_by_side(columns: Sequence[Readings]) -> Floats:
    """Each row's readings of all its cells."""
    return np.hstack([column.table[column.codes] for column in columns])


def shown_names(X: Table) -> list[str]:
    return list(map(repr, names_of(X) or range(X.shape[1] if len(X.shape) == 2 else 1)))


class _Distinct(NamedTuple):
    """A column's cells, with each text once."""

    table: Cells
    codes: Indices | slice = slice(None)

    def read(self, rules: int) -> Readings:
        cells = list(self.table) if self.table.dtype.kind in "mM" else self.table.tolist()
        return Readings(read_column(cells, rules), self.codes, cells)


def _kind_and_cells(name: str, cells: Cells) -> tuple[Kind, _Distinct]:
    found = _Distinct(cells)
    if cells.dtype.kind in "OSTU" and len(cells) > 1 and _may_repeat(cells):
        labels = cells.tolist()
        # Equal times may differ in their zones, and lists cannot be compared at all.
        if {"str", "NoneType", "float", "NAType"} >= {c.__name__ for c in set(map(type, labels))}:
            places: dict[Any, int] = defaultdict(count().__next__)
            codes = np.fromiter(map(places.__getitem__, labels), np.intp, len(labels))
            found = _Distinct(boxed(list(places)), codes)
    try:
        return kind_of(found.table), found
    except ValueError as error:
        raise ValueError(f"{error}: column {name} of X.") from None


def _may_repeat(cells: Cells) -> bool:
    """False if a long column's texts seem all to differ, so that finding the equal ones is waste.

    It changes no reading.
    """
    if len(cells) < LONG:
        return True
    sample = cells[np.random.default_rng(0).choice(len(cells), 10 * math.isqrt(len(cells)), False)]
    texts = [cell for cell in sample.tolist() if type(cell) is str]
    return len(sample) - len(set(texts)) > 10  # there would be 50, if each text came twice


def _checked(name: str, readings: Readings) -> Readings:
    values = readings.table[:, FIRST if readings.table.shape[1] > 1 else 0]
    if np.fmax.reduce(np.abs(values)) > LARGEST:
        check_sizes(f"Column {name} of X", np.abs(values[readings.codes]))
    return readings


def _offsets(readings: Readings) -> Floats:
    return np.asarray(readings.table[readings.table[:, FORM] == DATE, MARK])


def _zone_of(contents: Contents, cells: Any) -> str:
    """That of a column of dates."""
    if contents.cells.dtype != object:
        return _zone_among(np.array(utc_offsets_of(contents.zone)))
    return _zone_among(np.array([utc_offset_of(cell) for cell in cells if not is_gap(cell)]))


def _zone_among(offsets: Floats) -> str:
    """A time without a zone counts as UTC, so only "none" and "other" contradict each other."""
    lacking = np.isnan(offsets)
    if lacking.any() or len(offsets) == 0:
        return "none" if len(offsets) and lacking.all() else "unknown"
    return "other" if offsets.any() else "utc"
