"""Warns of test rows that are unlike the training rows. It changes no answer.

So it may look at all the training rows, and at the whole call.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import hypergeom

from cdconf._tables.encoding.conventions import Conventions, count_units, is_among
from cdconf._tables.encoding.schema import Readings
from cdconf._tables.encoding.units import units_of
from cdconf._tables.parsing.dates import DAY
from cdconf._tables.parsing.numbers import PADDED
from cdconf._tables.parsing.text import mark_of
from cdconf._utils.checks import shown
from cdconf._utils.types import Floats, Indices
from cdconf._utils.warn import warn

CHANCE = 1e-6  # that random rows show a sign so much more often than the training rows did
LEAST_EXCESS = 0.05  # of the share of rows that show it, for a gap or a far value
MANY = 0.35  # that excess, for new labels and for values just outside the training range
FEWEST_ROWS = 20  # of training rows, to say anything of a short call
FEWEST_OF_A_LABEL = 4  # training rows of every label, for one new label to be a surprise
MOST_LABELS = 100_000  # that are kept
FAR = 3  # ranges beyond the training values, times their tail's length
WILD = 30  # likewise, for a value that is reported even if it is the only one of a long call
NEGATIVE_CODES = -99, -999, -9999, -99999, -999999  # for a gap, where no value was negative
CLEAR_OF_ZERO = 0.1  # of the largest value: if the least is above it, 0 is such a code too
RAREST_LATER_DATE = 250  # a random row passes the last date by the margin once in so many
COLUMNS_SHOWN = 5
SIZES_KEPT, SIZES_COMPARED = 199, 1000  # of a training column, and of a call's
OTHER_UNIT = 1.25  # the least ratio, of each quartile of the sizes
FEWEST_DISTINCT = 5  # sizes in a call, for it to be more than one case many times over
NEW_SUBJECTS = " If they are new subjects, give the column to fit as groups."


class Drift(str):
    """A cause that later rows have as a matter of course."""


class UnfamiliarRowsWarning(UserWarning):
    """Test rows are unlike the training rows, so their sets may cover too little.

    `ConformalTabular` gives at most one a call. It names each column, the cause and the remedy.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", UnfamiliarRowsWarning)  # to stop a job on such rows
    """

    __module__ = "cdconf"
    _causes: Mapping[int, tuple[str, str]] = {}  # by column: its name, and what is odd in it

    @classmethod
    def _of(cls, causes: Mapping[int, tuple[str, str]]) -> "UnfamiliarRowsWarning":
        texts, more = (
            [f"Column {n} {cause}" for n, cause in causes.values()],
            len(causes) - COLUMNS_SHOWN,
        )
        self = cls(
            "These rows are unlike the training rows, so their sets may cover too little. "
            + " ".join(texts[:COLUMNS_SHOWN])
            + f" So are {more} more columns." * (more > 0)
        )
        self._causes = causes
        return self


def warn_of_unfamiliar(causes: Mapping[int, tuple[str, str]]) -> None:
    if causes:
        warn(UnfamiliarRowsWarning._of(causes))


def beyond_drift(warning: UnfamiliarRowsWarning, excused: Collection[int]) -> Warning | None:
    """The part of a warning that holds for later rows too, in columns that are not excused."""
    causes = {
        place: (name, cause.removesuffix(NEW_SUBJECTS))
        for place, (name, cause) in warning._causes.items()
        if place not in excused and not isinstance(cause, Drift)
    }
    return UnfamiliarRowsWarning._of(causes) if causes else None


@dataclass(frozen=True)
class Habits:
    """What one column's training cells were like."""

    gaps: float  # the share of rows without a value, or without a label in a column of labels
    low: float = -math.inf
    high: float = math.inf
    reaches: tuple[float, float] = (math.inf, math.inf)  # ranges times tails: below and above
    is_id: bool = False  # and so expected to leave its range
    sizes: Floats | None = None  # some absolute values but 0, in order and at even ranks
    tags: Floats | None = None  # in order
    new_tags: float = 1.0  # the share of rows whose tag no other unit has
    has_rare_tags: bool = True

    @classmethod
    def of(cls, values: Floats | None, tags: Floats | None, units: Indices | None) -> "Habits":
        """Both arrays are by row."""
        first = tags if values is None else values
        assert first is not None
        found: dict[str, Any] = {"gaps": float(np.isnan(first).mean())}
        if values is not None and found["gaps"] < 1:
            found |= _range_of(values[~np.isnan(values)])
        if tags is not None:
            has_tag = ~np.isnan(tags + first)
            found |= _tags_of(tags[has_tag], None if units is None else units[has_tag], len(tags))
        return cls(**found)


