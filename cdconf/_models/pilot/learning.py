"""Learns a model from the pilot's rows. No other row is passed in, so none can leak.

On the tuning tables these gain nothing: averaging two kernels, best splits for short tables, more
boosting, logarithms of skewed columns, letting the kernel's noise follow the columns, and choosing
the transform by likelihood.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.transforms import Transform
from cdconf._models.means import Totals
from cdconf._models.pilot.blend import Blend
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.likelihood import learn_kernel
from cdconf._models.pilot.model import Gauge, PilotModel, Standardizer
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.process import Observations, Process
from cdconf._models.pilot.regions import Regions
from cdconf._models.pilot.scale import WIDEST, Scale
from cdconf._models.pilot.shape import Shape, ShapeInputs
from cdconf._models.pilot.transform import FENCE, choose_transform, named_transform
from cdconf._models.pilot.trees.bagging import Growth, bag
from cdconf._models.pilot.trees.binning import Binned
from cdconf._models.pilot.trees.boosting import boost
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.features import Encoded, Features, fences
from cdconf._utils.memory import check_memory
from cdconf._utils.types import Floats, Indices, Singles

MOST_ROWS, MOST_COLUMNS = 2_000_000, 2_000
BYTES_A_CELL = 60
TREE_BYTES, KERNEL_BYTES = 16, 64  # for each encoded cell that the trees, or the kernel, take
MOST_JUDGED_ROWS = 30_000  # that the kernel, the blend, the scale and the shape learn from
MOST_ROWS_A_REGION, MOST_WITH_PEERS = 1000, 1000  # pilot rows, and the rows expected in all
COLUMN_SHARE = 0.6  # that a bagged tree's split tries
ROWS_FOR_PAIRS = 500  # from here on its leaves hold two rows, which halves it and costs nothing
# Other fits see a response no further from the bagged trees than the sum of these.
ROBUST_DEVIATIONS, TREE_SPREADS = 6, 3
RARE = 0.03  # of the rows, that a feature may set apart
MEDIAN_TO_DEVIATION = 1.48  # of a normal variable's size


class Pilot(NamedTuple):
    values: Floats
    y: Floats
    units: Indices
    given: Floats | None = None  # the held-out predictions of the user's estimator


def check_size(shape: tuple[int, ...]) -> None:
    n_rows, n_columns = shape[0], shape[1] if len(shape) == 2 else 1
    if n_columns == 0:
        raise ValueError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    if n_columns > MOST_COLUMNS:
        raise ValueError(
            f"ConformalTabular takes at most {MOST_COLUMNS:,} columns; got {n_columns:,}. Use "
            "ConformalLasso, which is made for wide tables."
        )
    if n_rows > MOST_ROWS:
        raise ValueError(
            f"ConformalTabular takes at most {MOST_ROWS:,} rows; got {n_rows:,}. Use a random "
            "sample of them, or ConformalLasso."
        )
    check_memory("Fitting this X", BYTES_A_CELL * n_rows * n_columns)


def learn(
    pilot: Pilot,
    conventions: Conventions,
    target_transform: object,
    n_peers: int,
    generator: np.random.Generator,
    pool: Pool,
) -> PilotModel:
    seeds, units = generator.integers(2**32, size=5).tolist(), pilot.units
    features = Features.learn(pilot.values, conventions, units)
    _check_encoded_size(len(pilot.y), n_peers, len(features.sources))
    rows = features.encode(pilot.values)
    if target_transform == "auto":
        transform = choose_transform(rows.dense, pilot.y, units, pilot.given)
    else:
        transform = named_transform(target_transform, pilot.y)
    standardizer, t, tame = _standardize(transform, pilot.y)
    is_foretold = _are_foretold(rows.dense, np.sign(t - tame))
    tame = np.where(is_foretold, t, tame)

    # The trees learn from every row.
    level_means, columns = LevelMeans.learn(rows, tame, units)
    judged = np.arange(min(len(t), MOST_JUDGED_ROWS))
    rows = rows.take(judged)
    growth = Growth(1 if len(t) < ROWS_FOR_PAIRS else 2, COLUMN_SHARE)
    bagged, seen = bag(columns, tame, units, growth, seeds[0], pool)
    votes, spreads = bagged.votes(columns, seen)
    misses = np.abs(tame - votes)
    reach = ROBUST_DEVIATIONS * MEDIAN_TO_DEVIATION * np.median(misses) + TREE_SPREADS * spreads
    tame = np.where(is_foretold, t, np.clip(tame, votes - reach, votes + reach))
    binned = partial(_binned, features, columns)
    boosted, boosts = boost(columns, tame, units, len(judged), binned, seeds[1], pool)

    gauge = Gauge(float(spreads.mean()), float(misses.mean()))
    noise_features = gauge.noise_features(votes[judged], spreads[judged])
    groups = units[judged].astype(np.float64) if units.max() + 1 < len(units) else None
    by_row = np.column_stack(noise_features)
    process = _learn_process(features, rows, by_row, tame[judged], groups, n_peers, pool)

    # All the rest learn from predictions of rows that were held out.
    kept, posterior = process.held_out()
    learners = [posterior.means, votes[kept], boosts[kept]]
    if pilot.given is not None:
        learners.append(standardizer.of_predictions(pilot.given[kept]))
    predictions, t = np.column_stack(learners), t[kept]
    blend = Blend.learn(predictions, t, posterior.errors)
    centres, units = blend(predictions), np.unique(units[kept], return_inverse=True)[1]
    log_spreads = noise_features.log_spreads[kept]
    scale_features = gauge.scale_features(blend, predictions, posterior.errors, log_spreads)
    dense = rows.dense[kept, features.n_ranked :]
    scale, scales = Scale.learn(t - centres, scale_features, dense, units, seeds[2], pool)
    centres, widened = blend.allowing_for_extrapolation(predictions, scales)
    shape, quantiles = Shape.learn(
        ShapeInputs(centres, scales, widened, columns[kept], scale_features.beside(dense)),
        t,
        _inverse_slopes(standardizer, centres, scales),
        units,
        seeds[3:],
        pool,
    )
    return PilotModel(
        standardizer=standardizer,
        features=features,
        level_means=level_means,
        bagged=bagged,
        boosted=boosted,
        gauge=gauge,
        process=process,
        blend=blend,
        scale=scale,
        shape=shape,
        totals=Totals.of(pilot.y[kept], standardizer.means(shape, quantiles.knots)),
        least_scale=scale.typical / WIDEST,
    )


def _learn_process(
    features: Features,
    rows: Encoded,
    noise_features: Floats,
    t: Floats,
    groups: Floats | None,
    n_peers: int,
    pool: Pool,
) -> Process:
    kernel = learn_kernel(features, rows, noise_features, t, groups, pool)
    most_rows = min(MOST_WITH_PEERS * len(t) // (len(t) + n_peers) + 1, MOST_ROWS_A_REGION)
    regions = Regions.learn(kernel.places(rows), most_rows)
    seen = Observations(rows, kernel.noise(noise_features), groups, t, MOST_ROWS_A_REGION)
    return Process(kernel, regions, seen, pool)


def _binned(features: Features, columns: Singles) -> Binned:
    """A number's rank has the same splits as the number, and is left out."""
    first_dummy = len(features.sources) - 1 - len(features.dummies)
    ranks = np.arange(features.n_ranked, 2 * features.n_ranked)
    dummies = first_dummy + np.arange(len(features.dummies))
    numbers = np.setdiff1d(np.arange(columns.shape[1]), np.append(ranks, dummies))
    categories = [dummies[features.dummies == source] for source in np.unique(features.dummies)]
    return Binned.of(columns, numbers, categories)


