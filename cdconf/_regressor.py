"""Full conformal prediction for any regressor."""

from typing import Any, Literal

from sklearn.base import MetaEstimatorMixin

from cdconf._base import ConformalBase
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.discretization import Discretization
from cdconf._conformal.methods import GRID_METHODS
from cdconf._conformal.transforms import Stretches
from cdconf._grid import GridLike
from cdconf._models.generic.date_units import in_training_units
from cdconf._models.generic.estimators import check_regressor, with_tags_of
from cdconf._models.generic.recipe import Recipe, check_cv
from cdconf._models.generic.refitter import EstimatorRefitter
from cdconf._models.generic.seeding import draw_seed, seeded_clone
from cdconf._models.generic.training import train
from cdconf._models.procedure import Procedure
from cdconf._tables.containers.intake import accepted
from cdconf._tables.containers.names import (
    check_names,
    check_width,
    labels_of,
    record_columns,
)
from cdconf._tables.containers.rows import as_table, conform, copy_rows, count_rows
from cdconf._utils.checks import check_number, check_seed
from cdconf._utils.memory import check_memory_to_fit
from cdconf._utils.types import Floats, Seed, Table


class ConformalRegressor(MetaEstimatorMixin, ConformalBase):  # type: ignore[misc]
    """Full conformal prediction sets around any scikit-learn regressor or pipeline.

    Each test row costs one refit for each grid point, shared by all levels. Put every step
    that learns from data, tuning included, inside `estimator`: a step fitted beforehand on
    the training rows voids the guarantee. `ConformalTabular(estimator)` is the fast way to use
    your own model: it fits it a handful of times, and never in prediction.

    Parameters
    ----------
    estimator : regressor
        It is cloned, never changed. It gets pandas, polars and pyarrow tables as they are, sparse
        input as CSR, and arrays of floats as float64. It cannot take a precomputed kernel.
    method : {"cpdm", "cpdd", "approximate", "approximate_cell"}, default="cpdm"
        "cpdm" fits rounded responses and scores the true ones; "cpdd" scores the rounded
        ones too. The approximate methods have no guarantee.
    grid : int, array-like, Grid or RangeGrid, default=20
        The number of equal cells over the range of the training `y`, or the trial values.
    tails : {"auto", "open", "clip"}, default="auto"
        How far the outer cells reach, as in `ConformalLasso`.
    rounding : {"nearest", "random"}, default="nearest"
        How a response goes to one of the two grid points beside it. With "random", the coverage
        bound averages over the draws, and one `random_state` may cover less.
    trim : float, default=0.0
        If positive, refit only the cells that meet a split conformal interval at level
        `1 - trim`, and cut the set to it. The coverage bound falls by `trim`.
    n_jobs : int, optional
        Processes over test rows, as in joblib. Answers do not depend on it.
    random_state : int, RandomState or Generator, optional
        For random rounding, the trimming split, the order of a refit's rows, the folds, and
        every `random_state` in either estimator that is None.
    verbose : bool, default=False
        Show a progress bar when predicting.
    target_transform : {None, "auto", "log", "log1p", "sqrt", "extended_log", "extended_sqrt"}
        Work on this function of the response, and map the answers back, as in `ConformalLasso`.
    cv : int or "oob", optional
        Score each row by a fit that has not seen it, as an estimator that fits its rows exactly
        needs. With a number, a hash of each row's features puts it in one of that many folds,
        and a refit takes one fit fewer than that. Features that more than sqrt(n) rows share are
        never held out. "oob" takes the out-of-bag predictions of a bagging estimator, which may
        end a pipeline or a search, in one fit; a row that is in every bag is predicted by the
        mean of the other responses.
    scale_estimator : regressor, optional
        Makes widths follow the noise. Each refit fits it on the same `X` to the absolute
        residuals, and divides every score by its prediction, or by 0.01 of their mean if that is
        more. It should be smooth.

    Attributes
    ----------
    estimator_ : regressor
        The plain fit on all the training rows, which `predict` uses.
    grid_ : ndarray
        The trial values, in the units of `y`.
    target_transform_ : str or None
        The transform of the plain fit.
    n_features_in_ : int
        The number of columns, if `X` has columns.
    feature_names_in_ : ndarray of str
        Their names, if all are text.

    Warns
    -----
    UserWarning
        In `fit`: if either estimator fits its rows exactly, if rounding to the grid or holding
        out equal rows together is what makes the sets wide, or if a part is a `FrozenEstimator`,
        which must not have seen these rows.

    See Also
    --------
    ConformalTabular : Any table as it comes, and your own model without refits.
    ConformalKernelRidge : A nonlinear model that needs no refits and no grid.
    ConformalLasso : The Lasso and the elastic net, far faster than through this class.

    References
    ----------
    .. [1] Chen, Chun and Barber (2018). Discretized conformal prediction for efficient
       distribution-free inference.
    .. [2] Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018). Distribution-free predictive
       inference for regression.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = ConformalRegressor(KNeighborsRegressor(15)).fit(X[:100], y[:100])
    >>> model.predict_interval(X[100:103], [0.8, 0.9]).shape
    (3, 2, 2)

    Neighbours that are weighted by distance fit their own rows exactly, and so need `cv`.

    >>> exact = KNeighborsRegressor(15, weights="distance")
    >>> model = ConformalRegressor(exact, cv=5).fit(X[:100], y[:100])
    >>> model.predict_set(X[100:102]).contains(y[100:102])
    array([ True,  True])
    """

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
        cv: int | Literal["oob"] | None = None,
        scale_estimator: Any = None,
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
        self.cv = cv
        self.scale_estimator = scale_estimator

    def _check_training_rows(self, X: Table) -> Table:
        check_memory_to_fit(X := accepted(X))
        X = copy_rows(as_table(X))
        record_columns(self, labels_of(X), X.shape)
        return X

    def _make_procedure(self, X: Table, y: Floats, calibration: Calibration) -> Procedure:
        stretches = Stretches.of(self.target_transform, y)
        rounding = check_seed(self.random_state)
        seeding, splitting, scaling = rounding.spawn(3)
        discretization = Discretization.check(
            self.method, GRID_METHODS, self.grid, self.tails, self.rounding, count_rows(X), rounding
        )
        trim = check_number("trim", self.trim, "at least 0 and below 1", lambda t: 0 <= t < 1)
        if trim and not calibration.is_plain:
            raise ValueError(
                "trim cannot be combined with strata or shift_weight: its split interval covers "
                "only on average over the training population."
            )
        check_regressor("estimator", self.estimator, X)
        estimator, scale_estimator = seeded_clone(self.estimator, seeding), None
        if self.scale_estimator is not None:
            check_regressor("scale_estimator", self.scale_estimator, X)
            scale_estimator = seeded_clone(self.scale_estimator, scaling)
        # Any seed gives a valid order, so an estimator without randomness gets none from here.
        seed = 0 if self.random_state is None else draw_seed(seeding)
        recipe = Recipe.of(estimator, seed, check_cv(self.cv), scale_estimator, count_rows(X))

        plans = [discretization.plan(target) for target in stretches.applied_to(y)]
        refitter = train(estimator, recipe, X, plans, trim, splitting)
        self.estimator_ = refitter.plain_fits[0]
        return Procedure(refitter, stretches, calibration)

    def _check_rows(self, X: Table) -> Table:
        training = self._training_rows()
        X = as_table(X, training)
        check_names(self, X)
        check_width(self, X.shape)
        return in_training_units(conform(X, training), training)

    def _training_rows(self) -> Table:
        refitter = self._procedure.refitter
        assert isinstance(refitter, EstimatorRefitter)
        return refitter.training.X

    def __sklearn_tags__(self) -> Any:
        return with_tags_of(self.estimator, super().__sklearn_tags__())
