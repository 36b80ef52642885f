"""Learns the kernel, by the marginal likelihood of blocks of rows and the prior.

It works mostly in float32: learning needs no precision, since any kernel keeps the guarantee.
"""

from collections.abc import Sequence
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from cdconf._models.pilot import kernel as kernels
from cdconf._models.pilot.gradient import add_decays, find_pulls
from cdconf._models.pilot.kernel import Kernel
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.prior import Prior
from cdconf._models.pilot.regions import Regions
from cdconf._tables.encoding.features import Encoded, Features
from cdconf._utils import lapack
from cdconf._utils.types import Floats, Indices

# A block costs the cube of its rows, and shows how the kernel acts between those alone.
BLOCK, BLOCKS_A_STEP = 300, 2
MOST_BLOCKS, STEPS = 4, 16  # of random rows
NEAR_BLOCKS, ROWS_A_NEAR_STEP, MOST_NEAR_STEPS = 48, 40, 160  # of neighbours
MOST_EVIDENCE = 3000  # rows that the blocks count as, against the prior
RATES = 0.33, 0.02  # of the first step and the last, in the prior's standard deviations
MOMENTUM, MEMORY = 0.7, 0.9  # the decays of the gradient's mean, and of its mean square
RETREAT = 0.9  # towards the prior's mean, from a step that failed
LONGEST_SINGLE = 10  # a weighted row's length, up to which float32's error is below the blur


class Block(NamedTuple):
    features: Floats  # centred, with their waves; float32, as `t` is
    pairs: list[Indices]  # by label: the places in the flat matrix where rows share it
    noise_features: Floats
    extra_noise: Floats
    t: Floats

    def loss(self, kernel: Kernel) -> tuple[float, Floats]:
        """Minus the log likelihood, and its gradient in the kernel's logarithms."""
        near, fine = (_weighted(self.features[:, : len(each)], each) for each in kernel.weights)
        linear, size = self.features * kernel.slopes.astype(np.float32), len(self.t)
        d, r = (_squared_distances(each, kernel.blur) for each in (near, fine))
        matrix = linear @ linear.copy().T  # NumPy's product with its own transpose is slower
        add_decays(matrix, d, r, kernel)
        for effect, pairs in zip(kernel.effects, self.pairs, strict=True):
            matrix.ravel()[pairs] += effect
        noise = np.exp(self.noise_features @ kernel.noise_terms)
        matrix.ravel()[:: size + 1] += noise + kernel.least_noise + self.extra_noise

        lapack.factorize(matrix)
        log_root = np.log(matrix.diagonal()).sum(dtype=np.float64)
        lapack.invert_from_factor(matrix)
        pulls, (duals, in_amplitudes) = matrix, find_pulls(matrix, d, r, self.t, kernel)
        gradient = [
            _in_weights(d, near),
            _in_weights(r, fine),
            np.einsum("ij,ij->j", linear, pulls @ linear),
            in_amplitudes,
            kernel.effects * [pulls.ravel()[pairs].sum() for pairs in self.pairs],
            pulls.diagonal() * noise @ self.noise_features,
        ]
        return float(log_root + duals @ self.t / 2), np.concatenate(gradient) / 2


def learn_kernel(
    features: Features,
    rows: Encoded,
    noise_features: Floats,
    t: Floats,
    groups: Floats | None,
    pool: Pool,
) -> Kernel:
    """Random blocks show the large scale. A longer table's neighbours then show the fine one."""
    prior = Prior(features, rows, groups is not None)
    labels = np.column_stack([rows.labels, np.full(len(t), np.nan) if groups is None else groups])

    def block(some: Indices) -> Block:
        centred = rows.dense[some] - prior.centres
        waves = kernels.waves_of(centred, features.n_ranked, kernels.HALF_PERIODS)
        return Block(
            np.hstack([centred, waves], dtype=np.float32),
            [np.flatnonzero(column[:, None] == column) for column in labels[some].T],
            noise_features[some],
            np.where(rows.is_wild[some], kernels.WILD_NOISE, 0.0),
            t[some].astype(np.float32),
        )

    first = np.arange(min(len(t), MOST_BLOCKS * BLOCK))
    blocks = [block(some) for some in np.array_split(first, -(-len(first) // BLOCK))]
    steps = STEPS * int(np.clip(2 * BLOCK // len(t), 1, 4))  # a single block has no second stage
    parts = _descend(prior, blocks, np.zeros(prior.loadings.shape[1]), steps, len(first), pool)
    if len(t) > BLOCK:
        places = prior.kernel(parts).places(rows)
        members = list(Regions.learn(places, BLOCK).members(places).values())
        # A region's first row is random, so this order is too.
        blocks = [block(some[:BLOCK]) for some in sorted(members, key=min)[:NEAR_BLOCKS]]
        steps = min(len(t) // ROWS_A_NEAR_STEP, MOST_NEAR_STEPS)
        parts = _descend(prior, blocks, parts, steps, min(len(t), MOST_EVIDENCE), pool)
    return prior.kernel(parts)


def _descend(
    prior: Prior, blocks: Sequence[Block], parts: Floats, steps: int, n_rows: int, pool: Pool
) -> Floats:
    """Adam, on a few of the blocks in turn, whose likelihood is scaled to count as `n_rows`."""
    turns, before, transposed = cycle(blocks), parts, prior.loadings.T.tocsr()
    momentum, squares = np.zeros((2, len(parts)))
    for step, rate in enumerate(np.linspace(*RATES, steps), 1):
        own = list(islice(turns, min(BLOCKS_A_STEP, len(blocks))))
        found = pool.map(partial(_gradient, prior.kernel(parts)), own, share=0.2 / steps)
        total = sum(found) * (n_rows / sum(len(each.t) for each in own))
        if not np.isfinite(total).all():  # too far for float32
            parts = before = RETREAT * before
            continue
        gradient = transposed @ total + parts
        momentum += (1 - MOMENTUM) * (gradient - momentum)
        squares += (1 - MEMORY) * (gradient**2 - squares)
        # The 1 is the prior's curvature, so a part that the rows say little of moves little.
        sizes = np.sqrt(squares / (1 - MEMORY**step)) + 1
        parts, before = parts - rate * momentum / (1 - MOMENTUM**step) / sizes, parts
    return parts


def _gradient(kernel: Kernel, block: Block) -> Floats:
    with np.errstate(all="ignore"):
        try:
            return block.loss(kernel)[1]
        except np.linalg.LinAlgError:
            return np.array(np.nan)


def _weighted(features: Floats, weights: Floats) -> Floats:
    """Distances come from differences of squared lengths, so long rows need float64."""
    weighted = (features - features.mean(axis=0)) * weights
    is_long = np.vecdot(weighted, weighted).max() > LONGEST_SINGLE**2
    return np.asarray(weighted, np.float64 if is_long else np.float32)


def _squared_distances(rows: Floats, blur: float) -> Floats:
    extended = kernels.with_lengths(rows)
    return kernels.squared_distances(extended, extended, blur).astype(np.float32, copy=False)


def _in_weights(pulls: Floats, weighted: Floats) -> Floats:
    """Twice the gradient in the weights' logarithms, from -4 times that in squared distances."""
    pulls = pulls.astype(weighted.dtype, copy=False)
    products = np.einsum("ij,ij->j", weighted, pulls @ weighted)
    return np.asarray(
        2 * (products - (pulls @ np.ones(len(pulls), pulls.dtype)) @ np.square(weighted))
    )
