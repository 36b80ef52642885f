"""The schema of a fitted procedure. It has every constant that the answers depend on.

It has no factorization and nothing of a solver's state: loading works those out again.
"""

import copyreg
from typing import Any

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.limits import Limits
from cdconf._conformal.methods import METHODS
from cdconf._conformal.plan import Plan
from cdconf._conformal.transforms import Stretches, Transform
from cdconf._models.generic.cross_fit import CrossFit
from cdconf._models.generic.recipe import Recipe, Rows
from cdconf._models.generic.refitter import EstimatorRefitter
from cdconf._models.kernel.candidates import Candidates
from cdconf._models.kernel.kernels import Term
from cdconf._models.kernel.refitter import KernelRefitter
from cdconf._models.kernel.table import TableRefitter
from cdconf._models.lasso.design import Design
from cdconf._models.lasso.linear import LinearRefitter
from cdconf._models.lasso.penalty import Penalty
from cdconf._models.means import Totals
from cdconf._models.own_estimator import OwnEstimatorRefitter
from cdconf._models.pilot.blend import Blend
from cdconf._models.pilot.kernel import Kernel
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.model import Gauge, PilotModel, Standardizer
from cdconf._models.pilot.process import Observations, Process
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._models.pilot.regions import Regions
from cdconf._models.pilot.scale import Scale
from cdconf._models.pilot.shape import Shape
from cdconf._models.pilot.trees.forest import Forest, QuantileForest
from cdconf._models.procedure import Procedure
from cdconf._models.reserve import Reserve
from cdconf._models.ridge.choice import refitter_for
from cdconf._storage.tables import ENCODED, FEATURES, SCHEMA, TABLE
from cdconf._storage.walker import Codec, Record, each, one_of

# The conformal half

PLAN = Record(
    Plan,
    "method y y_fitted points lower upper shortfall n_outside extension",
    method=Codec(lambda method: method.name, METHODS.__getitem__),
)
PLANS = each(PLAN)
TRANSFORM = Record(Transform, "name knots")
STRETCHES = Record(Stretches, "transforms ends targets", transforms=each(TRANSFORM, tuple))
CALIBRATION = Record(Calibration, "n_training labels strata weights has_pilot")
LIMITS = Record(Limits, "low high none_negative lone_negative")

# The Lasso and ridge, between which loading chooses again

DESIGN = Record(
    Design, "n_rows values row_index column_start pivot remainder squares centred names"
)
PENALTY = Record(Penalty, "alpha l1_ratio standardize tol max_iter plain_rate refit_rate floor")
LINEAR = Record(
    LinearRefitter,
    "design plans penalty",
    refitter_for,
    design=DESIGN,
    plans=PLANS,
    penalty=PENALTY,
)

# A user's estimator, which is pickled by its own library

RECIPE = Record(Recipe, "estimator seed cv scale_estimator most_held_out prints_arrays")
ROWS = Record(Rows, "X hashes", X=TABLE)
WRAPPED = Record(
    EstimatorRefitter,
    "plans recipe training plain_fits trimmers fold_fits",
    plans=PLANS,
    recipe=RECIPE,
    training=ROWS,
)

# The kernel model. A kernel is a list of terms, or one of scikit-learn's.

TERM = Record(Term, "factor shape bend length")
TERMS = Codec(
    lambda kernel: each(TERM).dump(kernel) if isinstance(kernel, list) else kernel,
    lambda stored: each(TERM).load(stored) if isinstance(stored, list) else stored,
)
CANDIDATES = Record(Candidates, "names kernels alphas standardize width focus", kernels=each(TERMS))
KERNEL_RIDGE = Record(KernelRefitter, "X plans candidates", plans=PLANS, candidates=CANDIDATES)
SMALL_TABLE = Record(
    TableRefitter, "X schema plans candidates", schema=SCHEMA, plans=PLANS, candidates=CANDIDATES
)

# The pilot's model

STANDARDIZER = Record(Standardizer, "transform centre spread least", transform=TRANSFORM)
LEVEL_MEANS = Record(LevelMeans, "tables")
FOREST = Record(Forest, "tree_sizes columns numbers:threshold_or_value n_columns")
QUANTILE_FOREST = Record(QuantileForest, "forest leaf_sizes bins values", forest=FOREST)
GAUGE = Record(Gauge, "spread miss least_size furthest_centre spread_share")
KERNEL = Record(
    Kernel,
    "centres n_ranked weights slopes amplitudes effects noise_terms half_periods blur least_noise "
    "wild_noise",
)
REGIONS = Record(Regions, "nodes directions cuts")
OBSERVATIONS = Record(Observations, "rows noise groups t most_rows", rows=ENCODED)
PROCESS = Record(Process, "kernel regions seen", kernel=KERNEL, regions=REGIONS, seen=OBSERVATIONS)
BLEND = Record(Blend, "weights intercept given_back")
SCALE = Record(Scale, "typical coefficients forest forest_mean forest_share widest", forest=FOREST)
SHAPE = Record(
    Shape,
    "middle offsets residual_forest response_forest forest_weights bounds scores least_rise "
    "least_deviation typical_within",
    residual_forest=QUANTILE_FOREST,
    response_forest=QUANTILE_FOREST,
)
TOTALS = Record(Totals, "n_rows responses means least deviations")
PILOT_MODEL = Record(
    PilotModel,
    "standardizer features level_means bagged boosted signs:gauge process blend scale shape "
    "totals least_scale reach",
    standardizer=STANDARDIZER,
    features=FEATURES,
    level_means=LEVEL_MEANS,
    bagged=FOREST,
    boosted=FOREST,
    signs=GAUGE,
    process=PROCESS,
    blend=BLEND,
    scale=SCALE,
    shape=SHAPE,
    totals=TOTALS,
)
PILOT = Record(PilotRefitter, "model values plans", model=PILOT_MODEL, plans=PLANS)
CROSS_FIT = Record(CrossFit, "fits example", example=TABLE)
OWN_ESTIMATOR = Record(
    OwnEstimatorRefitter,
    "cross_fit model values plans",
    cross_fit=CROSS_FIT,
    model=PILOT_MODEL,
    plans=PLANS,
)

PROCEDURE = Record(
    Procedure,
    "refitter stretches calibration limits",
    refitter=one_of(
        linear=LINEAR,
        wrapped=WRAPPED,
        small_table=SMALL_TABLE,
        kernel_ridge=KERNEL_RIDGE,
        own_estimator=OWN_ESTIMATOR,
        pilot=PILOT,
    ),
    stretches=STRETCHES,
    calibration=CALIBRATION,
    limits=LIMITS,
)
RESERVE = Record(Reserve, "procedure left_above", procedure=PROCEDURE)


def _load_procedure(stored: dict[str, Any]) -> Any:
    return PROCEDURE.load(stored)


# Workers get a procedure without its estimator.
copyreg.pickle(Procedure, lambda procedure: (_load_procedure, (PROCEDURE.dump(procedure),)))
