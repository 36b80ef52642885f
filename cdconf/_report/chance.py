"""The coverage that chance allows, given both the peers and the test rows.

One fit's coverage follows a Beta law in the number of peers, and the test rows are a sample of it.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import betabinom

from cdconf._base import ConformalBase
from cdconf._conformal.assurance import assured_rank
from cdconf._conformal.levels import rank_of
from cdconf._tabular import ConformalTabular
from cdconf._utils.types import Floats

TAIL = 0.025  # of the law, at each end


class Allowed(NamedTuple):
    low: float
    high: float
    n_peers: int


def allowed_coverage(
    model: ConformalBase,
    is_refitted: bool,
    level: Fraction,
    n_scores: int,
    n_rows: int,
    options: dict[str, Any],
) -> Allowed:
    """Each stratum has a law of its own, and counts by its share of the test rows."""
    peers, own_level = model._procedure.calibration, 1 - (1 - level) / n_scores
    standing = peers.standing_of(n_rows, options.get("strata"), options.get("shift_weight"))
    counts = peers.counts(standing)
    if is_refitted and isinstance(model, ConformalTabular) and (reserve := model._reserve):
        is_taken = reserve.takes(peers, standing, own_level)
        counts = np.where(is_taken, reserve.procedure.calibration.counts(standing), counts)
    strata = 0 * counts if standing.strata is None else standing.strata
    _, firsts, sizes = np.unique(strata, True, return_counts=True)
    missed = spread = 0.0
    for n, weight in zip(counts[firsts].tolist(), sizes / n_rows, strict=True):
        rank = rank_of(own_level, n)
        if (assurance := options.get("assurance")) is not None:
            rank = assured_rank(n, level, assurance, n_scores)
        missed += weight * n_scores * (n + 1 - rank) / (n + 1)
        spread += weight**2 / (n + 1) * (rank <= n)
    if peers.weights is not None:
        spread *= peers.n_training / _effective_size(peers.weights)
    ends = [_quantile(tail, n_rows, 1 - missed, spread) for tail in (TAIL, 1 - TAIL)]
    return Allowed(ends[0], ends[1], int(counts[firsts].sum()))


def _quantile(tail: float, n_rows: int, share: float, spread: float) -> float:
    if share >= 1:
        return 1.0
    chances = betabinom.pmf(np.arange(n_rows + 1), n_rows, share / spread, (1 - share) / spread)
    return float(min(int(np.cumsum(chances).searchsorted(tail)), n_rows) / n_rows)


def _effective_size(weights: Floats) -> float:
    shares = weights / (float(weights.sum()) or 1)
    return 1 / (float(shares @ shares) or 1)
