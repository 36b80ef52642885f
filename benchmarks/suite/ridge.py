"""What asv tracks of ridge: `fit` plus a batch of rows, on the paper's data."""

from typing import Any

from .aliases import Floats
from .workloads import paper

SHAPES = ((400, 20), (400, 200), (100, 1000))


def ridge_options(standardize: bool, method: str = "exact") -> dict[str, Any]:
    """Changes to the plain setting. Standardizing comes with an intercept."""
    return {
        "l1_ratio": 0.0,
        "method": method,
        "fit_intercept": standardize,
        "standardize": standardize,
    }


class Ridge:
    timeout = 300
    param_names = ("n and p", "standardize", "method")
    params = (SHAPES, (False, True), ("exact", "cpdm"))

    def setup(self, shape: tuple[int, int], standardize: bool, method: str) -> None:
        # Few rows, so that commits without the closed form finish too.
        self.work, self.options = paper(*shape, rows=50), ridge_options(standardize, method)

    def time_job(self, *_: object) -> Floats:
        return self.work.run(**self.options)
