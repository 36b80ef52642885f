"""Checks of the labels and weights that come with rows."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from cdconf._tables.frames import is_missing
from cdconf._tables.numbers import check_responses
from cdconf._utils.checks import check_magnitude, refusal
from cdconf._utils.types import Floats, Indices

LABELS_SHOWN = 10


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
    places = dict(known)
    try:
        codes = [places.setdefault(label, len(places)) for label in labels]
    except TypeError as error:
        raise ValueError(
            f"{name} must hold hashable labels, such as text, numbers or tuples: {error}."
        ) from None
    new = list(places)[len(known) :]
    if any(map(_is_missing, new)):
        raise ValueError(
            f"{name} contains a missing label (None or NaN). Give those rows a label of their own."
        )
    return new, np.array(codes, dtype=np.intp)


def show_labels(labels: Sequence[Hashable]) -> str:
    more = len(labels) - LABELS_SHOWN
    return ", ".join(map(repr, labels[:LABELS_SHOWN])) + (f" and {more} more" if more > 0 else "")


def _as_list(name: str, strata: Any) -> list[Any]:
    """Python's own values, which are equal whatever container they came in."""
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
            strata = getattr(strata, method)()
            break
    return [label.item() if isinstance(label, np.generic) else label for label in strata]


def _is_missing(label: Any) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_missing, label))
    return is_missing(label) or bool(label != label)  # NaN of any other type
