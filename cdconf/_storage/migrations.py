"""Every step from an older format to the next. No other module knows that there are any.

A step takes plain data and gives plain data, with a value for each key that its format added. To
change what is stored, raise `FORMAT` and add a step.
"""

import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from cdconf._models.generic.cells import is_plain
from cdconf._models.generic.recipe import Recipe
from cdconf._models.generic.seeding import keep_to_one_core
from cdconf._storage.frames import unpack
from cdconf._storage.tables import CONVENTIONS
from cdconf._tables.containers.frames import columns_of, library_of, values_of
from cdconf._tables.containers.names import is_text, labels_of

Plain: TypeAlias = dict[str, Any]

FORMAT = 5


def upgraded(state: Plain) -> Plain:
    """An estimator's state in today's format. The given one is left as it is."""
    steps = [_from_format_1, _from_format_2, _from_format_3, _from_format_4]
    if (number := state.get("format")) not in range(1, FORMAT + 1):
        raise ValueError(
            f"This pickle has format {number}, and this cdconf reads formats up to {FORMAT}. "
            "Upgrade cdconf to load it."
        )
    for step in steps[state["format"] - 1 :]:
        state = step(state)
    return state


def _from_format_1(state: Plain) -> Plain:
    """It had the Lasso and the wrapper, with one plan, and no transform, strata or folds."""
    added: Plain = {"target_transform": None, "_dates_in_y": None}
    if "l1_ratio" in state["attributes"]:
        added |= {"_other_labels": None, "_dates_in_X": None}
    else:
        added |= {"cv": None, "scale_estimator": None}
    attributes = added | state["attributes"]
    if state["refitter"] is None:
        return {"attributes": attributes, "procedure": None}
    refitter = dict(state["refitter"])
    plan = {"n_outside": 0, "extension": None} | refitter.pop("plan")
    if "design" in refitter:
        refitter["design"] = {"names": None} | refitter["design"]
    else:
        fits = {"plain_fits": [attributes["estimator_"]], "trimmers": [refitter.pop("trimmer")]}
        refitter |= fits | {"cv": None, "scale_estimator": None, "fold_fits": []}
    procedure = {
        "refitter": refitter,
        "plans": [plan],
        "stretches": {"transforms": [(None, None)], "ends": (math.inf,), "targets": (0,)},
        "calibration": {"n_training": len(plan["y"])}
        | dict.fromkeys(["labels", "strata", "weights"]),
    }
    return {"attributes": attributes | {"target_transform_": None}, "procedure": procedure}


def _from_format_2(state: Plain) -> Plain:
    """It had no limits, no pilot, and no hashes of a wrapped estimator's rows."""
    if (procedure := state["procedure"]) is None:
        return state
    refitter = dict(procedure["refitter"])
    if "candidates" in refitter:
        refitter["candidates"] = {"width": None, "focus": None} | refitter["candidates"]
    elif "estimator" in refitter:
        refitter |= _hashes_of_format_2(refitter)
    added = {
        "refitter": refitter,
        "calibration": procedure["calibration"] | {"has_pilot": False},
        "limits": {"low": -math.inf, "high": math.inf}
        | {"none_negative": False, "lone_negative": None},
    }
    return state | {"procedure": procedure | added}


def _hashes_of_format_2(refitter: Plain) -> Plain:
    """It took them from text that another process may not reproduce."""
    keep_to_one_core([refitter["estimator"], refitter["scale_estimator"]])
    X, recipe = unpack(refitter["X"]), Recipe(refitter["estimator"], refitter["seed"])
    found: Plain = {"hashes": recipe.hashes(X), "most_held_out": None, "prints_arrays": False}
    cells = map(values_of, columns_of(X)) if library_of(X) else [X]
    if any(each.dtype == object and not all(map(is_plain, each.flat)) for each in cells):
        found["fold_fits"] = [{} for _ in refitter["fold_fits"]]
        printed = replace(recipe, prints_arrays=True).hashes(X)
        if len(np.unique(printed)) == len(np.unique(found["hashes"])):
            found |= {"hashes": printed, "prints_arrays": True}
    return found


def _from_format_3(state: Plain) -> Plain:
    """Its tables had no conventions, and only a wrapper's rows held all their columns' names."""
    if (procedure := state["procedure"]) is None:
        return state
    attributes, refitter = dict(state["attributes"]), dict(procedure["refitter"])
    if "estimator" in refitter:
        labels = labels_of(unpack(refitter["X"]))
        attributes["_other_labels"] = None if is_text(labels) else labels
    if "_schema" in attributes:
        schema, refitter["cross_fit"] = attributes.pop("_schema"), attributes.pop("_cross_fit")
        attributes["_reader"] = {
            "fields": list(map(_field_of_format_3, schema["kinds"], schema["utc_offsets"])),
            "conventions": [],
            "familiarity": None,
            "is_settled": True,
        }
    if "is_category" in refitter:
        kinds = ["text" if each else "number" for each in refitter["is_category"]]
        refitter["fields"] = list(map(_field_of_format_3, kinds))
    if "guide" in refitter:
        refitter["model"] = _pilot_of_format_3(refitter["guide"])
    return {"attributes": attributes, "procedure": procedure | {"refitter": refitter}}


