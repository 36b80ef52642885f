"""Chooses among the readings of a textual column: "1,234", "1/6/21", "BIRCH" and "Birch".

A choice is learned, so under the guarantee it must come from the pilot's rows alone, or from all
n + 1 rows. It depends only on how often each cell occurs, and never on their order.
"""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.encoding.schema import TEXTUAL, Readings, Schema
from cdconf._tables.encoding.units import are_minutes, are_spans, letters_as_units, with_letters
from cdconf._tables.encoding.zones import Zone
from cdconf._tables.parsing.kinds import CATEGORIES, Kind
from cdconf._tables.parsing.numbers import PADDED
from cdconf._tables.parsing.text import (
    DATE,
    DURATION,
    FIRST,
    FORM,
    FORMS,
    LABEL,
    MARK,
    NUMBER,
    ONLY,
    SECOND,
    SPELLING,
    WORD,
    mark_of,
    values_in,
)
from cdconf._utils.hashing import equal_rows
from cdconf._utils.types import Floats, Indices

# A column takes the first of these under which the most cells read.
CHOICES = (NUMBER, FIRST), (NUMBER, SECOND), (DATE, FIRST), (DATE, SECOND), (DURATION, FIRST)
MISSING = -1.0  # as a category; no hash is negative
FEWEST_ROWS = 3  # of a label among numbers, or of a spelling, for it to count on its own
LEAST_SHARE = 0.1  # of its label's rows, for a spelling in text that was not declared a category
LEAST_SHARE_PADDED = 0.02  # with so many like "02139", numbers may be codes, and are labels too
ROWS_A_BAND = 5  # with so many on average, ordered categories are labels too


class Variable(NamedTuple):
    """One column of a model's values. A textual column of X has up to four.

    A "clock" follows a date whose offset from UTC varies, and holds its local time.
    """

    column: int
    kind: Literal["number", "date", "clock", "category"]
    utc_offset: float = 0.0


@dataclass(frozen=True)
class Convention:
    """Of one textual column.

    A cell's *tag* is the unit of its number, or its label if it has no value.
    """

    form: int = WORD
    reading: int = FIRST
    utc_offset: float = 0.0
    tags: Floats | None = None  # those that make a category; None to take every cell's label
    spellings: Floats | None = None  # those that stand apart from the usual one of their label
    letters: str = ""  # those among the `MULTIPLIERS` that are units here
    local: Zone | None = None  # of dates with offsets, in place of `utc_offset`

    @classmethod
    def learn(cls, kind: Kind, table: Floats, counts: Floats, rules: int) -> "Convention":
        """`table` has the readings of some cells, which occur `counts` times."""
        least_share = LEAST_SHARE if kind == "typed" else 0
        self = cls() if kind == "declared" else cls._of_values(kind, table, counts, rules)
        if self.tags is not None:  # of numbers, only plain ones are told apart: "1.1" and "1.10"
            is_plain = (table[:, FORM] == NUMBER) & np.isnan(table[:, MARK])
            table, counts = table[is_plain], counts[is_plain]
        return replace(self, spellings=_other_spellings(table, counts, least_share))

    @classmethod
    def _of_values(cls, kind: Kind, table: Floats, counts: Floats, rules: int) -> "Convention":
        if not table[:, FORM].any():
            return cls()
        masks = [~np.isnan(values_in(table, *choice)) for choice in CHOICES]
        totals = [counts[mask].sum() for mask in masks]
        best = int(np.argmax(totals))
        if rules > 1 and best == 0 and totals[-1] == totals[0] and are_spans(table[masks[0]]):
            best = -1
        (form, reading), is_read, n_read = CHOICES[best], masks[best], totals[best]
        is_word = ~is_read & ~np.isnan(table[:, LABEL])
        if n_read <= counts[is_word].sum():
            n_values, n_words = (len(np.unique(table[m, LABEL])) for m in (is_read, is_word))
            if n_values <= n_words:
                return cls()
        if best == 0 and totals[1] == n_read and _points_mark_thousands(table[is_read]):
            reading = SECOND
        if form == DATE and np.array_equal(table[is_read, FIRST], table[is_read, SECOND]):
            reading = ONLY  # nothing says how a later "1/6/21" is meant
        if form == DURATION and are_minutes(table, counts):
            reading = SECOND
        self = cls(form, reading)
        if form == NUMBER and rules > 1:
            self = replace(self, letters=letters_as_units(table[is_read], counts[is_read], reading))
        values, marks = self.split(table[is_read])
        if kind == "ordered":
            n_bands = len(np.unique(table[is_read, FIRST]))
            are_labels = n_bands > 2 and n_read >= ROWS_A_BAND * n_bands
        else:
            are_labels = counts[is_read] @ (marks == mark_of(PADDED)) > LEAST_SHARE_PADDED * n_read
        if are_labels:
            return self
        words = _telling_tags(table[~is_read, LABEL], counts[~is_read])
        if form == NUMBER:
            return replace(self, tags=np.union1d(words, _telling_tags(marks, counts[is_read])))
        if form == DATE and rules > 1:
            return replace(self, tags=words, local=Zone.learn(values, table[is_read, MARK]))
        offsets, sizes = _tally(np.nan_to_num(table[is_read, MARK]), counts[is_read])
        offset = float(offsets[sizes.argmax()]) if rules == 1 else 0.0
        return replace(self, tags=words, utc_offset=offset)

    def split(self, table: Floats) -> tuple[Floats, Floats]:
        """Each cell's value and tag, in a column that is not just labels."""
        values = values_in(table, self.form, self.reading)
        units: Floats | float = np.nan
        if self.form == NUMBER:
            values, units = with_letters(values, table[:, MARK], self.letters)
        return values, np.where(np.isnan(values), table[:, LABEL], units)

    def variables(self, column: int) -> list[Variable]:
        first = Variable(column, "date" if self.form == DATE else "number", self.utc_offset)
        n_categories = (self.tags is None or len(self.tags) > 0) + (self.spellings is not None)
        found = [first] * (self.form != WORD) + [Variable(column, "clock")] * bool(self.local)
        return found + [Variable(column, "category")] * n_categories

    def values(self, table: Floats) -> list[Floats]:
        """By variable."""
        found = []
        if self.form != WORD:
            values, tags = self.split(table)
            found.append(values)
        if self.local is not None:
            found.append(self.local.clocks(values, table[:, MARK]))
        if self.tags is None:
            found.append(table[:, LABEL])
        elif len(self.tags):
            found.append(_only(tags, self.tags))
        if self.spellings is not None:
            found.append(_only(table[:, SPELLING], self.spellings))
        return found


