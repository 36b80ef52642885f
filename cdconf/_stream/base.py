"""The user's model, as a centre and a scale for each row. Only its public methods are called."""

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdconf._stream.tuning import Tuning
from cdconf._tables.checks.familiarity import time_moving_on
from cdconf._tables.checks.inspection import LEAK
from cdconf._tables.containers.rows import count_rows, take_rows
from cdconf._tables.encoding.schema import shown_names
from cdconf._utils.checks import LARGEST, SMALLEST
from cdconf._utils.types import Floats, Table

ALL_COLUMNS = range(2**31)
MEDIANS = 1.48  # median distances, in a normal deviation


def quietly() -> AbstractContextManager[None]:
    """For the stream's own fits. The one that the user asked for gave their warnings."""
    return warnings.catch_warnings(action="ignore", category=UserWarning)


@contextmanager
def excusing_time(X: Table, time: int | None) -> Iterator[None]:
    """A response may rise with the time, which then gives nothing away."""
    with warnings.catch_warnings():
        if time is not None:
            name = shown_names(X)[time]
            warnings.filterwarnings("ignore", re.escape(f"Column {name} of X {LEAK}"))
        yield


@dataclass(frozen=True)
class Base:
    model: Any  # fitted
    has_intervals: bool  # with too few rows they are all the whole line
    typical: float  # scale
    middle: float  # of the responses that it learned from
    spread: float  # theirs, and never 0

    @classmethod
    def learn(cls, template: Any, X: Table, y: Floats, tuning: Tuning) -> "Base":
        """The latest rows come last."""
        model = deepcopy(template).fit(X, y)
        middle = float(np.median(y))
        distances = np.abs(y - middle)[y != middle]
        spread = float(np.median(distances)) * MEDIANS if len(distances) else abs(middle) or 1.0
        with quietly():
            scales = _answers(model, take_rows(X, slice(-tuning.gauged_rows, None)), tuning)[1]
        known = scales[scales > 0]
        typical = float(np.median(known)) if len(known) else spread
        typical = max(typical, tuning.least_typical * spread, SMALLEST)
        return cls(model, not np.isnan(scales).all(), typical, middle, spread)

    def look(self, X: Table, excused: Collection[int], tuning: Tuning) -> tuple[Floats, Floats]:
        """Finite centres and positive scales, whatever the model's own intervals are.

        The model does not warn of unfamiliar values in the `excused` columns.
        """
        centres, scales = np.full((2, count_rows(X)), np.nan)
        if self.has_intervals:
            with time_moving_on(excused):
                centres, scales = _answers(self.model, X, tuning)
        if len(lacking := np.flatnonzero(np.isnan(scales))):
            with time_moving_on(ALL_COLUMNS if self.has_intervals else excused):
                predictions = np.nan_to_num(self.model.predict(X)[lacking], nan=self.middle)
            centres[lacking], scales[lacking] = predictions.clip(-LARGEST, LARGEST), self.typical
        return centres, np.maximum(scales, tuning.least_scale * self.typical)


def _answers(model: Any, X: Table, tuning: Tuning) -> tuple[Floats, Floats]:
    """NaN where the model's interval is empty or unbounded."""
    ends = model.predict_interval(X, tuning.model_level)
    lows, highs = np.where(np.abs(ends) <= LARGEST, ends, np.nan).T
    return (lows + highs) / 2, (highs - lows) / (2 * tuning.model_reach)
