"""The kernel model on a table as it comes, for `ConformalTabular` without a pilot."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.plan import Plan
from cdconf._models.kernel.candidates import MOST_NONLINEAR_ROWS, Candidates
from cdconf._models.kernel.coding import Coder
from cdconf._models.kernel.encoding import TableCoder
from cdconf._models.kernel.kernels import Term
from cdconf._models.kernel.refitter import KernelRefitter
from cdconf._utils.types import Floats

CANDIDATES = Candidates(
    names=["auto: table"],
    kernels=[[Term(0.6, "linear"), Term(0.7, "matern", length=2.5)]],
    alphas=10 ** (np.arange(-4, 3) / 2),
    standardize=True,
    width=1,
    focus=(4.0, 3.0),
)


class TableRefitter(KernelRefitter):
    """Rows hold numbers, or a category's hash where `is_category`. NaN is missing in both."""

    def __init__(
        self,
        values: Floats,
        is_category: NDArray[np.bool_],
        plans: Sequence[Plan],
        candidates: Candidates = CANDIDATES,
    ) -> None:
        if len(values) > MOST_NONLINEAR_ROWS:
            raise ValueError(
                f"Without a pilot the model takes at most {MOST_NONLINEAR_ROWS:,} training rows, "
                f"as its cost grows with their cube; got {len(values):,}. Use pilot='auto'."
            )
        self.is_category = np.asarray(is_category, dtype=bool)
        super().__init__(values, plans, candidates)

    def _make_coder(self) -> Coder:
        return TableCoder(self.X, self.is_category)

    def export(self) -> dict[str, Any]:
        return super().export() | {"is_category": self.is_category}

    @classmethod
    def restore(cls, stored: dict[str, Any], plans: Sequence[Plan]) -> Self:
        candidates = Candidates.restore(stored["candidates"])
        return cls(stored["X"], stored["is_category"], plans, candidates)
