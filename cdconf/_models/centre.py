"""Means that can be subtracted without losing digits."""

from typing import NamedTuple

from cdconf._utils.types import Floats


class Centre(NamedTuple):
    """Column means, as `pivot + remainder`.

    Subtracting each in turn leaves exact zeros in a constant column, and loses nothing to a
    mean that is far above the spread.
    """

    pivot: Floats
    remainder: Floats

    @classmethod
    def of(cls, table: Floats) -> "Centre":
        return cls(table[0].copy(), (table - table[0]).mean(axis=0))

    def remove(self, table: Floats) -> Floats:
        deviations = table - self.pivot
        deviations -= self.remainder
        return deviations

    @property
    def means(self) -> Floats:
        return self.pivot + self.remainder
