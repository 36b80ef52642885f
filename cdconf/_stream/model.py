"""The user's model, as a centre and a scale for each row. Only its public methods are called."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.groups import Groups, filled
from cdconf._stream.terms import Terms
from cdconf._stream.tuning import Tuning
from cdconf._tables.checks.familiarity import UnfamiliarRowsWarning, beyond_drift
from cdconf._tables.containers.rows import count_rows, take_rows
from cdconf._utils.checks import LARGEST, SMALLEST
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import collected, warn

GAUGED_ROWS = 32  # the latest in a fit, whose median scale is the typical one
MOST_ROWS_FOR_TERMS = 5000
FARTHEST = 3  # ranges beyond the training responses, to which an answer is cut
FARTHEST_TERM = 3  # spreads, for the centre as a term
WILD = 4  # ranges of the other periods' responses, beyond them
# Answers are rounded to this share of the typical scale, so that a row's are the same in any call.
PRECISION = 2.0**-26


class Answers(NamedTuple):
    """By row."""

    centres: Floats
    scales: Floats
    terms: Floats  # for the filters

    def take(self, rows: slice | Indices | NDArray[np.bool_]) -> "Answers":
        return Answers._make(each[rows] for each in self)


@dataclass(frozen=True)
class Fit:
    """What each relearning replaces."""

    model: Any  # fitted
    number: int  # of the fits so far
    has_intervals: bool  # with too few rows they are all the whole line
    typical_scale: float
    middle: float  # of the responses that it learned from
    spread: float  # theirs, and never 0
    ends: tuple[float, float]  # of a centre
    terms: Terms | None

    @classmethod
    def learn(cls, template: Any, X: Table, y: Floats, number: int, tuning: Tuning) -> "Fit":
        """The latest rows come last."""
        return cls.of(deepcopy(template).fit(X, y), X, y, number, tuning)

    @classmethod
    def of(cls, model: Any, X: Table, y: Floats, number: int, tuning: Tuning) -> "Fit":
        middle = float(np.median(y))
        distances = np.abs(y - middle)[y != middle]
        spread = 1.5 * float(np.median(distances)) if len(distances) else abs(middle) or 1.0
        with collected():
            scales = _answers(model, take_rows(X, slice(-GAUGED_ROWS, None)), tuning)[1]
        known = scales[scales > 0]
        typical = max(float(np.median(known)) if len(known) else spread, 1e-6 * spread, SMALLEST)
        margin = FARTHEST * float(np.ptp(y))
        ends = float(y.min()) - margin, float(y.max()) + margin
        return cls(model, number, not np.isnan(scales).all(), typical, middle, spread, ends, None)

    def with_terms(self, X: Table, y: Floats, time: list[int], tuning: Tuning) -> "Fit":
        latest = slice(-MOST_ROWS_FOR_TERMS, None)
        terms = Terms.learn(take_rows(X, latest), y[latest], time, tuning.most_terms)
        return replace(self, terms=terms)

    def answers(self, X: Table, excused: Collection[int] | None, tuning: Tuning) -> Answers:
        """Finite centres and positive scales, whatever the model's own intervals are.

        It passes on the model's warnings, but for drift and for the `excused` columns. With None
        it passes on none.
        """
        centres, scales = np.full((2, count_rows(X)), np.nan)
        with collected() as caught:
            if self.has_intervals:
                centres, scales = _answers(self.model, X, tuning)
            if np.isnan(centres).any():
                centres = filled(centres, filled(self.model.predict(X), self.middle))
        if excused is not None:
            _pass_on(caught, excused)
        typical, step = self.typical_scale, PRECISION * self.typical_scale
        widest = max(self.ends[1] - self.ends[0], typical)
        scales = filled(scales, typical).clip(tuning.least_scale * typical, widest)
        centres, scales = np.rint(np.array([centres, scales]) / step) * step
        centres = centres.clip(*self.ends)
        standard = ((centres - self.middle) / self.spread).clip(-FARTHEST_TERM, FARTHEST_TERM)
        terms = [np.ones(len(centres)), standard, *([self.terms(X)] if self.terms else [])]
        return Answers(centres, scales, np.column_stack(terms))


def tame_rows(y: Floats, periods: Indices) -> NDArray[np.bool_]:
    """All but those that one or two periods have far beyond the responses of all the others."""
    order = np.argsort(periods, kind="stable")
    if len(firsts := Groups(periods[order]).firsts) < 10:
        return np.ones(len(y), bool)
    low = np.sort(np.minimum.reduceat(y[order], firsts))[2]
    high = np.sort(np.maximum.reduceat(y[order], firsts))[-3]
    margin = WILD * (high - low)
    return np.asarray((low - margin <= y) & (y <= high + margin))


def _pass_on(caught: list[Warning], excused: Collection[int]) -> None:
    """One of each class. A plain `UserWarning` is of an unbounded set, which a stream replaces."""
    for warning in {type(each): each for each in caught}.values():
        if isinstance(warning, UnfamiliarRowsWarning):
            if kept := beyond_drift(warning, excused):
                warn(kept)
        elif type(warning) is not UserWarning:
            warn(warning)


def _answers(model: Any, X: Table, tuning: Tuning) -> tuple[Floats, Floats]:
    """NaN where the model's interval is empty or unbounded.

    The middle of an interval that stops at zero is no typical response, so its prediction serves.
    """
    ends = model.predict_interval(X, tuning.model_level)
    lows, highs = np.where(np.abs(ends) <= LARGEST, ends, np.nan).T
    centres = (lows + highs) / 2
    if len(cut := np.flatnonzero((lows == 0) & (highs > 0))):
        centres[cut] = np.fmin(model.predict(take_rows(X, cut)), centres[cut])
    return centres, (highs - centres) / tuning.model_reach
