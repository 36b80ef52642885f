"""Checks of the labels and weights that come with rows."""

import datetime
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cdconf._tables.containers.floats import check_responses
from cdconf._tables.containers.frames import is_missing
from cdconf._utils.checks import check_magnitude, listed, refusal
from cdconf._utils.types import Floats, Indices


def check_weights(shift_weight: Any, n_rows: int) -> Floats:
    weights = check_responses("shift_weight", shift_weight, n_rows)
    check_magnitude("shift_weight", weights)
    if weights.min() < 0:
        raise ValueError(f"shift_weight must not be negative; got {weights.min():g}.")
    return weights


def check_labels(
    strata: Any, n_rows: int, known: Mapping[Hashable, int], *, name: str = "strata"
) -> tuple[list[Hashable], Indices]:
    """Return the labels that are not `known`, and each row's place among the known and those."""
    labels = _as_list(name, strata)
    if len(labels) != n_rows:
        raise ValueError(
            f"{name} must have one label for each of the {n_rows} rows; got {len(labels)}."
        )
    try:
        places, new = _places_of(dict.fromkeys(labels), known)
    except TypeError as error:
        raise ValueError(
            f"{name} must hold hashable labels, such as text, numbers or tuples: {error}."
        ) from None
    if any(map(_is_missing, new)):
        raise ValueError(
            f"{name} contains a missing label (None or NaN). Give those rows a label of their own."
        )
    return new, np.array([places[label] for label in labels], dtype=np.intp)


def _places_of(
    distinct: Iterable[Hashable], known: Mapping[Hashable, int]
) -> tuple[dict[Hashable, int], list[Hashable]]:
    """A label that is not known as it stands may be so in another container's form."""
    places: dict[Hashable, int] = {}
    new: list[Hashable] = []
    by_meaning = None
    for label in distinct:
        place = known.get(label.item() if isinstance(label, np.generic) else label)
        if place is None:
            if by_meaning is None:
                by_meaning = {_meaning(each): place for each, place in known.items()}
            place = by_meaning.setdefault(_meaning(label), len(known) + len(new))
            if place == len(known) + len(new):
                new.append(_unboxed(label))
        places[label] = place
    return places, new


def _unboxed(label: Any) -> Any:
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = label.astype(f"{label.dtype.kind}8[us]")  # nanoseconds would become an integer
    return label.item() if isinstance(label, np.generic) else label


def _meaning(label: Any) -> Any:
    """A day is its midnight: NumPy and pandas give it as that, and polars and pyarrow as a date."""
    label = _unboxed(label)
    if isinstance(label, tuple):
        return tuple(map(_meaning, label))
    is_day = type(label) is datetime.date
    return datetime.datetime.combine(label, datetime.time()) if is_day else label


def show_labels(labels: Sequence[Hashable]) -> str:
    return listed(list(map(repr, labels)))


def _as_list(name: str, strata: Any) -> list[Any]:
    shape = getattr(strata, "shape", None)
    if shape is not None and len(shape) == 2 and shape[1] == 1:
        strata = np.asarray(strata)[:, 0]
    elif (
        isinstance(strata, str | bytes | Mapping | set | frozenset)
        or not hasattr(strata, "__len__")
        or (shape is not None and len(shape) != 1)
    ):
        allowed = "a flat sequence with one label a row (zip several columns into tuples)"
        raise refusal(name, allowed, strata)
    if isinstance(strata, np.ndarray) and strata.dtype.kind in "mM":
        strata = strata.astype(f"{strata.dtype.kind}8[us]")  # nanoseconds would become integers
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(strata, method):
            return list(getattr(strata, method)())
    return list(strata)


def _is_missing(label: Any) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_missing, label))
    return is_missing(label) or bool(label != label)  # NaN of any other type
