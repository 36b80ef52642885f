"""Full conformal prediction for any regressor."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import validate_data

from cdconf._base import ConformalBase
from cdconf._checks import (
    check_memory,
    check_number,
    check_responses,
    check_seed,
)
from cdconf._design import memory_needed
from cdconf._estimator_refitter import EstimatorRefitter
from cdconf._estimators import seeded_clone
from cdconf._grid import GridLike
from cdconf._levels import decimal_value, rows_needed
from cdconf._plan import GRID_METHODS, Discretization
from cdconf._rows import as_table, conform, copy_rows, count_rows
from cdconf._split import calibration_rows, fit_split
from cdconf._threads import one_thread
from cdconf._types import Floats, Seed, Table


class ConformalRegressor(MetaEstimatorMixin, ConformalBase):  # type: ignore[misc]
    """Full conformal prediction sets around any scikit-learn regressor or pipeline.

    Each test row costs one refit for each grid point, shared by all levels. Put every step
    that learns from data, tuning included, inside `estimator`: a step fitted beforehand on
    the training rows voids the guarantee.

    Parameters
    ----------
    estimator : regressor
        It is cloned, never changed. It gets frames as they are, sparse input as CSR, and
        arrays of floats as float64.
    method : {"cpdm", "cpdd", "approximate", "approximate_cell"}, default="cpdm"
    grid : int, array-like or Grid, default=20
    tails : {"open", "clip"}, default="open"
    rounding : {"nearest", "random"}, default="nearest"
        These four are as in `ConformalLasso`.
    trim : float, default=0.0
        If positive, refit only the cells that meet a split conformal interval at level
        `1 - trim`, and cut the set to it. The coverage bound falls by `trim`.
    n_jobs : int, optional
        Processes over test rows, as in joblib. Answers do not depend on it.
    random_state : int, RandomState or Generator, optional
        For random rounding, the trimming split, the order of a refit's rows, and every
        `random_state` in `estimator` that is None.
    verbose : bool, default=False
        Show a progress bar when predicting.

    Attributes
    ----------
    estimator_ : regressor
        The plain fit on the training rows, which `predict` uses.
    grid_ : ndarray
        The trial values.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = ConformalRegressor(KNeighborsRegressor(15)).fit(X[:100], y[:100])
    >>> model.predict_interval(X[100:103], [0.8, 0.9]).shape
    (3, 2, 2)
    """

    _refitter_class = EstimatorRefitter
    _refitter: EstimatorRefitter

    def __init__(
        self,
        estimator: Any,
        *,
        method: str = "cpdm",
        grid: GridLike = 20,
        tails: str = "open",
        rounding: str = "nearest",
        trim: float = 0.0,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.grid = grid
        self.tails = tails
        self.rounding = rounding
        self.trim = trim
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _fit(self, X: Table, y: ArrayLike) -> None:
        discretization = Discretization.check(
            self.method, GRID_METHODS, self.grid, self.tails, self.rounding
        )
        trim = check_number("trim", self.trim, "at least 0 and below 1", lambda t: 0 <= t < 1)
        rounding = check_seed(self.random_state)
        seeding, splitting = rounding.spawn(2)
        estimator = seeded_clone(self.estimator, seeding)
        check_memory("Fitting this X", memory_needed(X))
        X = copy_rows(as_table(X))
        self.__dict__.pop("n_features_in_", None)  # a column of texts does not set it anew
        validate_data(self, X, skip_check_array=True)
        responses = self._check_training_responses(y, count_rows(X))
        plan = discretization.plan(responses, rounding)

        self.estimator_ = clone(estimator)
        with one_thread():
            self.estimator_.fit(copy_rows(X), responses.copy())
            trimmer = self._fit_trimmer(estimator, X, responses, splitting) if trim else None
        if trimmer is not None and plan.shortfall is not None:
            plan = replace(plan, shortfall=plan.shortfall + trim)
        # Any seed gives a valid order, so an estimator without randomness gets none from here.
        seed = 0 if self.random_state is None else int(seeding.integers(2**31))
        self._refitter = EstimatorRefitter(estimator, X, plan, seed, trimmer)

    def _fit_trimmer(
        self, estimator: Any, X: Table, y: Floats, generator: np.random.Generator
    ) -> tuple[Any, float] | None:
        level = 1 - decimal_value(self.trim)
        trimmer = fit_split(estimator, X, y, level, generator)
        if trimmer is None:
            warnings.warn(
                f"trim={self.trim} needs {rows_needed(level)} rows in a half of the training set, "
                f"and a half has {calibration_rows(len(y))}, so nothing is trimmed.",
                UserWarning,
                stacklevel=4,
            )
        return trimmer

    def predict(self, X: Table) -> Floats:
        """Predict with the plain fit on the unrounded training rows; shape `(m,)`."""
        X = self._test_rows(X)
        predictions = self.estimator_.predict(copy_rows(X))
        return check_responses("The estimator's prediction", predictions, count_rows(X))

    def _check_rows(self, X: Table) -> Table:
        X, training = as_table(X), self._refitter.X
        if len(X.shape) == 1 and len(training.shape) == 2:
            raise ValueError(
                f"X must have two axes, as in fit; got shape {X.shape}. Reshape your data with "
                "X.reshape(1, -1) if it is one row."
            )
        return conform(self._validate_rows(X, skip_check_array=True), training)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__") and not isinstance(self.estimator, type):
            inner = get_tags(self.estimator)
            tags.input_tags = inner.input_tags
            tags.target_tags.positive_only = inner.target_tags.positive_only
        return tags
