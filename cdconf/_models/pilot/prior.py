"""The prior of the pilot's kernel.

The logarithm of each weight is its mean plus standard normal *parts*: one of its own, one for its
column and one for all. So a column that matters in one term is likely to matter in the others.
"""

import numpy as np
from scipy import sparse

from cdconf._models.pilot.kernel import HALF_PERIODS, Kernel
from cdconf._tables.features import Encoded, Features
from cdconf._utils.types import Floats, Indices

LARGEST_LOGARITHM = 12  # a line search can try anything, and float32 must not overflow


class Prior:
    """The kernel's logarithms are `means + loadings @ parts`, in the order of its fields."""

    def __init__(self, features: Features, rows: Encoded, is_grouped: bool) -> None:
        self.centres = rows.dense.mean(axis=0, dtype=np.float64)
        self._n_ranked, self._is_grouped = features.n_ranked, is_grouped
        column = np.unique(features.sources, return_inverse=True)[1]  # by feature
        own, waves = np.arange(len(column)), np.tile(np.arange(self._n_ranked), len(HALF_PERIODS))
        curve, owner = np.append(own, len(own) + waves), np.append(column, column[waves])
        total = max(float(rows.dense.var(axis=0).sum()), 1)
        effects = np.append(np.full(rows.labels.shape[1], -4.5), -1.5)
        means = [
            np.repeat(np.log([0.35, 1.5]) - np.log(total) / 2, len(own)),  # weights
            np.log(0.1 / total) - 1.5 * (curve >= len(own)),  # squared slopes
            np.log([1, 0.1]),  # amplitudes
            effects,
            np.array([np.log(0.15), 0.7, 0]),  # noise terms, which are logarithms as they stand
        ]
        others = [0.8, 1, *[1.2] * len(effects), 1.2, 0.55, 0.25]  # the last three's spreads
        in_every_term = [_shared(0.75, column), _shared(0.4, column), _shared(0.8, owner)]
        in_every_term.append(sparse.csr_array((len(others), column.max() + 1)))
        in_one_term = [
            _shared(0.6, own, 0 * own),
            sparse.hstack([_shared(0.6, own), _shared(1, column, 0 * own)]),
            _shared(1.15, curve, owner, 0 * owner),
            sparse.diags_array(np.array(others)),
        ]
        self.loadings = sparse.hstack(
            [sparse.vstack(in_every_term), sparse.block_diag(in_one_term)], format="csr"
        )
        self.means, self._ends = np.concatenate(means), np.cumsum(list(map(len, means)))[:-1]

    def kernel(self, parts: Floats) -> Kernel:
        logs = np.minimum(self.means + self.loadings @ parts, LARGEST_LOGARITHM)
        weights, squares, amplitudes, effects, _ = np.split(np.exp(logs), self._ends)
        effects[-1] *= self._is_grouped
        noise_terms = np.maximum(logs[self._ends[-1] :], -LARGEST_LOGARITHM)
        terms = weights.reshape(2, -1), np.sqrt(squares), amplitudes, effects, noise_terms
        return Kernel(self.centres, self._n_ranked, *terms)


def _shared(spread: float, *owners: Indices) -> sparse.csr_array:
    """For each way to share, a part for each owner, which all that it owns load on."""
    return spread * sparse.hstack([sparse.eye_array(o.max() + 1, format="csr")[o] for o in owners])
