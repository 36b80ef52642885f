"""A model's intervals beside the truth."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from cdconf._base import ConformalBase
from cdconf._conformal.levels import check_level
from cdconf._multi_output import ConformalMultiOutput
from cdconf._report.grading import Grades
from cdconf._report.reuse import warn_of_training_rows
from cdconf._sets import PredictionSets
from cdconf._stream.estimator import ConformalStream
from cdconf._tables.containers.floats import as_floats
from cdconf._tables.containers.rows import warn_of_other_order
from cdconf._utils.checks import refusal
from cdconf._utils.types import Floats, Table


class Trial(NamedTuple):
    """One response is a box of one side."""

    model: Any
    rows: Table  # as that model takes them
    boxes: Floats
    y: Floats  # by row, then response
    miss_rate: float
    sides: list[str]
    n_reused: int = 0  # rows that are known to be training rows

    @classmethod
    def of(cls, model: Any, X: Table, y: Any, level: float, options: dict[str, Any]) -> "Trial":
        warn_of_other_order(X, y=y)
        model, X = _unwrapped(model, X)
        boxes, side = model.predict_interval(X, level, **options), options.get("side", "both")
        miss_rate = float(1 - check_level(level))
        if isinstance(model, ConformalBase):
            model._check_units(y)
            responses = model._check_training_responses(y, len(boxes))[:, None]
            return cls(model, X, boxes[:, None], responses, miss_rate, [side])
        return cls(model, X, boxes, model._responses(y, len(boxes)), miss_rate, model._sides(side))

    def checked_for_reuse(self) -> "Trial":
        n_reused = warn_of_training_rows(self.models[0], self.rows, self.y[:, 0])
        return self._replace(n_reused=n_reused)

    @property
    def models(self) -> list[ConformalBase]:
        return [self.model] if isinstance(self.model, ConformalBase) else self.model.estimators_

    def grades(self, boxes: Floats) -> Grades:
        return Grades.of(boxes, self.y, self.miss_rate, self.sides)

    def checked(self, name: object, intervals: Any) -> Floats:
        """A baseline's, as boxes."""
        label, shape = f"baselines[{name!r}]", self.boxes.shape
        intervals = intervals.hull() if isinstance(intervals, PredictionSets) else intervals
        wanted = (shape[0], 2) if isinstance(self.model, ConformalBase) else shape
        if (boxes := as_floats(label, intervals)).shape not in (wanted, (*wanted, 1)):
            raise ValueError(f"{label} must have the shape {wanted}; got {boxes.shape}.")
        boxes = boxes.reshape(shape)
        if len(rows := np.flatnonzero((boxes[..., 0] > boxes[..., 1]).any(axis=1))) > shape[0] / 2:
            raise ValueError(f"{label} must have each lower end first, and row {rows[0]} does not.")
        return boxes


def _unwrapped(model: Any, X: Table) -> tuple[Any, Table]:
    if isinstance(model, Pipeline):
        return _unwrapped(model[-1], model[:-1].transform(X) if len(model) > 1 else X)
    if hasattr(model, "best_estimator_"):
        return _unwrapped(model.best_estimator_, X)
    if isinstance(model, ConformalStream):
        raise ValueError(
            "A stream's rows come in order, so it is checked as it goes. See its history_, and "
            "cdconf.plot.plot_stream."
        )
    if not isinstance(model, ConformalBase | ConformalMultiOutput):
        allowed = "a fitted estimator of cdconf; give another method's intervals as baselines"
        raise refusal("model", allowed, model)
    return model, X
