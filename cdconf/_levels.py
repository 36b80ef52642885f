"""Confidence levels, and the rank of the score that each one needs."""

import math
import warnings
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from cdconf._checks import check_number, refusal
from cdconf._types import Floats

Levels: TypeAlias = Sequence[float] | Floats

MOST_LEVELS = 1000


def decimal_value(number: Any) -> Fraction:
    """The number as it prints: 0.68 is 17/25, not the float just above that."""
    return Fraction(str(number))


def check_level(level: object) -> Fraction:
    allowed = "a number strictly between 0 and 1, such as 0.9"
    check_number("confidence_level", level, allowed, lambda value: 0 < value < 1)
    return decimal_value(level)


def is_sequence(confidence_level: object) -> bool:
    return (
        isinstance(confidence_level, Iterable)
        and not isinstance(confidence_level, str | bytes)
        and getattr(confidence_level, "ndim", 1) > 0
    )


def check_levels(confidence_level: Any) -> list[Fraction]:
    if not is_sequence(confidence_level):
        is_array = hasattr(confidence_level, "ndim")
        return [check_level(confidence_level[()] if is_array else confidence_level)]
    if not (hasattr(confidence_level, "__len__") and 0 < len(confidence_level) <= MOST_LEVELS):
        allowed = f"one level or a sequence of 1 to {MOST_LEVELS:,} levels"
        raise refusal("confidence_level", allowed, confidence_level)
    return [check_level(level) for level in confidence_level]


def rank_of(level: Fraction, n_scores: int) -> int:
    """The quantile is the score of this rank, from 1. Above `n_scores` it is infinite."""
    return math.ceil(level * (n_scores + 1))


def rows_needed(level: Fraction) -> int:
    return math.ceil(level / (1 - level))


def warn_too_few_rows(level: Fraction, n_scores: int, kind: str, stacklevel: int) -> None:
    warnings.warn(
        f"confidence_level={float(level)} needs at least {rows_needed(level)} {kind} rows, and "
        f"there are {n_scores}, so each set is the whole line.",
        UserWarning,
        stacklevel=stacklevel + 1,
    )
