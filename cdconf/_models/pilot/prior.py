"""The prior of the pilot's kernel.

The logarithm of each weight is its mean plus standard normal *parts*: one of its own, one for its
column and one for all. So a column that matters in one term is likely to matter in the others.
"""

import numpy as np
from scipy import sparse

from cdconf._models.pilot.kernel import HALF_PERIODS, Kernel
from cdconf._tables.encoding.features import Encoded, Features
from cdconf._utils.types import Floats, Indices

LARGEST_LOGARITHM = 12  # so that float32 does not overflow

# Typical values. Weights are over the root of the features' total variance, and slopes' squares
# over that variance, so that neither term grows with the number of columns.
SMOOTH_WEIGHT, ROUGH_WEIGHT = 0.35, 1.5
SQUARED_SLOPE = 0.1
AMPLITUDES = 1, 0.1  # smooth and rough
NOISE = 0.15
# Means of logarithms
WAVE_DISCOUNT = 1.5  # from a feature's squared slope to its waves'
LABEL_EFFECT, GROUP_EFFECT = -4.5, -1.5
NOISE_ON_SPREAD = 0.7  # the power of the bagged trees' spread

# Standard deviations of logarithms. First, a column's part in each of the three terms.
COLUMN_IN_SMOOTH, COLUMN_IN_ROUGH, COLUMN_IN_SLOPES = 0.75, 0.4, 0.8
# Then the parts within one term: a feature's own, its column's, and the whole term's.
WITHIN_SMOOTH, ROUGH_OF_A_FEATURE, ROUGH_OF_MANY, WITHIN_SLOPES = 0.6, 0.6, 1, 1.15
AMPLITUDE_SPREADS, EFFECT_SPREAD = (0.8, 1), 1.2
NOISE_SPREADS = 1.2, 0.55, 0.25  # its size, and its powers of the trees' spread and prediction


class Prior:
    """The kernel's logarithms are `means + loadings @ parts`, in the order of its fields."""

    def __init__(self, features: Features, rows: Encoded, is_grouped: bool) -> None:
        self.centres = rows.dense.mean(axis=0, dtype=np.float64)
        self._n_ranked, self._is_grouped = features.n_ranked, is_grouped
        # Who owns each weight, and then each slope. A feature's waves together are one curve.
        column = np.unique(features.sources, return_inverse=True)[1]
        own, waves = np.arange(len(column)), np.tile(np.arange(self._n_ranked), len(HALF_PERIODS))
        curve, owner = np.append(own, len(own) + waves), np.append(column, column[waves])

        total = max(float(rows.dense.var(axis=0).sum()), 1)
        effects = np.append(np.full(rows.labels.shape[1], LABEL_EFFECT), GROUP_EFFECT)
        means = [
            np.repeat(np.log([SMOOTH_WEIGHT, ROUGH_WEIGHT]) - np.log(total) / 2, len(own)),
            np.log(SQUARED_SLOPE / total) - WAVE_DISCOUNT * (curve >= len(own)),
            np.log(AMPLITUDES),
            effects,
            np.array([np.log(NOISE), NOISE_ON_SPREAD, 0]),  # which are logarithms as they stand
        ]
        others = [*AMPLITUDE_SPREADS, *[EFFECT_SPREAD] * len(effects), *NOISE_SPREADS]
        in_every_term = [
            _shared(COLUMN_IN_SMOOTH, column),
            _shared(COLUMN_IN_ROUGH, column),
            _shared(COLUMN_IN_SLOPES, owner),
            sparse.csr_array((len(others), column.max() + 1)),
        ]
        in_rough = _shared(ROUGH_OF_A_FEATURE, own), _shared(ROUGH_OF_MANY, column, 0 * own)
        in_one_term = [
            _shared(WITHIN_SMOOTH, own, 0 * own),
            sparse.hstack(in_rough),
            _shared(WITHIN_SLOPES, curve, owner, 0 * owner),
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