@dataclass(frozen=True)
class Conventions:
    """Turn a table's readings into its *values*: numbers, seconds, or hashes of categories."""

    schema: Schema
    chosen: dict[int, Convention]  # by textual column

    @classmethod
    def learn(
        cls, schema: Schema, columns: Sequence[Readings], rows: Indices | slice = slice(None)
    ) -> "Conventions":
        chosen = {}
        for place, (field, column) in enumerate(zip(schema.fields, columns, strict=True)):
            if field.kind in TEXTUAL:
                counts = column.counts(rows)
                seen = counts > 0
                table = column.table[seen]
                chosen[place] = Convention.learn(field.kind, table, counts[seen], schema.rules)
        return cls(schema, chosen)

    @classmethod
    def with_each_row(
        cls, schema: Schema, training: Floats, rows: Floats
    ) -> Iterator[tuple[Indices, "Conventions"]]:
        """Learned from the training rows and one more, for each group of `rows` that agree.

        Both have readings side by side.
        """
        old, new, counts = schema.split(training), schema.split(rows), np.ones(len(training) + 1)
        places = [place for place, field in enumerate(schema.fields) if field.kind in TEXTUAL]
        learned: dict[bytes, tuple[int, Convention]] = {}  # by its contents, and numbered
        numbers = np.zeros((len(rows), len(places)), np.intp)
        for own, place in zip(numbers.T, places, strict=True):
            for alike in equal_rows(new[place].table):
                table = np.vstack([old[place].table, new[place].table[alike[0]]])
                found = Convention.learn(schema.fields[place].kind, table, counts, schema.rules)
                own[alike] = learned.setdefault(pickle.dumps(found), (len(learned), found))[0]
        by_number = dict(learned.values())
        for alike in equal_rows(numbers):
            chosen = map(by_number.__getitem__, numbers[alike[0]].tolist())
            yield alike, cls(schema, dict(zip(places, chosen, strict=True)))

    @cached_property
    def variables(self) -> list[Variable]:
        found = []
        for place, field in enumerate(self.schema.fields):
            if place in self.chosen:
                found += self.chosen[place].variables(place)
            elif field.kind in CATEGORIES:
                found.append(Variable(place, "category"))
            else:
                found.append(
                    Variable(place, "date" if field.kind == "date" else "number", field.utc_offset)
                )
                found += [Variable(place, "clock")] * bool(field.local)
        return found

    @cached_property
    def is_category(self) -> NDArray[np.bool_]:
        return np.array([variable.kind == "category" for variable in self.variables])

    @cached_property
    def is_number(self) -> NDArray[np.bool_]:
        """A date is one. Its clock only serves its calendar."""
        return np.array([variable.kind in ("number", "date") for variable in self.variables])

    def clock_of(self, date: int) -> int:
        """The variable that, with its `utc_offset` added, is this one's local time."""
        return date + any(each.kind == "clock" for each in self.variables[date + 1 : date + 2])

    def clocks(self, place: int, column: Readings) -> tuple[Floats, Floats]:
        """By row of a column of dates, in seconds since 1970: the instant, and the local time.

        The two are equal without a zone, and NaN for a gap.
        """
        date = [variable.column for variable in self.variables].index(place)
        own, clock = self.values_of(place, column.table), self.clock_of(date)
        local = own[clock - date] + self.variables[clock].utc_offset
        return own[0][column.codes], local[column.codes]

    def values(self, columns: Sequence[Readings]) -> Floats:
        """By row, then variable. NaN is a gap."""
        found = []
        for place, (table, codes, _) in enumerate(columns):
            found += [each[codes] for each in self.values_of(place, table)]
        return np.array(found).T.copy()

    def values_of(self, place: int, table: Floats) -> list[Floats]:
        """Of one column's cells, by variable."""
        if place in self.chosen:
            return self.chosen[place].values(table)
        local = self.schema.fields[place].local
        return [table[:, 0]] if local is None else [table[:, 0], local.clocks(table[:, 0])]

    def values_of_matrix(self, readings: Floats) -> Floats:
        are_values = not self.chosen and readings.shape[1] == len(self.variables)
        return readings if are_values else self.values(self.schema.split(readings))

    def values_and_tags(self, place: int, table: Floats) -> tuple[Floats | None, Floats | None]:
        """Of one column's cells, with None for what such a column never has."""
        if place not in self.chosen:
            is_category = self.schema.fields[place].kind in CATEGORIES
            return (None, table[:, 0]) if is_category else (table[:, 0], None)
        convention = self.chosen[place]
        return (None, table[:, LABEL]) if convention.form == WORD else convention.split(table)

    def kind_of(self, place: int) -> str:
        """How a column is read, in a user's words."""
        kind = self.schema.fields[place].kind
        if place in self.chosen and self.chosen[place].form != WORD:
            names = {form: name for name, form in FORMS.items()}
            return "ordered" if kind == "ordered" else names[self.chosen[place].form]
        return "category" if kind in CATEGORIES + TEXTUAL else kind


