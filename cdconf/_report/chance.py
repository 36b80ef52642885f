"""The coverage that chance allows, given both the peers and the test rows.

One fit's coverage follows a Beta law in the number of peers, and the test rows are a sample of it.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy.stats import betabinom

from cdconf._base import ConformalBase
from cdconf._conformal.assurance import assured_rank
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.levels import rank_of
from cdconf._utils.types import Floats

TAIL = 0.025  # of the law, at each end


def allowed_coverage(
    peers: Calibration, level: Fraction, n_scores: int, n_rows: int, options: dict[str, Any]
) -> tuple[float, float]:
    """Strata round their ranks each in their own way, so the ends take the least and the most."""
    standing = peers.standing_of(n_rows, options.get("strata"), options.get("shift_weight"))
    shares: list[float] = []
    for n in np.unique(peers.counts(standing)).tolist():
        rank = rank_of(1 - (1 - level) / n_scores, n)
        if (assurance := options.get("assurance")) is not None:
            rank = assured_rank(n, level, assurance, n_scores)
        shares.append(1 - n_scores * (n + 1 - rank) / (n + 1))
    size = 1 + (peers.n_training if peers.weights is None else _effective_size(peers.weights))
    return _quantile(TAIL, n_rows, min(shares), size), _quantile(
        1 - TAIL, n_rows, max(shares), size
    )


def peers_of(model: ConformalBase, level: Fraction) -> Calibration:
    """The rows that are ranked among at this level."""
    peers, reserve = model._procedure.calibration, model._reserve
    if reserve is None:
        return peers
    is_served = rank_of(level, peers.n_training) <= peers.n_training - reserve.left_above
    return peers if is_served else reserve.procedure.calibration


def _quantile(tail: float, n_rows: int, share: float, size: float) -> float:
    if share >= 1:
        return 1.0
    chances = betabinom.pmf(np.arange(n_rows + 1), n_rows, share * size, (1 - share) * size)
    return float(min(int(np.cumsum(chances).searchsorted(tail)), n_rows) / n_rows)


def _effective_size(weights: Floats) -> float:
    shares = weights / (float(weights.sum()) or 1)
    return 1 / (float(shares @ shares) or 1)
