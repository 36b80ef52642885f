"""Scores a fitted model's intervals on rows that it has not seen."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from cdconf._conformal.levels import check_level
from cdconf._conformal.sides import check_side
from cdconf._multi_output import ConformalMultiOutput
from cdconf._report.chance import allowed_coverage
from cdconf._report.grading import ignoring_x
from cdconf._report.report import Report
from cdconf._report.slices import Slice, as_text, find_slices
from cdconf._report.trial import Trial
from cdconf._report.wording import IGNORING_X, Facts
from cdconf._tables.containers.rows import warn_of_other_order
from cdconf._utils.checks import refusal
from cdconf._utils.types import Table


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
    check_level(confidence_level)
    if not (baselines is None or isinstance(baselines, Mapping)):
        raise refusal("baselines", "a dict from names to intervals", baselines)
    warn_of_other_order(X, by=by, baselines=dict(baselines or {}))
    trial = Trial.of(model, X, y, confidence_level, options).checked_for_reuse()
    return report_of(trial, X, confidence_level, by, baselines, options)


def report_of(
    trial: Trial,
    X: Table,
    confidence_level: float,
    by: Any,
    baselines: Mapping[str, Any] | None,
    options: dict[str, Any],
) -> Report:
    level, grades, first = check_level(confidence_level), trial.grades(trial.boxes), trial.models[0]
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
    is_asked = np.array([[side != "upper", side != "lower"] for side in trial.sides])
    facts = Facts(
        level=float(level),
        allowed=allowed_coverage(first, is_refitted, level, n_scores, len(trial.y), options),
        has_strata=options.get("strata") is not None,
        n_reused=trial.n_reused,
        each_coverage=grades.each_covered.mean(axis=0).tolist(),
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
        responses it gives the mean of their scores, each in its own unit. It takes no strata.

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
