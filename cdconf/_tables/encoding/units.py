"""What a column says of its cells' units: the K of "12K", and the minutes of "40:58"."""

from collections.abc import Sequence
from functools import cache
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.parsing.bulk import read_column
from cdconf._tables.parsing.durations import HAS_SECONDS, HOUR
from cdconf._tables.parsing.numbers import MULTIPLIERS, TIMES
from cdconf._tables.parsing.text import (
    DURATION,
    FIRST,
    FORM,
    MARK,
    RULES,
    SECOND,
    mark_of,
    read_cells,
    seconds_in_units,
)
from cdconf._utils.types import Floats

MOST_OTHER_LETTERS = 0.1  # cells such as "12A", for each cell such as "12K" that multiplies


@cache
def marks_of_letters(letters: str) -> Floats:
    """Each as a number's unit."""
    return read_cells([f"1 {letter}" for letter in letters], RULES)[:, MARK]


def letters_as_units(table: Floats, counts: Floats, reading: int) -> str:
    """Those of the `MULTIPLIERS` that these numbers do not bear out.

    Other letters speak against all, as with seats. B, as in "221B", also needs millions or a
    fraction to speak for it.
    """
    marks = table[:, MARK]
    has = {letter: marks == mark_of(TIMES + letter) for letter in MULTIPLIERS}
    others = marks_of_letters("".join(each for each in ascii_lowercase if each not in "kmbt"))
    n_multiplied = sum(counts @ each for each in has.values())
    if counts @ np.isin(marks, others) > MOST_OTHER_LETTERS * n_multiplied:
        return "".join(MULTIPLIERS)
    has_fraction = any((table[has[k], reading] % size).any() for k, size in MULTIPLIERS.items())
    return "" if has_fraction or has["m"].any() else "b"


def with_letters(values: Floats, marks: Floats, units: str) -> tuple[Floats, Floats]:
    """Numbers and their units, where these letters are units and the others multiply."""
    for letter, size in MULTIPLIERS.items():
        if (has := marks == mark_of(TIMES + letter)).any():
            values = np.where(has & (letter in units), values / size, values)
            marks = np.where(has, mark_of(letter) if letter in units else np.nan, marks)
    return values, marks


def units_of(cells: Sequence[object], rules: int) -> Floats:
    """Of numbers whose letters all multiply. NaN for a cell without one."""
    table = read_column(list(cells), rules)
    return with_letters(table[:, FIRST], table[:, MARK], "")[1]


def are_spans(table: Floats) -> bool:
    """Whether these numbers have several units of time, as "5 days" and "45 minutes" do."""
    seconds = seconds_in_units(table[table[:, MARK] != mark_of(TIMES + "m")])
    return len(np.unique(seconds)) > 1 and not np.isnan(seconds).any()


def clocks_of_two_lengths(table: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which cells are like "40:58", and which like "1:05:28"."""
    is_duration = table[:, FORM] == DURATION
    return (
        is_duration & (table[:, FIRST] != table[:, SECOND]),
        is_duration & (table[:, MARK] == HAS_SECONDS),
    )


def are_minutes(table: Floats, counts: Floats) -> bool:
    """Whether the hours are written only from one up.

    The long cells then start in the second hour, and the short ones would outlast them as hours.
    """
    short, long = clocks_of_two_lengths(table)
    if not (short.any() and long.any()):
        return False
    sizes = np.abs(table[:, FIRST])
    medians = [np.median(np.repeat(sizes[own], counts[own].astype(int))) for own in (short, long)]
    return bool(HOUR <= sizes[long].min() < 2 * HOUR and medians[0] > 2 * medians[1])
