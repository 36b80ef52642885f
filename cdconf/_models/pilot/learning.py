"""Learns a guide from the pilot's rows. No other row is passed in, so none can leak."""

from typing import NamedTuple

import numpy as np

from cdconf._conformal.transforms import Stretches, Transform
from cdconf._models.pilot.blend import Blend
from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.guide import Gauge, Guide, Standard
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.likelihood import learn_kernel
from cdconf._models.pilot.process import MOST_ROWS_A_REGION, Evidence, Process
from cdconf._models.pilot.regions import Regions
from cdconf._models.pilot.scale import Scale
from cdconf._models.pilot.transform import FENCE, choose_transform
from cdconf._models.pilot.trees import bag, boost
from cdconf._tables.features import Features, fences
from cdconf._tables.reading import Schema
from cdconf._utils.memory import check_memory
from cdconf._utils.types import Floats, Indices

MOST_ROWS, MOST_COLUMNS = 2_000_000, 2_000
BYTES_A_CELL = 60
MOST_KERNEL_ROWS = 50_000  # the rest are left to the trees
MOST_WITH_PEERS = 1800  # rows that a region is expected to hold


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
    schema: Schema,
    target_transform: object,
    n_peers: int,
    seeds: np.random.Generator,
    crew: Crew,
) -> tuple[Guide, Process]:
    units = pilot.units
    features = Features.learn(pilot.values, schema, units)
    rows = features.encode(pilot.values)
    transform = Stretches.of(target_transform, pilot.y).transforms[0]
    if target_transform == "auto":
        transform = choose_transform(rows.dense, pilot.y, units, pilot.given)
    standard, t, tame = _standardize(transform, pilot.y)

    level_means, columns = LevelMeans.learn(rows, tame, units)
    bagged = bag(columns, tame, units, seeds, crew, max_features=0.6)
    # Other fits see a response no further from these trees than six robust deviations, and three
    # of the trees' own.
    misses = np.abs(tame - bagged.held_out)
    reach = 6 * 1.48 * np.median(misses) + 3 * bagged.spreads
    tame = np.clip(tame, bagged.held_out - reach, bagged.held_out + reach)
    boosted = boost(columns, tame, units, seeds, crew)

    gauge = Gauge(float(bagged.spreads.mean()), float(misses.mean()))
    first = slice(MOST_KERNEL_ROWS)
    rows, hints = rows.take(first), gauge.hints(bagged.held_out[first], bagged.spreads[first])
    groups = units[first] if units.max() + 1 < len(units) else None
    kernel = learn_kernel(features, rows, hints, tame[first], groups, crew)
    points = kernel.points(rows, hints, groups)
    most_rows = min(MOST_WITH_PEERS * len(hints) // (len(hints) + n_peers) + 1, MOST_ROWS_A_REGION)
    evidence = Evidence(kernel, Regions.learn(points.near, most_rows), points, tame[first])
    process = Process(evidence, crew)

    kept, belief = process.held_out()
    learners = [belief.means, bagged.held_out[kept], boosted.held_out[kept]]
    if pilot.given is not None:
        learners.append(standard.of_predictions(pilot.given[kept]))
    predictions = np.column_stack(learners)
    blend = Blend.learn(predictions, t[kept], belief.errors)
    scale = Scale.learn(
        t[kept] - blend(predictions),
        gauge.signs(blend, predictions, belief, hints[kept]),
        rows.dense[kept, features.n_ranked :],
        np.unique(units[kept], return_inverse=True)[1],
        seeds,
        crew,
    )
    lessons = level_means, bagged.forest, boosted.forest, gauge, evidence, blend, scale
    return Guide(standard, features, *lessons), process


def _standardize(transform: Transform, y: Floats) -> tuple[Standard, Floats, Floats]:
    """Also the standardized responses, whole and then within their fences."""
    t = transform.checked("y", y)
    tame = np.clip(t, *fences(t, FENCE))
    centre = float(tame[0] + np.mean(tame - tame[0]))
    spread = float(np.std(tame - centre)) or abs(centre) or 1.0
    least = float(y.min()) if transform.least > -np.inf else -np.inf
    standard = Standard(transform, centre, spread, least)
    return standard, (t - centre) / spread, (tame - centre) / spread
