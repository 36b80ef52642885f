"""Categories of many levels as the mean response of each, which trees can split on."""

from dataclasses import dataclass

import numpy as np

from cdconf._models.pilot.trees.boosting import folds_of
from cdconf._tables.encoding.features import Encoded
from cdconf._utils.types import Floats, Indices, Singles

PRIOR_ROWS = 3  # at the overall mean, in every level


@dataclass(frozen=True)
class LevelMeans:
    tables: list[Floats]  # by column of labels: its levels in order, and their means

    @classmethod
    def learn(cls, rows: Encoded, t: Floats, units: Indices) -> tuple["LevelMeans", Singles]:
        """Also the trees' columns for these rows, whose means come from the other folds."""
        means = np.empty(rows.labels.shape, np.float32)
        for fold in folds_of(units):
            others = cls._of(np.delete(rows.labels, fold, axis=0), np.delete(t, fold))
            means[fold] = others._look_up(rows.labels[fold])
        return cls._of(rows.labels, t), np.hstack([rows.dense, means])

    @classmethod
    def _of(cls, labels: Floats, t: Floats) -> "LevelMeans":
        tables = []
        for column in labels.T:
            levels, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
            means = np.bincount(codes, t - t.mean()) / (counts + PRIOR_ROWS)
            tables.append(np.array([levels, means]))
        return cls(tables)

    def _look_up(self, labels: Floats) -> Singles:
        found = np.empty(labels.shape, np.float32)
        for column, out, (levels, means) in zip(labels.T, found.T, self.tables, strict=True):
            places = np.minimum(np.searchsorted(levels, column), len(levels) - 1)
            out[:] = np.where(levels[places] == column, means[places], 0)
        return found
