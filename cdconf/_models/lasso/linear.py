"""What the refitters of `ConformalLasso` share, whether they iterate or have a closed form."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdconf._conformal.plan import Plan
from cdconf._models.lasso.design import Design
from cdconf._models.lasso.penalty import Penalty
from cdconf._models.protocol import Refitter
from cdconf._utils.types import Floats, Table


class PlainFit(NamedTuple):
    coef: Floats
    intercept: float
    alpha: float
    n_rounds: int = 1
    converged: bool = True


class LinearRefitter(Refitter):
    prefers = "threads"
    plain_fits: Sequence[PlainFit]  # one for each plan

    def __init__(self, design: Design, plans: Sequence[Plan], penalty: Penalty) -> None:
        self.design, self.plans, self.penalty = design, plans, penalty

    def predict(self, X: Table, target: int) -> Floats:
        fit = self.plain_fits[target]
        # einsum uses one core, and sums each row alike whatever the other rows are.
        products = X @ fit.coef if sparse.issparse(X) else np.einsum("ij,j->i", X, fit.coef)
        return np.asarray(products + fit.intercept)