def _inverse_slopes(standardizer: Standardizer, centres: Floats, scales: Floats) -> Floats:
    """How far the response moves with its standardized transform, around each centre."""
    low, high = standardizer.undone(np.array([centres - scales, centres + scales]))
    return np.asarray(
        (standardizer.transform.inverse(high) - standardizer.transform.inverse(low)) / scales
    )


def _check_encoded_size(n_pilot: int, n_peers: int, width: int) -> None:
    """A column of text can become thirty."""
    n_bytes = TREE_BYTES * n_pilot + KERNEL_BYTES * (min(n_pilot, MOST_JUDGED_ROWS) + n_peers)
    check_memory(f"Fitting this X as {width:,} encoded columns", n_bytes * width)


def _standardize(transform: Transform, y: Floats) -> tuple[Standardizer, Floats, Floats]:
    """Also the standardized responses, whole and then within their fences."""
    t = transform.checked("y", y)
    tame = np.clip(t, *fences(t, FENCE))
    centre = float(tame[0] + np.mean(tame - tame[0]))
    spread = float(np.std(tame - centre)) or abs(centre) or 1.0
    least = float(y.min()) if transform.least > -np.inf else -np.inf
    standardizer = Standardizer(transform, centre, spread, least)
    return standardizer, standardizer.applied(t), standardizer.applied(tame)


def _are_foretold(dense: Singles, sides: Floats) -> NDArray[np.bool_]:
    """The responses beyond a fence, as `sides` say, that go with a rare or a far feature.

    At least half of the rows that the feature sets apart must be beyond that fence.
    """
    found = np.zeros(len(sides), bool)
    if not sides.any():
        return found
    low, high = np.quantile(dense[:MOST_JUDGED_ROWS], [RARE, 1 - RARE], axis=0, method="nearest")
    margins = FENCE * (high - low)
    for is_apart in dense < low - margins, dense > high + margins:
        for is_beyond in sides < 0, sides > 0:
            both = is_apart[is_beyond]
            found[is_beyond] |= (both & (2 * both.sum(axis=0) >= is_apart.sum(axis=0))).any(axis=1)
    return found
