"""Checks of a stream's arguments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cdconf._conformal.levels import check_levels
from cdconf._tables.containers.floats import as_floats, check_responses, refuse_missing
from cdconf._tables.responses import read_responses, refuse_columns
from cdconf._utils.checks import check_magnitude, is_integer, refusal
from cdconf._utils.types import Floats

MOST_HORIZON = 1000


def check_relearn(relearn: Any) -> str | int | None:
    if is_integer(relearn) and relearn > 0:
        return int(relearn)
    if relearn is None or (isinstance(relearn, str) and relearn == "auto"):
        return relearn
    raise refusal("relearn", "'auto', a positive number of rows, or None", relearn)


def check_horizon(horizon: Any) -> int:
    if not (is_integer(horizon) and 1 <= horizon <= MOST_HORIZON):
        raise refusal("horizon", f"a number of periods from 1 to {MOST_HORIZON:,}", horizon)
    return int(horizon)


def is_empty(X: Any, y: Any) -> bool:
    """Whether neither has a row."""
    if isinstance(X, Mapping):
        lengths = [len(column) if hasattr(column, "__len__") else 1 for column in X.values()]
    else:
        lengths = [len(X)] if isinstance(X, list | tuple) else [*getattr(X, "shape", [1])[:1]]
    return not any(lengths) and hasattr(y, "__len__") and np.size(y) == 0


def as_levels(confidence_level: Any) -> Floats:
    return np.array([float(level) for level in check_levels(confidence_level)])


def places_of(confidence_level: Any, tracked: Floats) -> list[int]:
    known, asked = tracked.tolist(), as_levels(confidence_level).tolist()
    if others := [level for level in asked if level not in known]:
        raise ValueError(
            f"confidence_level={others[0]} is not tracked; this stream has {known}. Give every "
            "level to the constructor, before fit."
        )
    return [known.index(level) for level in asked]


def check_known_responses(y: Any, n_rows: int) -> Floats:
    """Return a copy."""
    refuse_columns(y, n_rows)
    refuse_missing(y, n_rows, "ConformalStream", "Hold those rows back until their responses come.")
    responses = check_responses("y", np.atleast_1d(read_responses(y)), n_rows)
    check_magnitude("y", responses)
    return responses


def check_intervals(intervals: ArrayLike, shape: tuple[int, ...], levels: str) -> Floats:
    """Return a copy, with an axis for the levels."""
    given = as_floats("intervals", intervals)
    if given.shape != shape:
        raise ValueError(
            f"intervals must have shape {shape}, as predict_interval gives for these rows "
            f"{levels}; got shape {given.shape}."
        )
    given = given.reshape(len(given), 2, -1)
    lows, highs = given.swapaxes(0, 1)
    if len(bad := np.flatnonzero(~((lows <= highs) & (lows < np.inf) & (highs > -np.inf)).all(1))):
        raise ValueError(
            f"intervals must have a lower end and then an upper one, and no NaN; row {bad[0]} has "
            f"{given[bad[0]].T.squeeze().tolist()}."
        )
    return given
