"""The prediction methods that both estimators share."""

import warnings
from abc import ABCMeta, abstractmethod
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.validation import column_or_1d, validate_data

from cdconf._checks import (
    as_floats,
    check_magnitude,
    check_memory,
    check_responses,
    check_sparse_indices,
    check_variation,
    is_integer,
    refusal,
)
from cdconf._chunks import check_jobs, run_in_chunks
from cdconf._levels import (
    Levels,
    check_level,
    check_levels,
    is_sequence,
    rank_of,
    warn_too_few_rows,
)
from cdconf._refitter import Outcome, Refitter
from cdconf._rows import count_rows
from cdconf._sets import PredictionSets
from cdconf._storage import StoredEstimator
from cdconf._types import Floats, Table

BYTES_PER_SET = 80  # one interval in its chunk, in the joined arrays and in the hull


class ConformalBase(StoredEstimator, RegressorMixin, BaseEstimator, metaclass=ABCMeta):  # type: ignore[misc]
    """A subclass supplies `_fit`, which sets `_refitter`, and `_check_rows`."""

    n_jobs: int | None
    verbose: bool
    _refitter: Refitter

    @abstractmethod
    def _fit(self, X: Table, y: ArrayLike) -> None: ...

    @abstractmethod
    def _check_rows(self, X: Table) -> Table:
        """Return test rows as the refitter takes them."""

    def fit(self, X: Table, y: ArrayLike) -> Self:
        """Keep a copy of the training rows, lay the grid, and make the plain fit.

        If this fails, the estimator is left as it was.
        """
        before = dict(vars(self))
        try:
            self._check_run_options()
            check_sparse_indices(X)
            self._fit(X, y)
        except BaseException:
            self.__dict__ = before
            raise
        plan = self._refitter.plan
        self.grid_ = None if plan.method == "exact" else plan.points.copy()
        return self

    @overload
    def predict_set(self, X: Table, confidence_level: float = 0.9) -> PredictionSets: ...

    @overload
    def predict_set(self, X: Table, confidence_level: Levels) -> list[PredictionSets]: ...

    def predict_set(
        self, X: Table, confidence_level: float | Levels = 0.9
    ) -> PredictionSets | list[PredictionSets]:
        """Return each row's prediction set, a union of intervals.

        A sequence of levels gives a list with one `PredictionSets` for each, from one sweep.
        """
        sets = self._predict_sets(X, confidence_level)
        return sets if is_sequence(confidence_level) else sets[0]

    def predict_interval(self, X: Table, confidence_level: float | Levels = 0.9) -> Floats:
        """Return the hull of each row's set, `[nan, nan]` for an empty one.

        The shape is `(m, 2)` for one level, and `(m, 2, n_levels)` for a sequence of levels.
        """
        hulls = [sets.hull() for sets in self._predict_sets(X, confidence_level)]
        return np.stack(hulls, axis=2) if is_sequence(confidence_level) else hulls[0]

    def predict_pvalue(self, X: Table, y: ArrayLike) -> Floats:
        """Return the conformal p-value of each row's response; shape `(m,)`.

        It is the share of the n + 1 scores that are at least the row's own, under the refit
        for the cell that holds the response, and 0 beyond clipped tails.
        """
        plan = self._fitted_refitter().plan
        X = self._test_rows(X)
        responses = check_responses("y", y, count_rows(X))
        check_magnitude("y", responses)
        trial_values, candidates, inside = plan.locate(responses)
        outcomes = self._run(
            "p_values", X, lambda rows: (trial_values[rows], candidates[rows]), stacklevel=3
        )
        return np.where(inside, np.concatenate([outcome.value for outcome in outcomes]), 0.0)

    def coverage_bound(self, confidence_level: float = 0.9) -> float | None:
        """Return the proven lower bound on coverage at a level, or None if there is none."""
        shortfall = self._fitted_refitter().plan.shortfall
        level = float(check_level(confidence_level))
        return None if shortfall is None else max(level - shortfall, 0.0)

    def _predict_sets(self, X: Table, confidence_level: float | Levels) -> list[PredictionSets]:
        n = len(self._fitted_refitter().plan.y)
        levels = check_levels(confidence_level)
        n_sets = getattr(X, "shape", (1,))[0] * len(levels) if getattr(X, "ndim", 1) else 0
        check_memory(f"Predicting {n_sets:,} sets in one call", n_sets * BYTES_PER_SET)
        X = self._test_rows(X)
        ranks = [rank_of(level, n) for level in levels]
        finite = sorted({rank for rank in ranks if rank <= n})
        sets = {}
        if max(ranks) > n:
            warn_too_few_rows(max(levels), n, "training", stacklevel=3)
            whole_line = np.tile([-np.inf, np.inf], (count_rows(X), 1))
            sets[n + 1] = PredictionSets(np.ones(len(whole_line), dtype=np.intp), whole_line)
        if finite:
            outcomes = self._run("build_sets", X, lambda rows: (finite,), stacklevel=4)
            for index, rank in enumerate(finite):
                counts, bounds = zip(*(outcome.value[index] for outcome in outcomes), strict=True)
                sets[rank] = PredictionSets(np.concatenate(counts), np.concatenate(bounds))
        return [sets[rank] for rank in ranks]

    def _run(self, method: str, X: Table, arguments: Any, stacklevel: int) -> list[Outcome[Any]]:
        self._check_run_options()
        outcomes = run_in_chunks(self._refitter, method, X, arguments, self.n_jobs, self.verbose)
        if unconverged := sum(outcome.n_unconverged for outcome in outcomes):
            warnings.warn(
                f"The solver did not converge for {unconverged} of {count_rows(X)} rows, so "
                "their results may be inaccurate. Raise max_iter, or rescale X.",
                ConvergenceWarning,
                stacklevel=stacklevel,
            )
        return outcomes

    def _test_rows(self, X: Table) -> Table:
        self._fitted_refitter()
        check_sparse_indices(X)
        return self._check_rows(X)

    def _fitted_refitter(self) -> Refitter:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call `fit` first.")
        return self._refitter

    def __sklearn_is_fitted__(self) -> bool:
        return "_refitter" in vars(self)

    def _check_run_options(self) -> None:
        check_jobs(self.n_jobs)
        if not (isinstance(self.verbose, bool | np.bool_) or is_integer(self.verbose)):
            raise refusal("verbose", "True or False", self.verbose)

    def _check_training_responses(self, y: ArrayLike, n_rows: int) -> Floats:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        responses = as_floats("y", y)
        if responses.shape == (n_rows, 1):
            responses = column_or_1d(responses, warn=True)
        responses = check_responses("y", responses, n_rows)
        check_magnitude("y", responses)
        check_variation("y", responses.min(keepdims=True), responses.max(keepdims=True))
        return responses

    def _validate_rows(self, X: Table, **options: Any) -> Table:
        """scikit-learn's check against the training columns, naming any that have moved."""
        try:
            return validate_data(self, X, reset=False, **options)
        except ValueError as error:
            expected = list(getattr(self, "feature_names_in_", []))
            given = list(getattr(X, "columns", []))
            if given == expected or len(given) != len(expected) or set(given) != set(expected):
                raise
            moved = [(a, b) for a, b in zip(expected, given, strict=True) if a != b][:10]
            raise ValueError(
                f"{error}Expected {[a for a, _ in moved]} where X has {[b for _, b in moved]}."
            ) from None