def comparable(hashes: Floats) -> Floats:
    """With a gap as a category like any other."""
    return np.fmax(hashes, MISSING)


def is_among(hashes: Floats, ordered: Floats) -> NDArray[np.bool_]:
    """`numpy.isin`, for sorted candidates. It takes a tenth of the time on one row."""
    if len(ordered) == 0:
        return np.zeros(len(hashes), bool)
    return np.asarray(ordered.take(ordered.searchsorted(hashes), mode="clip") == hashes)


def count_units(codes: Indices, n_labels: int, units: Indices) -> Indices:
    """By label, how many units have it. `codes` number each row's label."""
    return np.bincount(np.unique(units * n_labels + codes) % n_labels)


def _only(hashes: Floats, kept: Floats) -> Floats:
    return np.where(is_among(hashes, kept), hashes, np.nan)


def _tally(hashes: Floats, counts: Floats) -> tuple[Floats, Floats]:
    distinct, codes = np.unique(hashes, return_inverse=True)
    return distinct, np.bincount(codes, counts, len(distinct)).astype(np.float64)


def _telling_tags(tags: Floats, counts: Floats) -> Floats:
    """The common ones, but for one that is all that is left: none at all, or else the commonest."""
    distinct, sizes = _tally(comparable(tags), counts)
    if len(distinct) == 0:
        return distinct
    has_none = distinct[0] == MISSING and sizes[0] >= FEWEST_ROWS
    sizes[0 if has_none else sizes.argmax()] = 0
    return np.asarray(distinct[(sizes >= FEWEST_ROWS) & (distinct != MISSING)])


def _points_mark_thousands(table: Floats) -> bool:
    """As in "987" and "1.234": decimals cut to three places would not all be that long."""
    first, second = np.abs(table[:, FIRST]), np.abs(table[:, SECOND])
    has_hundreds = ((first == second) & (first >= 100)).any()
    return bool(has_hundreds and (first < second).any() and (first <= second).all())


def _other_spellings(table: Floats, counts: Floats, least_share: float) -> Floats | None:
    """The common ones, less each label's commonest, which a new spelling then counts as."""
    spellings, firsts, codes = np.unique(comparable(table[:, SPELLING]), True, True)
    labels, owners = np.unique(comparable(table[firsts, LABEL]), return_inverse=True)
    if len(labels) == len(spellings):
        return None
    sizes = np.bincount(codes, counts)
    is_other = (sizes >= FEWEST_ROWS) & (sizes >= least_share * np.bincount(owners, sizes)[owners])
    # A true gap comes first, since it has no spelling to stand apart by.
    order = np.lexsort((-sizes, ~(is_other & (spellings == MISSING)), owners))
    is_other[order[np.unique(owners[order], return_index=True)[1]]] = False
    return spellings[is_other] if is_other.any() else None
