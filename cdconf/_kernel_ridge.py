"""Full conformal prediction for kernel ridge regression that tunes itself."""

from typing import Any

import numpy as np

from cdconf._base import ConformalBase
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.plan import Plan
from cdconf._conformal.transforms import Stretches
from cdconf._models.copies import warn_of_copies
from cdconf._models.kernel.candidates import MOST_NONLINEAR_ROWS, AlphaLike, Candidates, KernelLike
from cdconf._models.kernel.factorization import Factorization
from cdconf._models.kernel.refitter import KernelRefitter
from cdconf._models.kernel.wild import warn_of_wild_cells
from cdconf._models.procedure import Procedure
from cdconf._tables.containers.matrices import dense, matching_matrix, training_matrix
from cdconf._utils.checks import check_variation
from cdconf._utils.memory import check_memory
from cdconf._utils.types import Floats, Table


class ConformalKernelRidge(ConformalBase):
    """Full conformal prediction sets around a nonlinear model that tunes itself.

    Each test row joins the training rows with a trial response. The column scales, the response's
    transform, the kernel and the penalty are all chosen on those n + 1 rows, so coverage is at
    least the level itself. Scores are studentized leave-one-out residuals, which widens the sets
    where training rows are scarce. The sets have a closed form, and need no grid.

    Parameters
    ----------
    kernel : {"auto", "linear"}, kernel or a sequence of those, default="auto"
        The kernels to choose from, by restricted likelihood. "auto" is linear, smooth and mixed.
        "linear" is `x . x'`. Others come from `sklearn.gaussian_process.kernels`, and are used as
        they are given. All but "linear" cost n cubed, and take at most 5,000 training rows.
    alpha : "auto", float or sequence of floats, default="auto"
        The penalties to choose from; never the error level. Each is added to the kernel's
        diagonal, as in scikit-learn's `KernelRidge`. "auto" is ten, from 0.001 to about 32.
    standardize : bool, default=True
        Divide each column by the power of two nearest to its standard deviation. The "auto"
        kernels expect columns of about that size. With them a two-valued column becomes 0 or 1,
        and one in which all rows but one agree takes no part.
    target_transform : {"auto", None, "log", "log1p", "sqrt", "extended_log", "extended_sqrt"}
        Fit and score this function of the response. "auto" picks a logarithm, a square root or
        neither, by the responses' skew.
    n_jobs : int, optional
        Threads over test rows, as in joblib. Answers depend on it in their last digits at most.
    verbose : bool, default=False
        Show a progress bar when predicting.

    Attributes
    ----------
    kernel_ : str or kernel
        The choice of the plain fit on the training rows, which `predict` uses: the kernel itself,
        "linear", or the name of one of the "auto" kernels. Each refit makes its own choices.
    alpha_ : float
        The plain fit's penalty.
    target_transform_ : str or None
        The plain fit's transform.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their names, if `X` had names.

    See Also
    --------
    ConformalTabular : Any table, with text, gaps or wild cells.
    ConformalLasso : A sparse linear model, for wide or very long tables.
    ConformalRegressor : Any scikit-learn regressor.

    Notes
    -----
    A test row that changes a column's rounded scale needs a factorization of its own, which costs
    as much as `fit`. That is rare, but for wide tables.

    `fit` warns of rows that look copied, and of a cell far from the rest of its column.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True, scaled=False)
    >>> model = ConformalKernelRidge().fit(X[:199], y[:199])
    >>> model.predict_interval(X[199:201], confidence_level=0.9).round()
    array([[ 94., 293.],
           [ 47., 171.]])
    >>> model.kernel_, model.target_transform_
    ('auto: mixed', 'log')
    >>> model.coverage_bound(0.9)
    0.9
    """

    def __init__(
        self,
        kernel: KernelLike = "auto",
        *,
        alpha: AlphaLike = "auto",
        standardize: bool = True,
        target_transform: str | None = "auto",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.kernel = kernel
        self.alpha = alpha
        self.standardize = standardize
        self.target_transform = target_transform
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_training_rows(self, X: Table) -> Table:
        shape: Any = (len(X),) if isinstance(X, list | tuple) else getattr(X, "shape", ())
        if len(shape) and isinstance(shape[0], int) and shape[0] > MOST_NONLINEAR_ROWS:
            # The limit on the rows comes before any copy of them.
            Candidates.check(self.kernel, self.alpha, self.standardize, (shape[0], 1))
        return training_matrix(self, X)

    def _check_rows(self, X: Table) -> Table:
        return matching_matrix(self, X)

    def _make_procedure(self, X: Table, y: Floats, calibration: Calibration) -> Procedure:
        stretches = Stretches.of(self.target_transform, y)
        candidates = Candidates.check(self.kernel, self.alpha, self.standardize, X.shape)
        kept = Factorization.bytes_kept(X.shape, candidates, len(stretches.transforms))
        check_memory("Fitting this X as a dense table", 4 * kept)  # a second one, and scratch
        X = np.array(dense(X))
        check_variation("A column of X", X.min(axis=0), X.max(axis=0))
        plans = [Plan.exact(target.y) for target in stretches.applied_to(y)]
        refitter = KernelRefitter(X, plans, candidates)
        self.kernel_, self.alpha_ = candidates.describe(refitter.plain_fits().plain_winner(0))
        warn_of_wild_cells(X, y, getattr(self, "feature_names_in_", None))
        if len(X) <= MOST_NONLINEAR_ROWS:  # a linear fit on more cannot follow single rows
            warn_of_copies(X, y)
        return Procedure(refitter, stretches, calibration)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