@dataclass(frozen=True)
class Familiarity:
    n_units: int
    habits: list[Habits]

    @classmethod
    def learn(
        cls, conventions: Conventions, columns: Sequence[Readings], groups: Indices | None = None
    ) -> "Familiarity":
        habits = []
        for place, (table, codes, _) in enumerate(columns):
            by_cell = conventions.values_and_tags(place, table)
            values, tags = (None if each is None else each[codes] for each in by_cell)
            habits.append(Habits.of(values, tags, groups))
        return cls(len(columns[0].keys()) if groups is None else int(groups.max()) + 1, habits)

    def check(
        self, conventions: Conventions, columns: Sequence[Readings], names: Sequence[str]
    ) -> None:
        causes = {
            place: (names[place], cause)
            for place, column in enumerate(columns)
            if (cause := self.cause(conventions, place, column))
        }
        warn_of_unfamiliar(causes)

    def cause(self, conventions: Conventions, place: int, column: Readings) -> str | None:
        habits = self.habits[place]
        values, tags = conventions.values_and_tags(place, column.table)
        is_usual = values is None or habits.low <= values.min() <= values.max() <= habits.high
        if habits.gaps == 1:
            return None
        if tags is None and column.cells:  # text, in a column that came as numbers in fit
            tags = units_of(column.cells, conventions.schema.rules)
            habits = replace(habits, tags=np.empty(0), new_tags=0.0)
        if is_usual and _are_known(tags, values is not None, habits):
            return self._other_unit(conventions, place, column, values)
        call = _Call(column, self.n_units)
        kind = conventions.kind_of(place)
        return (
            call.gaps(habits, kind, values, tags)
            or (tags is not None and call.new_tags(habits, values, tags))
            or (values is not None and call.outside(habits, kind, values))
            or self._other_unit(conventions, place, column, values)
        )

    def _other_unit(
        self, conventions: Conventions, place: int, column: Readings, values: Floats | None
    ) -> str | None:
        """Values in a larger unit can all lie within the training range, but not as they did."""
        before = self.habits[place].sizes
        if before is None or values is None or len(values) < FEWEST_DISTINCT:
            return None
        if conventions.kind_of(place) == "date":
            return None
        by_row = values[column.codes]
        now = np.abs(by_row[:: len(by_row) // SIZES_COMPARED + 1])
        if len(now := np.sort(now[now > 0])) < FEWEST_ROWS:
            return None
        usual = _quartiles(before)
        ratios = _quartiles(now) / usual
        if (is_smaller := ratios.max() < 1 / OTHER_UNIT) or ratios.min() > OTHER_UNIT:
            n = min(len(before), self.n_units)
            count, were = (
                np.count_nonzero(each < usual[1] if is_smaller else each > usual[1])
                for each in (now, before)
            )
            is_varied = np.count_nonzero(np.diff(now)) + 1 >= FEWEST_DISTINCT
            if is_varied and _is_significant(int(count), len(now), were / len(before), n):
                return Drift(
                    f"has values of about {ratios[1] * usual[1]:.3g}, against {usual[1]:.3g} in "
                    "fit. Check its unit."
                )
        return None


class _Call:
    """One column of a call. A *sign* says of each distinct cell whether it is unusual."""

    def __init__(self, column: Readings, n_units: int) -> None:
        self.cells, self.counts, self.n_units = column.cells, column.counts(slice(None)), n_units
        self.n_rows = int(self.counts.sum())

    def gaps(self, habits: Habits, kind: str, values: Floats | None, tags: Any) -> str | None:
        sign = np.isnan(tags if values is None else values)
        if not self._stands_out(sign, habits.gaps, LEAST_EXCESS, alone=habits.gaps == 0):
            return None
        against = f"{self._share(sign)}, against {habits.gaps:.0%} in fit"
        if tags is not None and (unread := sign & ~np.isnan(tags)).any():
            return (
                f"cannot be read as in fit ({kind}) in {against}: {self._example(unread)}. Write "
                "such cells as the training cells were written."
            )
        return f"is missing in {against}. Fill it in, or fit without it."

    def new_tags(self, habits: Habits, values: Floats | None, tags: Floats) -> str | None:
        if habits.tags is None:
            return None
        sign = ~np.isnan(tags if values is None else tags + values) & ~is_among(tags, habits.tags)
        if values is not None:
            sign &= tags != mark_of(PADDED)
            is_first = habits.new_tags == 0 and self.n_units >= FEWEST_ROWS and sign.any()
            if is_first or self._stands_out(sign, habits.new_tags, LEAST_EXCESS, True):
                return (
                    f"has a new unit in {self._share(sign)}: {self._example(sign)}. Convert it to "
                    "the unit that it had in fit."
                )
        elif self._stands_out(sign, habits.new_tags, MANY, alone=not habits.has_rare_tags):
            return (
                f"has labels that no training row had in {self._share(sign)}"
                f"{f': {self._example(sign)}' if self.cells else ''}. Spell them as in fit."
                + NEW_SUBJECTS
            )
        return None

    def outside(self, habits: Habits, kind: str, values: Floats) -> str | None:
        low, high, rare = habits.low, habits.high, 1 / (self.n_units + 1)
        if kind == "date":
            margin = (high - low) * rare * max(math.log(RAREST_LATER_DATE * rare), 0)
            sign = values > high + margin
            if self._stands_out(sign, 0, LEAST_EXCESS, alone=True):
                days = (values[sign].max() - high) / DAY
                return Drift(
                    f"is up to {days:{',.0f' if days >= 100 else '.3g'}} days past the last "
                    f"training date in {self._share(sign)}. For later rows, use ConformalStream."
                )
        lengths = np.fmax((low - values) / habits.reaches[0], (values - high) / habits.reaches[1])
        lengths *= not habits.is_id
        is_wild = (lengths > WILD) | (np.isin(values, NEGATIVE_CODES) & (low >= 0))
        if low > CLEAR_OF_ZERO * high and habits.sizes is not None and kind == "number":
            is_wild |= (values == 0) & (len(np.unique(habits.sizes)) >= FEWEST_ROWS)
        as_cause: type[str] = str
        if self._stands_out(lengths > FAR, 0, LEAST_EXCESS, alone=True):
            sign = lengths > FAR
        elif is_wild.any():
            sign = is_wild
        elif self._stands_out(lengths > 0, 2 * rare, MANY, alone=False):
            sign, as_cause = lengths > 0, Drift
        else:
            return None
        if kind == "date":
            return Drift(
                f"is outside its training dates in {self._share(sign)}. Correct those dates."
            )
        return as_cause(
            f"is outside its training range, {low:g} to {high:g}, in {self._share(sign)}: "
            f"{values[sign][0]:g}. Make any code for missing a gap, and check the unit."
        )

    def _stands_out(
        self, sign: NDArray[np.bool_], usual: float, excess: float, alone: bool
    ) -> bool:
        """If `alone`, it is enough that every row shows it, however short the call."""
        count, n = int(self.counts[sign].sum()), self.n_units
        if alone and usual == 0 and count == self.n_rows and n >= FEWEST_ROWS:
            return True
        if count < (usual + excess) * self.n_rows:
            return False
        return _is_significant(count, self.n_rows, usual, n)

    def _share(self, sign: NDArray[np.bool_]) -> str:
        return f"{int(self.counts[sign].sum()):,} of {self.n_rows:,} rows"

    def _example(self, sign: NDArray[np.bool_]) -> str:
        return shown(self.cells[int(sign.argmax())])


def _is_significant(count: int, n_rows: int, usual: float, n_units: int) -> bool:
    """Fisher's exact test of `count` in `n_rows`, against the `usual` share of `n_units`."""
    total = count + math.ceil(usual * n_units)
    return bool(hypergeom.sf(count - 1, n_units + n_rows, total, n_rows) < CHANCE)


def _quartiles(ordered: Floats) -> Floats:
    return ordered[len(ordered) * np.arange(1, 4) // 4]


def _are_known(tags: Floats | None, are_units: bool, habits: Habits) -> bool:
    if tags is None:
        return True
    tags = tags[~np.isnan(tags)] if are_units else tags
    known = ~np.isnan(tags) if habits.tags is None else is_among(tags, habits.tags)
    return bool(known.all())


def _range_of(values: Floats) -> dict[str, Any]:
    """A tail's length is how far the range outruns the middle half's, as against a normal one's."""
    distinct = np.unique(values)
    low, first, middle, third, high = np.quantile(distinct, [0, 0.25, 0.5, 0.75, 1]).tolist()
    rarity = len(values) / (len(values) - np.count_nonzero(values == np.median(values)) + 1)
    reaches = math.inf, math.inf
    if len(distinct) > 2:
        below, above = (middle - low) / (middle - first), (high - middle) / (third - middle)
        spread = (high - low) * max(rarity / 2, 1)  # a value that is mostly the same shows little
        reaches = spread * max(below / 4, 1), spread * max(above / 4, 1)
    is_id = 2 < len(distinct) == len(values) and bool((np.diff(distinct) == 1).mean() >= 0.5)
    found: dict[str, Any] = {"low": low, "high": high, "reaches": reaches, "is_id": is_id}
    if not is_id and len(sizes := np.sort(np.abs(values[values != 0]))) >= FEWEST_ROWS:
        kept = min(len(sizes), SIZES_KEPT)
        found["sizes"] = sizes[(2 * np.arange(kept) + 1) * len(sizes) // (2 * kept)]
    return found


def _tags_of(tags: Floats, units: Indices | None, n_rows: int) -> dict[str, Any]:
    distinct, codes, sizes = np.unique(tags, return_inverse=True, return_counts=True)
    n_units = sizes
    if units is not None and len(distinct):
        n_units = count_units(codes, len(distinct), units)
    new = float(sizes[n_units == 1].sum() / n_rows)
    return {
        "tags": distinct if len(distinct) <= MOST_LABELS and new <= 1 - MANY else None,
        "new_tags": new,
        "has_rare_tags": len(distinct) < 2 or bool(n_units.min() < FEWEST_OF_A_LABEL),
    }
