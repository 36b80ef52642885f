"""The stored form of a pilot's model: plain arrays and numbers, under the keys of `SCHEMA`.

It holds every constant that the model's answers depend on, and no factorization. A field may be
renamed in its class; its key here must stay.
"""

import math
from typing import Any

import numpy as np

from cdconf._conformal.transforms import Transform
from cdconf._models.means import Totals
from cdconf._models.pilot.blend import Blend
from cdconf._models.pilot.kernel import Kernel
from cdconf._models.pilot.level_means import LevelMeans
from cdconf._models.pilot.model import NoiseSigns, PilotModel, Standardizer
from cdconf._models.pilot.process import Observations, Process
from cdconf._models.pilot.regions import Regions
from cdconf._models.pilot.scale import Scale
from cdconf._models.pilot.shape import Shape
from cdconf._models.pilot.trees.forest import LEAF, Forest, QuantileForest
from cdconf._tables.encoding.features import Encoded, Features

# By class, its keys in the order of its constructor's arguments, which document them.
SCHEMA: dict[type, str] = {
    PilotModel: (
        "standardizer features level_means bagged boosted signs process blend scale shape totals "
        "least_scale reach"
    ),
    Standardizer: "transform centre spread least",
    Transform: "name knots",
    Features: "dates utc_offsets numbers summaries knots flagged dummies levels labelled",
    LevelMeans: "tables",
    Forest: "tree_sizes columns numbers n_columns",
    NoiseSigns: "spread miss least_size furthest_centre spread_share",
    Process: "kernel regions seen",
    Kernel: (
        "centres n_ranked weights slopes amplitudes effects noise_terms half_periods blur "
        "least_noise wild_noise"
    ),
    Regions: "nodes directions cuts",
    Observations: "rows noise groups t most_rows",
    Blend: "weights intercept given_back",
    Scale: "typical coefficients forest forest_mean forest_share widest",
    Shape: (
        "middle offsets residual_forest response_forest forest_weights bounds steepness scores "
        "least_rise least_deviation typical_within"
    ),
    QuantileForest: "forest leaf_sizes bins values",
    Totals: "n_rows responses means least",
}
# The keys that hold another record, or None. "rows" holds `_packed` features.
RECORDS: dict[str, type] = {
    "standardizer": Standardizer,
    "transform": Transform,
    "features": Features,
    "level_means": LevelMeans,
    **dict.fromkeys(["bagged", "boosted", "forest"], Forest),
    "signs": NoiseSigns,
    "process": Process,
    "kernel": Kernel,
    "regions": Regions,
    "seen": Observations,
    "blend": Blend,
    "scale": Scale,
    "shape": Shape,
    **dict.fromkeys(["residual_forest", "response_forest"], QuantileForest),
    "totals": Totals,
}
NORMAL_SIZE = math.sqrt(2 / math.pi)  # the mean absolute value of a standard normal variable


def export(record: Any) -> Any:
    if isinstance(record, Encoded):
        return _packed(record)
    if type(record) not in SCHEMA:
        return record
    return {key: export(getattr(record, key)) for key in SCHEMA[type(record)].split()}


def restore(stored: dict[str, Any], cls: Any = PilotModel) -> Any:
    def value_of(key: str) -> Any:
        if key == "rows":
            return _unpacked(**stored[key])
        is_record = key in RECORDS and stored[key] is not None
        return restore(stored[key], RECORDS[key]) if is_record else stored[key]

    values = list(map(value_of, SCHEMA[cls].split()))
    return cls(*values)


def _packed(rows: Encoded) -> dict[str, Any]:
    """Features that are all 0 or 1 take a bit a cell."""
    are_bits = ((rows.dense == 0) | (rows.dense == 1)).all(axis=0)
    return {
        "are_bits": are_bits,
        "bits": np.packbits(rows.dense[:, are_bits] == 1, axis=1),
        "others": rows.dense[:, ~are_bits],
        "labels": rows.labels,
        "is_wild": rows.is_wild,
    }


def _unpacked(are_bits: Any, bits: Any, others: Any, labels: Any, is_wild: Any) -> Encoded:
    dense = np.empty((len(others), len(are_bits)), np.float32)
    dense[:, are_bits] = np.unpackbits(bits, axis=1, count=int(are_bits.sum()))
    dense[:, ~are_bits] = others
    return Encoded(dense, labels, is_wild)


def from_format_3(guide: dict[str, Any]) -> dict[str, Any]:
    """Such a model is one whose shape is straight. The constants are those of its release."""
    evidence, scale = guide["evidence"], guide["scale"]
    kernel, points = evidence["kernel"], evidence["points"]
    # It stored each weighted feature. Rounding to float32 recovers the feature itself.
    dense = points["near"] / kernel["weights"][0] + kernel["centres"]
    dense = np.where(np.abs(dense) < 1e-12, 0, dense).astype(np.float32)
    groups = points["labels"][:, -1]
    seen = {
        "rows": _packed(Encoded(dense, points["labels"][:, :-1], points["extra_noise"] > 0)),
        "noise": points["noise"],
        "groups": None if np.isnan(groups).all() else groups,
        "t": evidence["t"],
        "most_rows": 1200,
    }
    constants = {"half_periods": (2, 3, 4), "blur": 1e-4, "least_noise": 3e-4, "wild_noise": 10.0}
    scores = np.array([-1.0, 0.0, 1.0])
    return {
        "standardizer": guide["standard"],
        "features": guide["features"],
        "level_means": guide["level_means"],
        "bagged": _level_by_level(**guide["bagged"]),
        "boosted": _level_by_level(**guide["boosted"]),
        "signs": guide["gauge"] | {"least_size": 1e-4, "furthest_centre": 2.5, "spread_share": 0.8},
        "process": {"kernel": kernel | constants, "regions": evidence["regions"], "seen": seen},
        "blend": guide["blend"] | {"given_back": 0.0},
        "scale": scale | {"forest": _level_by_level(**scale["forest"]), "widest": 20},
        "shape": {
            "middle": scale["lean"],
            "offsets": scores / NORMAL_SIZE,
            **dict.fromkeys(["residual_forest", "response_forest"]),
            "forest_weights": (0.0, 0.0),
            "bounds": (-math.inf, math.inf),
            "steepness": 1.0,
            "scores": scores,
            **dict.fromkeys(["least_rise", "least_deviation"], 0.0),
            "typical_within": math.inf,
        },
        "totals": Totals()._asdict(),
        "least_scale": scale["typical"] / 20 / NORMAL_SIZE,
        "reach": 5.0,
    }


def _level_by_level(
    roots: Any, columns: Any, numbers: Any, lefts: Any, n_columns: int
) -> dict[str, Any]:
    """Format 3 linked each node to its left child, and a leaf to itself."""
    is_leaf = lefts == np.arange(len(lefts))
    if not (lefts[~is_leaf] > np.flatnonzero(~is_leaf)).all():
        raise ValueError("These arrays are not a forest.")
    levels, owners = [roots], [np.arange(len(roots))]
    while len(splits := np.flatnonzero(~is_leaf[levels[-1]])):
        levels.append((lefts[levels[-1][splits], None] + [0, 1]).ravel())
        owners.append(owners[-1][splits].repeat(2))
    trees = np.concatenate(owners)
    order = np.concatenate(levels)[np.argsort(trees, kind="stable")]
    return {
        "tree_sizes": np.bincount(trees).astype(np.intc),
        "columns": np.where(is_leaf, LEAF, columns)[order],
        "numbers": numbers[order],
        "n_columns": n_columns,
    }
