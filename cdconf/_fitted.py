"""Fitting, which all estimators share."""

from abc import ABCMeta, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import column_or_1d

from cdconf._conformal.calibration import Calibration
from cdconf._models.generic.estimators import unfitted_copy
from cdconf._models.procedure import Procedure
from cdconf._storage.estimators import Stored
from cdconf._tables.containers.floats import check_responses, refuse_missing
from cdconf._tables.containers.rows import count_rows, warn_of_other_order
from cdconf._tables.containers.time_units import date_dtypes
from cdconf._tables.responses import read_responses, refuse_columns
from cdconf._utils.checks import (
    check_magnitude,
    check_variation,
    is_integer,
    refusal,
)
from cdconf._utils.chunks import check_jobs
from cdconf._utils.types import Floats, Table

# What to do instead, for the arguments that other estimators' `fit` takes.
_INSTEAD = {
    "sample_weight": (
        "Compute weights from X or y inside the estimator's own fit. For test rows from another "
        "population, use shift_weight."
    ),
    "groups": (
        "For several rows a subject, give groups to ConformalTabular's fit. For coverage within "
        "each group, use strata."
    ),
    "exposure": "Fit y divided by the exposure, and multiply the answers by each row's exposure.",
    "eval_set": (
        "Let the estimator hold out its own rows (as validation_fraction does), or fix the number "
        "of rounds."
    ),
}


class FittedEstimator(Stored, RegressorMixin, BaseEstimator, metaclass=ABCMeta):  # type: ignore[misc]
    """A subclass checks its rows, and makes its `Procedure`."""

    n_jobs: int | None
    verbose: bool
    target_transform: str | None
    _procedure: Procedure

    @abstractmethod
    def _check_training_rows(self, X: Table) -> Table:
        """Return the training rows as `_make_procedure` takes them, and record their columns."""

    @abstractmethod
    def _make_procedure(self, X: Table, y: Floats, calibration: Calibration) -> Procedure:
        """Check the arguments, and set the public attributes from the first target's plain fit."""

    @abstractmethod
    def _check_rows(self, X: Table) -> Table:
        """Return test rows as the refitter takes them."""

    def fit(
        self,
        X: Table,
        y: ArrayLike,
        *,
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        **unsupported: object,
    ) -> Self:
        """Keep a copy of the training rows, and make the plain fit.

        If this fails, the estimator is left as it was.

        Parameters
        ----------
        X : table of shape (n, p)
            The training rows: an array, a frame or a sparse matrix.
        y : array-like of shape (n,)
            Their responses. Dates or durations count in their dtype's unit, and so do the answers.
        strata : array-like of shape (n,), optional
            A hashable label for each row. A test row is then ranked among the training rows
            with its label, so the guarantee holds within each stratum.
        shift_weight : array-like of shape (n,), optional
            At each row, the density of the test features over that of the training features, up
            to a constant. It never enters the fit, and so is no `sample_weight`.
        **unsupported : dict
            Any other argument is refused, with the reason.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If the data or an argument of the estimator is not valid.
        TypeError
            For `sample_weight`, `groups`, `eval_set` and the like, which a refit cannot take.
        MemoryError
            If the fit would not fit in memory.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X, y, strata=X[:, 1] > 0)
        ConformalLasso()
        """
        with self._fitting(unsupported):
            X, y, calibration = self._check_training_set(X, y, strata, shift_weight)
            self._keep(self._make_procedure(X, y, calibration), y)
        return self

    @contextmanager
    def _fitting(self, unsupported: Mapping[str, object]) -> Iterator[None]:
        """Puts the estimator back as it was, if the fit fails."""
        for name, value in unsupported.items():
            if value is None and name in _INSTEAD:  # as scikit-learn's wrappers pass them on
                continue
            raise TypeError(
                f"fit cannot take {name}. Every prediction refits on the training rows and the "
                f"test row, all treated alike, so a refit gets only X and y. "
                + self._advice_on(name)
            )
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _advice_on(self, name: str) -> str:
        arguments = self.get_params(deep=False)
        if name in arguments:
            return "Give it to the constructor."
        if name in _INSTEAD:
            return _INSTEAD[name]
        advice = "If it has a value for each row, make it a column of X."
        if arguments.get("estimator") is not None:
            advice += " If it is a setting, make it an argument of the estimator's constructor."
        return advice

    def _check_training_set(
        self, X: Table, y: ArrayLike, strata: Any, shift_weight: Any
    ) -> tuple[Table, Floats, Calibration]:
        self._check_run_options()
        rows = self._check_training_rows(X)
        responses = self._check_training_responses(y, count_rows(rows))
        warn_of_other_order(X, y=y, strata=strata, shift_weight=shift_weight)
        self._dates_in_y: dict[int, str] | None = date_dtypes(np.asarray(y))
        return rows, responses, Calibration.check(len(responses), strata, shift_weight)

    def _keep(self, procedure: Procedure, y: Floats) -> None:
        self._procedure = procedure
        transform, plan = procedure.stretches.transforms[0], procedure.refitter.plans[0]
        self.target_transform_ = transform.argument_for(y)
        self.grid_ = transform.inverse(plan.points.copy()) if plan.method.has_grid else None

    def _check_training_responses(self, y: ArrayLike, n_rows: int) -> Floats:
        refuse_columns(y, n_rows)
        refuse_missing(y, n_rows, type(self).__name__, "Drop the rows that have no response.")
        responses = read_responses(y)
        if responses.shape == (n_rows, 1):
            responses = column_or_1d(responses, warn=True)
        responses = check_responses("y", responses, n_rows)
        check_magnitude("y", responses)
        check_variation("y", responses.min(keepdims=True), responses.max(keepdims=True))
        return responses

    def _check_run_options(self) -> None:
        check_jobs(self.n_jobs)
        if not (isinstance(self.verbose, bool | np.bool_) or is_integer(self.verbose)):
            raise refusal("verbose", "True or False", self.verbose)

    def _test_rows(self, X: Table) -> Table:
        self._check_fitted()
        return self._check_rows(X)

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call `fit` first.")

    def __sklearn_is_fitted__(self) -> bool:
        return "_procedure" in vars(self)

    def __sklearn_clone__(self) -> Any:
        try:
            return super().__sklearn_clone__()
        except RuntimeError:  # an estimator among the arguments copies its own
            return type(self)(**unfitted_copy(self.get_params(deep=False)))
