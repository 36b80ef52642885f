"""Each series' recent responses, with what the model had said of them beforehand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.groups import Groups
from cdconf._utils.hashing import Hashes
from cdconf._utils.types import Floats, Indices

# The name of every row outside a panel. In a panel, each series' first row has a copy of this name.
POOL = 0


class Rows(NamedTuple):
    """What is known of some rows before their responses."""

    names: Hashes  # of their series
    times: Floats  # numbers, or seconds since 1970
    clocks: Floats  # the same, on the local clock
    centres: Floats  # the model's; NaN if it has said nothing of a row
    scales: Floats  # the model's
    typical_scales: Floats  # of that fit of the model
    drifts: Floats  # by row, then filter: of the model's error
    fits: Indices  # which fit of the model that was

    def take(self, rows: slice | Indices | NDArray[np.bool_]) -> "Rows":
        return Rows._make(each[rows] for each in self)


class Ledger(NamedTuple):
    """In order of series."""

    rows: Rows
    y: Floats

    def take(self, rows: slice | Indices | NDArray[np.bool_]) -> "Ledger":
        return Ledger(self.rows.take(rows), self.y[rows])

    def joined(self, other: "Ledger") -> "Ledger":
        rows = Rows._make(map(np.concatenate, zip(self.rows, other.rows, strict=True)))
        return Ledger(rows, np.append(self.y, other.y)).take(np.argsort(rows.names, kind="stable"))

    def ordered(self) -> "Ledger":
        """By time too, within each series."""
        return self.take(np.lexsort((self.rows.times, self.rows.names)))

    def with_pool(self, known: Hashes) -> "Ledger":
        """The first row of each new series joins the pool too, which predicts later newcomers."""
        self = self.ordered()
        firsts = Groups(self.rows.names).firsts
        names = self.rows.names[firsts]
        new = self.take(firsts[(names != POOL) & ~np.isin(names, known)])
        if len(new.y) == 0:
            return self
        return self.joined(new._replace(rows=new.rows._replace(names=0 * new.rows.names)))

    def trimmed(self, depth: int, pool_depth: int, most_series: int) -> "Ledger":
        """With each series' latest rows, and without the series that were seen longest ago."""
        self = self.ordered()
        series = Groups(self.rows.names)
        ages = series.sizes[series.codes] - series.positions
        is_kept = ages <= np.where(self.rows.names == POOL, pool_depth, depth)
        if len(series) > most_series:
            latest = np.where(self.rows.names == POOL, np.inf, self.rows.times)[series.lasts]
            is_kept &= (np.argsort(np.argsort(-latest, kind="stable")) < most_series)[series.codes]
        return self if is_kept.all() else self.take(is_kept)
