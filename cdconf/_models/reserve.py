"""Serves the levels that a pilot leaves too few peers for, by a model on all the training rows.

Which of the two answers depends on the level and on counts of rows alone, so each keeps its
bound. The reserve's set is joined with the peers' widest, so that sets nest.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.calibration import Calibration, Standing
from cdconf._conformal.intervals import FlatSets, union
from cdconf._conformal.levels import rank_of
from cdconf._models.procedure import Procedure
from cdconf._utils.types import Floats


class Reserve(NamedTuple):
    """Arguments named `peers` are their calibration. There are no shift weights."""

    procedure: Procedure
    # The peers above the widest threshold. With 1, a lone negative one opens no upper end.
    left_above: int

    def takes(self, peers: Calibration, standing: Standing, level: Fraction) -> NDArray[np.bool_]:
        """By test row."""
        counts, codes = np.unique(peers.counts(standing), return_inverse=True)
        return np.array([rank_of(level, n) > n - self.left_above for n in counts.tolist()])[codes]

    def is_needed(self, peers: Calibration, standing: Standing, level: Fraction) -> bool:
        if peers.is_plain:
            return rank_of(level, peers.n_training) > peers.n_training - self.left_above
        return bool(self.takes(peers, standing, level).any())

    def has_threshold(self, standing: Standing, level: Fraction) -> bool:
        counts = np.unique(self.procedure.calibration.counts(standing)).tolist()
        return any(rank_of(level, n) <= n for n in counts)

    def joined(
        self,
        peers: Calibration,
        standing: Standing,
        level: Fraction,
        theirs: FlatSets,
        own: FlatSets,
    ) -> FlatSets:
        """`theirs` are the peers' sets, which stop at their widest."""
        has_widest = peers.counts(standing) > self.left_above
        return union([theirs.only(has_widest), own.only(self.takes(peers, standing, level))])

    def least_p_values(self, peers: Calibration, standing: Standing) -> Floats:
        """Of one score. The peers' stands only if it is above this, in their widest set."""
        return np.minimum((1 + self.left_above) / (peers.counts(standing) + 1), 1)