def _field_of_format_3(kind: str, utc_offset: float = 0.0) -> Plain:
    zone, unordered = "other" if utc_offset else "unknown", dict.fromkeys(["order", "sorted_order"])
    return {"kind": kind, "utc_offset": utc_offset, "zone": zone, "forms": ()} | unordered


def _pilot_of_format_3(guide: Plain) -> Plain:
    """Such a model is one whose shape is straight. The constants are those of its release."""
    evidence, scale = guide["evidence"], guide["scale"]
    kernel, points = evidence["kernel"], evidence["points"]
    # It stored each weighted feature. Rounding to float32 recovers the feature itself.
    dense = points["near"] / kernel["weights"][0] + kernel["centres"]
    groups = points["labels"][:, -1]
    seen = {
        "rows": {
            "are_bits": np.zeros(dense.shape[1], bool),
            "bits": np.empty((len(dense), 0), np.uint8),
            "others": np.where(np.abs(dense) < 1e-12, 0, dense).astype(np.float32),
            "labels": points["labels"][:, :-1],
            "is_wild": points["extra_noise"] > 0,
        },
        "noise": points["noise"],
        "groups": None if np.isnan(groups).all() else groups,
        "t": evidence["t"],
        "most_rows": 1200,
    }
    constants = {"half_periods": (2, 3, 4), "blur": 1e-4, "least_noise": 3e-4, "wild_noise": 10.0}
    scores = np.array([-1.0, 0.0, 1.0])
    normal_size = math.sqrt(2 / math.pi)  # the mean absolute value of a standard normal variable
    return {
        "standardizer": guide["standard"],
        "features": guide["features"],
        "level_means": guide["level_means"],
        "bagged": _forest_of_format_3(**guide["bagged"]),
        "boosted": _forest_of_format_3(**guide["boosted"]),
        "signs": guide["gauge"] | {"least_size": 1e-4, "furthest_centre": 2.5, "spread_share": 0.8},
        "process": {"kernel": kernel | constants, "regions": evidence["regions"], "seen": seen},
        "blend": guide["blend"] | {"given_back": 0.0},
        "scale": scale | {"forest": _forest_of_format_3(**scale["forest"]), "widest": 20},
        "shape": {
            "middle": scale["lean"],
            "offsets": scores / normal_size,
            **dict.fromkeys(["residual_forest", "response_forest"]),
            "forest_weights": (0.0, 0.0),
            "bounds": (-math.inf, math.inf),
            "scores": scores,
            **dict.fromkeys(["least_rise", "least_deviation"], 0.0),
            "typical_within": math.inf,
        },
        "totals": {"n_rows": 0, "responses": 0.0, "means": 0.0, "least": math.inf},
        "least_scale": scale["typical"] / 20 / normal_size,
        "reach": 5.0,
    }


def _forest_of_format_3(
    roots: Any, columns: Any, numbers: Any, lefts: Any, n_columns: int
) -> Plain:
    """It linked each node to its left child, and a leaf to itself."""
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
        "columns": np.where(is_leaf, -1, columns)[order],
        "numbers": numbers[order],
        "n_columns": n_columns,
    }


def _from_format_4(state: Plain) -> Plain:
    """It kept private attributes under their own names, and read cells by the first rules."""
    attributes = dict(state["attributes"])
    attributes.pop("_has_estimator", None)
    names = {"_other_labels", "_dates_in_X", "_dates_in_y", "_reader"} & attributes.keys()
    private = {name[1:]: attributes.pop(name) for name in names}
    if (dates := private.get("dates_in_X")) is not None:  # a dict comes from format 2
        pairs = list(dict(dates).items())
        private["dates_in_X"] = {"dtypes": pairs, "overlooks_codes": isinstance(dates, dict)}
    if "reader" in private:
        private |= {"reader": _reader_of_format_4(private["reader"]), "reserve": None}
    if (procedure := state.get("procedure")) is not None:
        transforms = procedure["stretches"]["transforms"]
        named = [{"name": name, "knots": knots} for name, knots in transforms]
        private["procedure"] = procedure | {
            "refitter": _refitter_of_format_4(
                procedure["refitter"] | {"plans": procedure["plans"]}
            ),
            "stretches": procedure["stretches"] | {"transforms": named},
        }
    if "relearn" in attributes:
        attributes |= {"series": "auto", "horizon": 1}
    if state.get("state") is not None:
        private["stream"] = _stream_of_format_4(state["state"], state["history"])
    return {"attributes": attributes, "private": private}


