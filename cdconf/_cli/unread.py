"""Names the cells that a column of numbers or times takes as gaps, though something was typed.

In Python such a cell changes its column's dtype, and so shows. In a file nothing else would tell.
"""

from typing import Any

import numpy as np

from cdconf._tables.containers.cells import Contents
from cdconf._tables.containers.frames import boxed
from cdconf._tables.parsing.text import WORD
from cdconf._utils.checks import shown
from cdconf._utils.warn import warn


def warn_of_unread(model: Any, X: Any) -> None:
    """A word that was common in the training rows, such as "-", is a category, and so passes."""
    model = getattr(model, "model_", getattr(model, "estimators_", [model])[0])
    conventions = model._reader.conventions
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
                f"read as one counts as a gap, as in row {rows[0]}: {shown(cells[rows[0]])}. Correct "
                "such cells, or leave them empty."
            )
