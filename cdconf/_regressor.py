"""Full conformal prediction for any regressor."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import validate_data

from cdconf._base import ConformalBase
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.discretization import Discretization
from cdconf._conformal.levels import decimal_value, rows_needed
from cdconf._conformal.methods import GRID_METHODS
from cdconf._conformal.transforms import Target
from cdconf._grid import GridLike
from cdconf._models.generic.estimators import seeded_clone
from cdconf._models.generic.refitter import EstimatorRefitter, Trimmer
from cdconf._models.generic.split import calibration_rows, fit_split
from cdconf._utils.checks import check_number, check_seed
from cdconf._utils.columns import validate_rows
from cdconf._utils.memory import check_memory_to_fit
from cdconf._utils.tables import as_table, conform, copy_rows, count_rows
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Seed, Table
from cdconf._utils.warn import warn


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
    grid : int, array-like, Grid or RangeGrid, default=20
    tails : {"auto", "open", "clip"}, default="auto"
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
    target_transform : {None, "auto", "log", "log1p", "sqrt"}, default=None
        As in `ConformalLasso`.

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

    def __init__(
        self,
        estimator: Any,
        *,
        method: str = "cpdm",
        grid: GridLike = 20,
        tails: str = "auto",
        rounding: str = "nearest",
        trim: float = 0.0,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
        target_transform: str | None = None,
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
        self.target_transform = target_transform

    def _check_training_rows(self, X: Table) -> Table:
        check_memory_to_fit(X)
        X = copy_rows(as_table(X))
        self.__dict__.pop("n_features_in_", None)  # a column of texts does not set it anew
        validate_data(self, X, skip_check_array=True)
        return X

    def _fit(
        self, X: Table, targets: Sequence[Target], calibration: Calibration
    ) -> EstimatorRefitter:
        rounding = check_seed(self.random_state)
        seeding, splitting = rounding.spawn(2)
        discretization = Discretization.check(
            self.method, GRID_METHODS, self.grid, self.tails, self.rounding, count_rows(X), rounding
        )
        trim = check_number("trim", self.trim, "at least 0 and below 1", lambda t: 0 <= t < 1)
        if trim and not calibration.is_plain:
            raise ValueError(
                "trim cannot be combined with strata or shift_weight: its split interval covers "
                "only on average over the training population."
            )
        estimator = seeded_clone(self.estimator, seeding)
        plans = [discretization.plan(target) for target in targets]

        plain_fits = [clone(estimator) for _ in targets]
        with one_thread():
            for plain, target in zip(plain_fits, targets, strict=True):
                plain.fit(copy_rows(X), target.y.copy())
            trimmers = self._fit_trimmers(estimator, X, targets, splitting)
        self.estimator_ = plain_fits[0]
        if trimmers[0] is not None and plans[0].shortfall is not None:
            plans = [replace(plan, shortfall=trim) for plan in plans]
        # Any seed gives a valid order, so an estimator without randomness gets none from here.
        seed = 0 if self.random_state is None else int(seeding.integers(2**31))
        return EstimatorRefitter(plans, estimator, X, seed, plain_fits, trimmers)

    def _fit_trimmers(
        self, estimator: Any, X: Table, targets: Sequence[Target], generator: np.random.Generator
    ) -> Sequence[Trimmer | None]:
        """One for each target, all on the same split."""
        if not self.trim:
            return [None] * len(targets)
        level = 1 - decimal_value(self.trim)
        trimmers = [fit_split(estimator, X, y, level, copy.deepcopy(generator)) for _, y in targets]
        if trimmers[0] is None:
            warn(
                f"trim={self.trim} needs {rows_needed(level)} rows in a half of the training set, "
                f"and a half has {calibration_rows(count_rows(X))}, so nothing is trimmed."
            )
        return trimmers

    def _check_rows(self, X: Table) -> Table:
        assert isinstance(self._procedure.refitter, EstimatorRefitter)
        X, training = as_table(X), self._procedure.refitter.X
        if len(X.shape) == 1 and len(training.shape) == 2:
            raise ValueError(
                f"X must have two axes, as in fit; got shape {X.shape}. Reshape your data with "
                "X.reshape(1, -1) if it is one row."
            )
        return conform(validate_rows(self, X, skip_check_array=True), training)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__") and not isinstance(self.estimator, type):
            inner = get_tags(self.estimator)
            tags.input_tags = inner.input_tags
            tags.target_tags.positive_only = inner.target_tags.positive_only
        return tags