def _reader_of_format_4(reader: Plain) -> Plain:
    if (familiarity := reader["familiarity"]) is not None:
        habits = [each | {"sizes": None} for each in familiarity["habits"]]
        familiarity = familiarity | {"habits": habits}
    return reader | {"conventions": _conventions_of_format_4(reader), "familiarity": familiarity}


def _conventions_of_format_4(stored: Plain) -> Plain:
    chosen = [(key, each | {"letters": "", "local": None}) for key, each in stored["conventions"]]
    return {"schema": _schema_of_format_4(stored), "chosen": chosen}


def _schema_of_format_4(stored: Plain) -> Plain:
    return {"fields": [each | {"local": None} for each in stored["fields"]], "rules": 1}


def _refitter_of_format_4(refitter: Plain) -> Plain:
    """It left the kind of refitter to the estimator's class."""
    if "design" in refitter:
        return refitter | {"kind": "linear"}
    if "estimator" in refitter:
        return refitter | {"kind": "wrapped", "recipe": refitter, "training": refitter}
    if "model" in refitter:
        model = refitter["model"] | {"totals": refitter["model"]["totals"] | {"deviations": None}}
        kind = "pilot" if refitter.get("cross_fit") is None else "own_estimator"
        return refitter | {"kind": kind, "model": model}
    keys = "factor", "shape", "bend", "length"
    kernels = [
        [dict(zip(keys, term, strict=True)) for term in each] if isinstance(each, list) else each
        for each in refitter["candidates"]["kernels"]
    ]
    refitter = refitter | {"candidates": refitter["candidates"] | {"kernels": kernels}}
    if "fields" in refitter:
        return refitter | {"kind": "small_table", "schema": _schema_of_format_4(refitter)}
    return refitter | {"kind": "kernel_ridge"}


def _stream_of_format_4(state: Plain, history: Any) -> Plain:
    """Its forecaster is gone. Its model and its counts remain, and its rows if it kept any."""
    setup, tracker, window = state["setup"], state["tracker"], state["window"]
    reader, base = setup["reader"], state["fit"]["base"]
    kept = {key: setup[key] for key in ("template", "example", "levels", "has_level_axis")}
    kept |= {key: setup[key] for key in ("relearn", "dates_in_y")}
    kept |= {key: tracker[key] for key in ("side", "excess", "steps", "floor")}
    kept |= {"kind": "remains", "model": base["model"], "scale": base["typical"]}
    kept |= {"history": history, "due": state["due"] - state["n_rows"], "time": []}
    if (time := reader["time"]) is not None:
        kept["time"] = [(time, _column_of_format_4(reader, time if reader["is_whole"] else 0))]
    if window is None:
        return kept | _series_of_format_4(state["forecaster"]["series"], reader, history)
    numbers = np.arange(state["n_rows"] - len(window["y"]), state["n_rows"], dtype=np.float64)
    return kept | dict(window) | {"times": numbers, "key": None, "labels": None}


def _column_of_format_4(reader: Plain, place: int) -> Plain:
    """The conventions of one of a stream's columns, alone."""
    stored = reader["conventions"]
    chosen = [(0, each) for key, each in stored["conventions"] if key == place]
    return _conventions_of_format_4({"fields": [stored["fields"][place]], "conventions": chosen})


def _series_of_format_4(series: Plain, reader: Plain, history: Any) -> Plain:
    """Its key was chosen for its forecasts, so it names series only if it told the rows apart."""
    y = series["means"][:, 0]
    found: Plain = {"X": None, "y": y, "times": series["times"], "most": series["most"]}
    found |= {"key": None, "labels": None}
    if reader["time"] is None or len(history) == 0:
        return found
    most_rows = np.bincount(np.unique(history[:, 0], return_inverse=True)[1], history[:, 1]).max()
    if most_rows == 1:
        return found | {"key": []}
    if not reader["is_whole"] or most_rows > len(y):
        return found
    # The key counted among the variables but the time, which were followed by its hour and weekday.
    conventions = CONVENTIONS.load(_conventions_of_format_4(reader["conventions"]))
    columns = [each.column for each in conventions.variables]
    columns.remove(reader["time"])
    key = [columns[each] for each in series["key"] if each < len(columns)]
    if len(key) < len(series["key"]) or any(columns.count(each) > 1 for each in key):
        return found
    labels = np.ascontiguousarray(series["names"]).view("<f8").reshape(len(y), -1)[:, :-1]
    chosen = [(place, _column_of_format_4(reader, place)) for place in key]
    return found | {"key": chosen, "labels": np.where(np.isinf(labels), np.nan, labels)}
