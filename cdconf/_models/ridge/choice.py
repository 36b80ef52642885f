"""Whether a `ConformalLasso` refits in closed form or with the solver."""

from collections.abc import Sequence
from contextlib import suppress

from cdconf._conformal.plan import Plan
from cdconf._models.lasso.design import Design
from cdconf._models.lasso.linear import LinearRefitter
from cdconf._models.lasso.penalty import Penalty
from cdconf._models.lasso.refitter import LassoRefitter
from cdconf._models.ridge.refitter import NoClosedForm, RidgeRefitter


def refitter_for(design: Design, plans: Sequence[Plan], penalty: Penalty) -> LinearRefitter:
    if penalty.l1_ratio == 0:
        with suppress(NoClosedForm):
            return RidgeRefitter(design, plans, penalty)
    return LassoRefitter(design, plans, penalty)
