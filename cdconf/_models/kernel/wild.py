"""Finds cells so far from the rest of their column that they would widen every set."""

from collections.abc import Callable, Sequence

import numpy as np

from cdconf._utils.types import Floats, Indices
from cdconf._utils.warn import warn

WILD = "far from the rest of"
FEWEST_ROWS = 20
LEAST_GAP = 4  # in ranges of the rest
HARMFUL = 2  # times the width of a fit without the wild rows
MOST_OF_THE_TOTAL = 0.8  # of the responses' sizes
FEW = 0.01  # of the rows, that may share such a response


def warn_of_wild_cells(X: Floats, y: Floats, names: Sequence[str] | None) -> None:
    """Names the first wild cell of y, and that of X."""
    for table in (y[:, None], X):
        lows, highs = tame_ranges(table)
        is_wild = (table < lows) | (table > highs)
        if is_wild.any():
            row, column = divmod(int(is_wild.argmax()), table.shape[1])
            label = column if names is None else repr(names[column])
            place = f"column {label} of X" if table is X else "y"
            warn(
                f"The value {table[row, column]:g} in row {row} is {WILD} {place}, and can widen "
                "every set. Correct it if it is a mistake or a code for missing, or use "
                "ConformalTabular with a pilot, which withstands wild cells."
            )


def warn_of_wild_responses(y: Floats, width_of: Callable[[Indices], float]) -> bool:
    """Only if they do harm, which is returned. `width_of` gives the width of a fit on some rows."""
    (low,), (high,) = tame_ranges(y[:, None])
    if len(tame_rows := np.flatnonzero((low <= y) & (y <= high))) == len(y):
        return False
    width, tame = width_of(np.arange(len(y))), width_of(tame_rows)
    if is_harmful := width > HARMFUL * tame > 0:
        row, more = int(np.fmax(low - y, y - high).argmax()), len(y) - len(tame_rows) - 1
        warn(
            f"The value {y[row]:g} in row {row}{f', like {more} more,' * (more > 0)} is {WILD} y, "
            f"and makes all sets about {width / tame:,.0f} times as wide. Correct it if it is a "
            "mistake or a code for missing, or pass pilot=0.5, which withstands wild responses."
        )
    return is_harmful


def warn_of_dominant_response(y: Floats) -> None:
    """Sets may withstand it, but a mean cannot. The end of a long tail passes."""
    sizes = np.abs(y)
    row = int(sizes.argmax())
    count = int(np.count_nonzero(y == y[row]))
    if count > max(1, FEW * len(y)) or count * sizes[row] <= MOST_OF_THE_TOTAL * sizes.sum():
        return
    (low,), (high,) = tame_ranges(y[:, None])
    if not low <= y[row] <= high:
        warn(
            f"The value {y[row]:g} in row {row}{f', with {count - 1} more,' * (count > 1)} makes "
            f"up {count * sizes[row] / sizes.sum():.0%} of the total of y, and so decides what "
            "predict_mean gives. Correct it if it is a mistake or a code for missing."
        )


def tame_ranges(table: Floats) -> tuple[Floats, Floats]:
    """By column, the ends beyond which its cells are wild."""
    if len(table) < FEWEST_ROWS:
        return np.full(table.shape[1], -np.inf), np.full(table.shape[1], np.inf)
    ordered = np.sort(np.asfortranarray(table), axis=0)
    return -_highest_tame(-ordered[::-1]), _highest_tame(ordered)


def _highest_tame(ordered: Floats) -> Floats:
    """By sorted column: the middle of a wild gap below its top cells, or else where one would end.

    Those are a few cells, or up to a fifth if they hold one value, as a code does. A long tail has
    wide gaps by nature, so the bar rises with the length of the tail below the gap.
    """
    n = len(ordered)
    start = n - 1 - n // 5
    tops = ordered[start:]
    gaps = np.diff(tops, axis=0)
    gaps[: -2 - n // 50] *= tops[1 : -2 - n // 50] == tops[-1]
    places, columns = start + gaps.argmax(axis=0), np.arange(ordered.shape[1])
    edges, middles = ordered[places, columns], ordered[places // 2, columns]
    ranges = edges - ordered[n // 50 + 1]
    with np.errstate(all="ignore"):
        tails = (edges - middles) / (ordered[places * 3 // 4, columns] - middles)
    bars, widest = ranges * np.fmin(np.fmax(1.4 * tails, LEAST_GAP), 500), gaps.max(axis=0)
    limits = np.where(widest > bars, edges + widest / 2, tops[-1] + bars)
    return np.where(ranges > 0, limits, np.inf)
