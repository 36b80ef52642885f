"""Confidence levels, and the rank of the score that each one needs."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from cdconf._utils.checks import check_number, refusal
from cdconf._utils.types import Floats
from cdconf._utils.warn import warn

Levels: TypeAlias = Sequence[float] | Floats

WHOLE_LINES = "each set is the whole line."
MOST_LEVELS = 1000
SHORT_DIGITS = {np.float32: 4, np.float64: 12}  # a few fewer than each can hold


@lru_cache(MOST_LEVELS, typed=True)
def decimal_value(number: Any) -> Fraction:
    """The number as it was meant: 0.68 is 17/25, and 0.05 + 18 * 0.05 is 19/20, not just above."""
    printed = Fraction(str(number))
    kind = np.float64 if isinstance(number, float) else type(number)
    if kind not in SHORT_DIGITS:
        return printed
    short = round(printed, SHORT_DIGITS[kind])
    return (
        short
        if 0 < short < 1 and abs(short - printed) <= 8 * float(np.finfo(kind).eps)
        else printed
    )


def check_level(level: object, name: str = "confidence_level") -> Fraction:
    allowed = "a number strictly between 0 and 1, such as 0.9"
    check_number(name, level, allowed, lambda value: 0 < value < 1)
    return decimal_value(level)


def is_sequence(levels: object) -> bool:
    return (
        isinstance(levels, Iterable)
        and not isinstance(levels, str | bytes)
        and getattr(levels, "ndim", 1) > 0
    )


def check_levels(levels: Any, name: str = "confidence_level") -> list[Fraction]:
    if not is_sequence(levels):
        return [check_level(levels[()] if hasattr(levels, "ndim") else levels, name)]
    if not (hasattr(levels, "__len__") and 0 < len(levels) <= MOST_LEVELS):
        raise refusal(name, f"one level or a sequence of 1 to {MOST_LEVELS:,} levels", levels)
    return [check_level(level, name) for level in levels]


def share_of(level: Fraction, total: int) -> int:
    """`level * total`, rounded up without error."""
    return -(-level.numerator * total // level.denominator)


def rank_of(level: Fraction, n_scores: int) -> int:
    """The threshold is the score of this rank, from 1. Above `n_scores` it is infinite."""
    return share_of(level, n_scores + 1)


def rows_needed(level: Fraction) -> int:
    return math.ceil(level / (1 - level))


def warn_too_few_rows(
    asked: str, level: Fraction, n_scores: int, kind: str, outcome: str = WHOLE_LINES
) -> None:
    warn(
        f"{asked} needs at least {rows_needed(level)} {kind} rows, and there are {n_scores}, so "
        f"{outcome}"
    )
