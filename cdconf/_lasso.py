"""Full conformal prediction for the Lasso and the elastic net."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from cdconf._base import ConformalBase
from cdconf._checks import (
    check_flag,
    check_magnitude,
    check_memory,
    check_seed,
)
from cdconf._design import Design, memory_needed
from cdconf._grid import GridLike
from cdconf._lasso_refitter import LassoRefitter
from cdconf._penalty import Penalty
from cdconf._plan import GRID_METHODS, Discretization
from cdconf._types import Floats, Seed, Table

# float32 is widened a chunk at a time. NaN and infinity are left to `check_magnitude`.
_ARRAY_OPTIONS = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}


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
    standardize : bool, default=True
        Penalize the columns as if each had unit variance.
    method : {"cpdm", "cpdd", "approximate", "approximate_cell", "exact"}, default="cpdm"
        "cpdm" fits rounded responses and scores the true ones; "cpdd" scores the rounded
        ones too. The approximate methods have no guarantee. "exact" uses no grid, and needs
        a numeric `alpha`.
    grid : int, array-like or Grid, default=100
        The number of equal cells over the range of the training `y`, or the trial values.
    tails : {"open", "clip"}, default="open"
        Whether the outer cells reach to infinity, or end half a step out.
    rounding : {"nearest", "random"}, default="nearest"
    tol : float, default=1e-10
        The largest violation of an optimality condition that is accepted, in standard
        deviations of `y` per unit length of the centred column.
    max_iter : int, default=1000
        The most rounds of coordinate descent in one fit.
    n_jobs : int, optional
        Threads over test rows, as in joblib. Answers do not depend on it.
    random_state : int, RandomState or Generator, optional
        For random rounding.
    verbose : bool, default=False
        Show a progress bar when predicting.

    Attributes
    ----------
    coef_, intercept_, alpha_, n_iter_
        Of the plain fit on the training rows, which `predict` uses. `coef_` is in the
        units of `X`.
    grid_ : ndarray or None
        The trial values; None for "exact".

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

    _refitter_class = LassoRefitter

    def __init__(
        self,
        alpha: float | Literal["scaled"] = "scaled",
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        standardize: bool = True,
        method: str = "cpdm",
        grid: GridLike = 100,
        tails: str = "open",
        rounding: str = "nearest",
        tol: float = 1e-10,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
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

    def _fit(self, X: Table, y: ArrayLike) -> None:
        discretization = Discretization.check(
            self.method, (*GRID_METHODS, "exact"), self.grid, self.tails, self.rounding
        )
        centred = check_flag("fit_intercept", self.fit_intercept)
        generator = check_seed(self.random_state)
        check_memory("Fitting this X", memory_needed(X))
        if self._is_plain(X):
            self.n_features_in_ = X.shape[1]
        else:
            X = validate_data(self, X, accept_sparse=["csc", "csr"], **_ARRAY_OPTIONS)
        responses = self._check_training_responses(y, X.shape[0])
        penalty = Penalty.check(
            self.alpha, self.l1_ratio, self.standardize, self.tol, self.max_iter, X.shape
        )
        if self.method == "exact" and penalty.alpha is None:
            raise ValueError("method='exact' needs a numeric alpha; got alpha='scaled'.")

        refitter = LassoRefitter(
            Design.of(X, centred), discretization.plan(responses, generator), penalty
        )
        self._refitter = refitter
        self.coef_, self.intercept_ = refitter.coef, refitter.intercept
        self.alpha_, self.n_iter_ = refitter.alpha, max(refitter.n_rounds, 1)
        if not refitter.converged:
            warnings.warn(
                "The solver did not converge on the training rows. Raise max_iter, or rescale X.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def predict(self, X: Table) -> Floats:
        """Predict with the plain fit on the unrounded training rows; shape `(m,)`."""
        X = self._test_rows(X)
        # einsum uses one core, and sums each row alike whatever the other rows are.
        products = X @ self.coef_ if sparse.issparse(X) else np.einsum("ij,j->i", X, self.coef_)
        return np.asarray(products + self.intercept_)

    def _check_rows(self, X: Table) -> Table:
        if not (self._is_plain(X) and X.shape[1] == self.n_features_in_):
            X = self._validate_rows(X, accept_sparse="csr", **_ARRAY_OPTIONS)
        check_magnitude("X", X.data if sparse.issparse(X) else X)
        return X

    def _is_plain(self, X: Table) -> bool:
        """Whether `validate_data` would pass X as it is. It costs more than a row's sweep."""
        is_matrix = type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype == np.float64
        return is_matrix and not hasattr(self, "feature_names_in_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
