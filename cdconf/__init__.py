"""Full conformal prediction intervals for regression, on a grid or exactly."""

from importlib.util import find_spec as _find_spec

if _find_spec("cdconf._core") is None:
    raise ImportError(
        f"cdconf's compiled core is not built in {__path__[0]}. In that checkout, run "
        "`make build` or `pip install -e .`. To use an installed copy instead, start Python "
        "in another folder."
    )

from cdconf._grid import Grid, RangeGrid
from cdconf._kernel_ridge import ConformalKernelRidge
from cdconf._lasso import ConformalLasso
from cdconf._multi_output import ConformalMultiOutput
from cdconf._regressor import ConformalRegressor
from cdconf._report.evaluation import evaluate, interval_scorer
from cdconf._sets import PredictionSets
from cdconf._stream.estimator import ConformalStream
from cdconf._tables.checks.familiarity import UnfamiliarRowsWarning
from cdconf._tabular import ConformalTabular

__all__ = [
    "ConformalKernelRidge",
    "ConformalLasso",
    "ConformalMultiOutput",
    "ConformalRegressor",
    "ConformalStream",
    "ConformalTabular",
    "Grid",
    "PredictionSets",
    "RangeGrid",
    "UnfamiliarRowsWarning",
    "evaluate",
    "interval_scorer",
]
__version__ = "0.5.0"
