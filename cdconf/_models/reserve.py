"""Serves the levels that a pilot leaves too few peers for, by a model on all the training rows.

Which of the two answers depends on the level and on counts of rows alone, so each keeps its
bound. The reserve's set is joined with the peers' widest, so that sets nest.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdconf._conformal.calibration import Calibration, Standing
from cdconf._conformal.intervals import FlatSets, union
from cdconf._conformal.levels import rank_of
from cdconf._conformal.sides import Score
from cdconf._models.call import Asked, Call, Wanted, levels_of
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

    def sets(
        self, call: Call, read: Callable[[], Floats], wanted: Wanted, asked: Asked
    ) -> list[FlatSets]:
        """`call` is the peers'. `read` gives its rows as the reserve takes them."""
        peers, standing, levels = call.procedure.calibration, call.standing, levels_of(wanted)
        places = [i for i, level in enumerate(levels) if self._is_needed(peers, standing, level)]
        ranked = self.procedure.calibration if places else peers
        ranked.warn_of_whole_lines(standing, levels, *asked)
        if not any(self._has_threshold(standing, levels[i]) for i in places):
            return call.sets(wanted, asked)
        capped = standing._replace(left_above=self.left_above)  # at the peers' widest
        found = call._replace(standing=capped).sets(wanted, asked)
        own_call = call._replace(procedure=self.procedure, X=read())
        has_widest = peers.counts(standing) > self.left_above
        for i, own in zip(places, own_call.sets([wanted[i] for i in places], asked), strict=True):
            is_taken = self.takes(peers, standing, levels[i])
            found[i] = union([found[i].only(has_widest), own.only(is_taken)])
        return found

    def p_values(
        self, call: Call, read: Callable[[], Floats], y: Floats, scores: Sequence[Score]
    ) -> Floats:
        """As `sets`. The peers' p-value stands only inside their widest set."""
        found, n_peers = call.p_values(y, scores), call.procedure.calibration.counts(call.standing)
        least = np.minimum((1 + self.left_above) / (n_peers + 1), 1)
        is_beyond = (found > 0) & (found <= least)
        if len(some := np.flatnonzero(is_beyond.any(axis=0))):
            standing = call.standing.take(some)
            own_call = call._replace(procedure=self.procedure, X=read()[some], standing=standing)
            own = np.minimum(own_call.p_values(y[some], scores), least[some])
            found[:, some] = np.where(is_beyond[:, some], own, found[:, some])
        return found

    def _is_needed(self, peers: Calibration, standing: Standing, level: Fraction) -> bool:
        if peers.is_plain:
            return rank_of(level, peers.n_training) > peers.n_training - self.left_above
        return bool(self.takes(peers, standing, level).any())

    def _has_threshold(self, standing: Standing, level: Fraction) -> bool:
        counts = np.unique(self.procedure.calibration.counts(standing)).tolist()
        return any(rank_of(level, n) <= n for n in counts)
