"""Full conformal prediction for the Lasso and the elastic net."""

from typing import Any, Literal

from sklearn.exceptions import ConvergenceWarning

from cdconf._base import ConformalBase
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.discretization import Discretization
from cdconf._conformal.methods import METHODS
from cdconf._conformal.transforms import Stretches
from cdconf._grid import GridLike
from cdconf._models.coarseness import check_coarseness
from cdconf._models.lasso.design import Design
from cdconf._models.lasso.penalty import Penalty
from cdconf._models.procedure import Procedure
from cdconf._models.ridge.choice import refitter_for
from cdconf._tables.containers.matrices import matching_matrix, training_matrix
from cdconf._utils.checks import check_flag, check_seed
from cdconf._utils.types import Floats, Seed, Table
from cdconf._utils.warn import warn


class ConformalLasso(ConformalBase):
    """Full conformal prediction sets around a Lasso or an elastic net.

    Each test row joins the training rows with a trial response, and the model is refitted
    on all n + 1, with their means, scales and penalty.

    Parameters
    ----------
    alpha : "scaled" or float, default="scaled"
        The penalty, as in scikit-learn's `ElasticNet`; never the error level. "scaled" sets
        it from each refit's own residuals, which needs no tuning and keeps the guarantee.
        A number must be chosen without looking at the training rows.
    l1_ratio : float, default=1.0
        1 is the Lasso and 0 is ridge. "scaled" needs 1.
    fit_intercept : bool, default=True
        Fit an intercept, which is not penalized.
    standardize : bool, default=True
        Penalize the columns as if each had unit variance. "scaled" assumes that they do: on much
        larger ones it nearly interpolates a wide table, and sets are wide and slow to find.
    method : {"cpdm", "cpdd", "approximate", "approximate_cell", "exact"}, default="cpdm"
        With "cpdm" (discretized model) refits see rounded responses, and the true ones are
        scored; "cpdd" (discretized data) scores the rounded ones too. The approximate methods
        have no guarantee. "exact" uses no grid, and needs a numeric `alpha`.
    grid : int, array-like, Grid or RangeGrid, default=100
        The number of equal cells over the range of the training `y`, or the trial values.
    tails : {"auto", "open", "clip"}, default="auto"
        With "open" the outer cells reach to infinity, and with "clip" they end half a step out.
        "auto" is "open", but for a row whose prediction is in an outer cell of a grid from the
        data: then cells go on beyond that end. The approximate methods ignore it.
    rounding : {"nearest", "random"}, default="nearest"
        How responses go to grid points. "random" is unbiased between two neighbours.
    tol : float, default=1e-10
        The largest violation of an optimality condition that is accepted, in standard
        deviations of `y` per unit length of the centred column. A larger value loosens only the
        plain fit: the guarantee needs exact refits, so they then get the default `tol`, and at
        least the default `max_iter`.
    max_iter : int, default=1000
        The most rounds of coordinate descent in one fit. A refit that runs out of them accepts
        its trial values, which keeps the guarantee, and the call warns.
    n_jobs : int, optional
        Threads over test rows, as in joblib. Answers do not depend on it.
    random_state : int, RandomState or Generator, optional
        For random rounding.
    verbose : bool, default=False
        Show a progress bar when predicting.
    target_transform : {None, "auto", "log", "log1p", "sqrt", "extended_log", "extended_sqrt"}
        Work on this function of the response, and map the answers back. "auto" chooses from the
        skew of each refit's n + 1 responses, and needs `alpha="scaled"`.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The coefficients of the plain fit on the training rows, which `predict` uses. They are in
        the units of `X` and of the transformed response.
    intercept_ : float
        That fit's intercept.
    alpha_ : float
        Its penalty.
    n_iter_ : int
        Its rounds of coordinate descent, at least 1.
    target_transform_ : str or None
        Its transform.
    grid_ : ndarray or None
        The trial values, in the units of `y`; None for "exact".
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their names, if `X` had names.

    See Also
    --------
    ConformalKernelRidge : A nonlinear model, usually with tighter sets.
    ConformalRegressor : Any scikit-learn regressor.

    References
    ----------
    Chen, Chun and Barber, "Discretized conformal prediction for efficient distribution-free
    inference", arXiv 1709.06233.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = ConformalLasso().fit(X[:400], y[:400])
    >>> model.predict_interval(X[400:], confidence_level=0.9).shape
    (42, 2)
    >>> round(model.coverage_bound(0.9), 3)
    0.895
    """

    def __init__(
        self,
        alpha: float | Literal["scaled"] = "scaled",
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        standardize: bool = True,
        method: str = "cpdm",
        grid: GridLike = 100,
        tails: str = "auto",
        rounding: str = "nearest",
        tol: float = 1e-10,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
        target_transform: str | None = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.method = method
        self.grid = grid
        self.tails = tails
        self.rounding = rounding
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.target_transform = target_transform

    def _check_training_rows(self, X: Table) -> Table:
        return training_matrix(self, X)

    def _check_rows(self, X: Table) -> Table:
        return matching_matrix(self, X)

    def _make_procedure(self, X: Table, y: Floats, calibration: Calibration) -> Procedure:
        stretches = Stretches.of(self.target_transform, y)
        generator = check_seed(self.random_state)
        discretization = Discretization.check(
            self.method, METHODS, self.grid, self.tails, self.rounding, X.shape[0], generator
        )
        centred = check_flag("fit_intercept", self.fit_intercept)
        penalty = Penalty.check(
            self.alpha, self.l1_ratio, self.standardize, self.tol, self.max_iter, X.shape
        )
        if not discretization.method.has_grid and penalty.alpha is None:
            raise ValueError("method='exact' needs a numeric alpha; got alpha='scaled'.")
        if self.target_transform == "auto" and penalty.alpha is not None:
            raise ValueError(
                "A numeric alpha has no fixed units under target_transform='auto'. Use "
                "alpha='scaled', or name the transform."
            )

        plans = [discretization.plan(target) for target in stretches.applied_to(y)]
        design = Design.of(X, centred, getattr(self, "feature_names_in_", None))
        refitter = refitter_for(design, plans, penalty)
        plain = refitter.plain_fits[0]
        self.coef_, self.intercept_ = plain.coef, plain.intercept
        self.alpha_, self.n_iter_ = plain.alpha, max(plain.n_rounds, 1)
        if not plain.converged:
            warn(
                "The solver did not converge on the training rows. Raise max_iter, or rescale X.",
                ConvergenceWarning,
            )
        check_coarseness(refitter, X)
        return Procedure(refitter, stretches, calibration)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
