"""Warnings of single cells and rows, which a program would notice, but a file does not show."""

import re
from typing import Any

import numpy as np

from cdconf import ConformalStream
from cdconf._tables.containers.cells import Contents
from cdconf._tables.containers.frames import boxed
from cdconf._tables.parsing.text import WORD
from cdconf._utils.checks import shown
from cdconf._utils.warn import warn

_SUBTOTAL = re.compile(r"(.{0,40} )?(sub-?)?total:?", re.IGNORECASE)


def warn_of_unread(model: Any, X: Any) -> None:
    """A word that was common in the training rows, such as "-", is a category, and so passes."""
    conventions = _reader_of(model).conventions
    for place, (name, cells) in enumerate(X.items() if isinstance(X, dict) else ()):
        convention = conventions.chosen.get(place)
        if convention is None or convention.form == WORD or convention.tags is None:
            continue
        column = conventions.schema.read_column(place, repr(name), Contents(boxed(cells)))
        values, tags = convention.split(column.table)
        is_unread = np.isnan(values) & ~np.isnan(tags) & ~np.isin(tags, convention.tags)
        if len(rows := np.flatnonzero(is_unread[column.codes])):
            warn(
                f"Column {name!r} holds {conventions.kind_of(place)}s, so a cell that cannot be "
                f"read as one counts as a gap, as in row {rows[0]}: {shown(cells[rows[0]])}. "
                "Correct such cells, or leave them empty."
            )


def warn_of_new_gaps(model: Any, X: Any) -> None:
    columns = X.items() if isinstance(X, dict) else zip(X.column_names, X.columns, strict=True)
    for (name, cells), habits in zip(columns, _reader_of(model).familiarity.habits, strict=True):
        if habits.gaps == 0 and ("" in cells if isinstance(cells, list) else cells.null_count):
            row = cells.index("") if isinstance(cells, list) else cells.to_pylist().index(None)
            warn(
                f"Column {name!r} is empty in row {row}, and never was in the training rows. The "
                "intervals of such rows may be far off, so fill it in if you can."
            )


def warn_of_subtotals(X: Any) -> None:
    for name, cells in list(X.items())[:3] if isinstance(X, dict) else ():
        if found := set(filter(_SUBTOTAL.fullmatch, set(cells))):
            row = min(map(cells.index, list(found)[:100]))
            warn(
                f"Column {name!r} has {shown(cells[row])} in row {row}. If such rows are sums of "
                "others, remove them, since they widen all the intervals."
            )


def warn_of_odd_forecasts(stream: ConformalStream, X: Any) -> None:
    moment = stream._fitted()
    stamps, outlook = moment._stamps(moment.table(X)), moment.state.outlooks.bare
    is_new = outlook.names[outlook.places_of(stamps.names)] != stamps.names
    is_past = outlook.leads_of(stamps.names, stamps.clocks) < (stream.series_ is not None)
    if is_new.any():
        warn(
            f"Row {is_new.argmax()} is of a series that the training rows lack. Check its spelling."
        )
    if (is_past := is_past & ~is_new).any():
        warn(
            f"Row {is_past.argmax()} is no later than its series' training rows, and is forecast "
            "as if it came next. Check its time."
        )


def _reader_of(model: Any) -> Any:
    return getattr(model, "model_", getattr(model, "estimators_", [model])[0])._reader
