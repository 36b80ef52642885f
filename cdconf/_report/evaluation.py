"""Scores a fitted model's intervals on rows that it has not seen."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from cdconf._base import ConformalBase
from cdconf._conformal.levels import check_level
from cdconf._conformal.sides import check_side
from cdconf._multi_output import ConformalMultiOutput, read_columns, split_responses
from cdconf._report.chance import allowed_coverage, peers_of
from cdconf._report.grading import Grades, ignoring_x
from cdconf._report.report import Report
from cdconf._report.reuse import warn_of_training_rows
from cdconf._report.slices import Slice, as_text, find_slices
from cdconf._report.wording import IGNORING_X, Facts
from cdconf._stream.estimator import ConformalStream
from cdconf._tables.containers.floats import as_floats
from cdconf._tables.containers.rows import warn_of_other_order
from cdconf._tables.containers.time_units import check_units, date_dtypes
from cdconf._utils.checks import refusal
from cdconf._utils.types import Floats, Table


def evaluate(
    model: Any,
    X: Table,
    y: Any,
    confidence_level: float = 0.9,
    *,
    by: Any = None,
    baselines: Mapping[str, Any] | None = None,
    **options: Any,
) -> Report:
    """Check a fitted model on rows that it has not seen, and report in plain words.

    The report says whether the coverage is within what chance allows. It also looks for slices of
    the rows that are covered less than the rest: among the fifths of the width, the labels of `by`,
    and each column's thirds and common labels. It takes the rows to be independent.

    Parameters
    ----------
    model : estimator
        Any fitted estimator of cdconf but the stream, or a pipeline or a search that ends in one.
    X : table of shape (m, p)
        The test rows.
    y : array-like of shape (m,), or (m, k) for `ConformalMultiOutput`
        Their responses.
    confidence_level : float, default=0.9
        The level to check.
    by : column, list of columns or array-like of shape (m,), optional
        Slices to show in any case: columns of `X` by name or position, or a label for each row.
    baselines : dict, optional
        Other methods' intervals for these rows by name, each shaped as the model's own are.
        Intervals that ignore `X` are always shown.
    **options : dict
        Passed to `predict_interval`: `side`, `strata`, `shift_weight` or `assurance`.

    Returns
    -------
    Report
        It has `coverage`, `width`, `score`, `table`, `baselines` and `plot()`. Print it to read it.

    Raises
    ------
    ValueError
        If the rows or an argument are not valid.

    Warns
    -----
    UserWarning
        If some of the rows are training rows.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from cdconf import ConformalLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> report = evaluate(ConformalLasso().fit(X[:242], y[:242]), X[242:], y[242:])
    >>> print(str(report)[:51])
    Coverage is as promised, within what chance allows.
    """
    level = check_level(confidence_level)
    if not (baselines is None or isinstance(baselines, Mapping)):
        raise refusal("baselines", "a dict from names to intervals", baselines)
    trial = Trial.of(model, X, y, confidence_level, options)
    grades, first = trial.grades(trial.boxes), trial.models[0]
    warn_of_training_rows(first, trial.rows, trial.y[:, 0])
    others = [
        (as_text(name), trial.checked(name, each)) for name, each in (baselines or {}).items()
    ]
    others.append((IGNORING_X, ignoring_x(trial.y, trial.miss_rate, trial.sides)))
    slices = [
        Slice.whole("all rows", "all", grades),
        *find_slices(X, by, trial.boxes, grades),
        *(Slice.whole(name, "baseline", trial.grades(boxes)) for name, boxes in others),
    ]

    is_joint = isinstance(trial.model, ConformalMultiOutput)
    n_scores = max(len(check_side(side).scores) for side in trial.sides)
    is_refitted = not is_joint and options.get("assurance") is None
    peers = (
        peers_of(first, 1 - (1 - level) / n_scores) if is_refitted else first._procedure.calibration
    )
    is_asked = np.array([[side != "upper", side != "lower"] for side in trial.sides])
    facts = Facts(
        level=float(level),
        allowed=allowed_coverage(peers, level, n_scores, len(trial.y), options),
        n_peers=peers.n_training,
        responses=list(map(as_text, trial.model.output_names_)) if is_joint else [],
        is_bonferroni=is_joint and not trial.model._shares_a_pilot,
        n_unbounded=int((np.isinf(trial.boxes) & is_asked).any(axis=(1, 2)).sum()),
    )
    return Report(facts, slices)


def interval_scorer(confidence_level: float = 0.9) -> Callable[[Any, Table, Any], float]:
    """Return a scorer for `cross_val_score` and scikit-learn's searches.

    The interval score is an interval's width, plus 2 / (1 - level) times the distance by which it
    misses. The scorer gives minus its mean, since scikit-learn takes higher as better.

    Parameters
    ----------
    confidence_level : float, default=0.9
        The level of the intervals.

    Returns
    -------
    callable
        It takes a fitted model as `evaluate` does, some rows and their responses. With several
        responses it gives the mean of their scores, each in its own unit.

    Raises
    ------
    ValueError
        If the level is not strictly between 0 and 1.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.model_selection import cross_val_score
    >>> from cdconf import ConformalLasso
    >>> X, y = load_diabetes(return_X_y=True)
    >>> int(cross_val_score(ConformalLasso(), X, y, scoring=interval_scorer()).mean().round(-1))
    -220
    """
    check_level(confidence_level)
    return partial(_negative_score, confidence_level=confidence_level)


def _negative_score(model: Any, X: Table, y: Any, confidence_level: float) -> float:
    trial = Trial.of(model, X, y, confidence_level, {})
    return -float(trial.grades(trial.boxes).scores.mean())


class Trial(NamedTuple):
    """A model's intervals beside the truth. One response is a box of one side."""

    model: Any
    rows: Table  # as that model takes them
    boxes: Floats
    y: Floats  # by row, then response
    miss_rate: float
    sides: list[str]

    @classmethod
    def of(cls, model: Any, X: Table, y: Any, level: float, options: dict[str, Any]) -> "Trial":
        warn_of_other_order(X, y)
        model, X = _unwrapped(model, X)
        boxes, side = model.predict_interval(X, level, **options), options.get("side", "both")
        miss_rate = float(1 - check_level(level))
        if isinstance(model, ConformalBase):
            _check_dates(model, y)
            responses = model._check_training_responses(y, len(boxes))[:, None]
            return cls(model, X, boxes[:, None], responses, miss_rate, [side])
        (names, columns), expected = split_responses(y), model.output_names_
        if len(names) != len(expected):
            raise ValueError(f"y must have the {len(expected)} responses of fit; got {len(names)}.")
        if names != expected and list(range(len(names))) not in (names, expected):
            raise ValueError(f"y must have the columns {expected}, in that order; got {names}.")
        for each, column in zip(model.estimators_, columns, strict=True):
            _check_dates(each, column)
        responses = np.column_stack(read_columns(names, columns, len(boxes), model.estimators_[0]))
        return cls(model, X, boxes, responses, miss_rate, model._sides(side))

    @property
    def models(self) -> list[ConformalBase]:
        return [self.model] if isinstance(self.model, ConformalBase) else self.model.estimators_

    def grades(self, boxes: Floats) -> Grades:
        return Grades.of(boxes, self.y, self.miss_rate, self.sides)

    def checked(self, name: object, intervals: Any) -> Floats:
        """A baseline's, as boxes."""
        label, shape = f"baselines[{name!r}]", self.boxes.shape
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


def _check_dates(model: ConformalBase, y: Any) -> None:
    if y is not None and date_dtypes(np.asarray(y)):  # numbers are in the units of the answers
        check_units("y", np.asarray(y), model._dates_in_y)
