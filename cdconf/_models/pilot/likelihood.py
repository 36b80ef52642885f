"""Learns the kernel, by the marginal likelihood of blocks of rows under normal priors.

The logarithm of each weight is its prior mean plus standard normal parts: one of its own, one for
its column and one for all. The search is over those parts, and in float32: any kernel is valid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import minimize

from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.kernel import (
    HALF_PERIODS,
    LEAST_NOISE,
    Kernel,
    distances_between,
    extra_noise,
    with_waves,
)
from cdconf._models.pilot.regions import Regions
from cdconf._tables.features import Encoded, Features
from cdconf._utils.types import Floats, Indices

BLOCK, MOST_BLOCKS = 600, 2
NEAR_BLOCK, NEAR_BLOCKS = 500, 6
STEPS, NEAR_STEPS = 18, 12
LARGEST_LOGARITHM = 12  # a line search can try anything, and float32 must not overflow


class Prior:
    """The kernel's logarithms are `means + loadings @ parts`."""

    def __init__(self, features: Features, rows: Encoded, is_grouped: bool) -> None:
        ranked = features.n_ranked
        column = np.unique(features.sources, return_inverse=True)[1]
        curve = np.append(
            np.arange(len(column)), len(column) + np.tile(np.arange(ranked), len(HALF_PERIODS))
        )
        owner = np.append(column, column[:ranked])[curve]
        self.centres = rows.dense.mean(axis=0, dtype=np.float64)
        self._n_ranked, self._is_grouped = ranked, is_grouped
        total = max(float(rows.dense.var(axis=0).sum()), 1)
        effects = np.append(np.full(rows.labels.shape[1], -4.5), -1.5)
        means = [
            np.full(len(column), np.log(0.35 / total**0.5)),  # weights
            np.log(0.1 / total) - 1.5 * (curve >= len(column)),  # squared slopes
            np.log([1, 0.2]),  # amplitudes
            effects,
            np.array([np.log(0.15), 0.7, 0]),  # noise terms, which are logarithms as they stand
        ]
        others = sparse.diags_array(np.concatenate([[0.8, 1], np.full(len(effects), 1.2)]))
        self.loadings = sparse.block_array(
            [
                [
                    _shared(0.6, np.arange(len(column)), 0 * column),
                    _shared(0.75, column),
                    *[None] * 3,
                ],
                [None, _shared(0.8, owner), _shared(1.15, curve, owner, 0 * owner), None, None],
                [None, None, None, others, None],
                [None, None, None, None, sparse.diags_array([1.2, 0.55, 0.25])],
            ],
            format="csr",
        )
        self.means, self._ends = np.concatenate(means), np.cumsum(list(map(len, means)))[:-1]

    def kernel(self, parts: Floats) -> Kernel:
        logs = np.clip(self.means + self.loadings @ parts, -np.inf, LARGEST_LOGARITHM)
        weights, squares, amplitudes, effects, _ = np.split(np.exp(logs), self._ends)
        effects[-1] *= self._is_grouped
        noise_terms = logs[self._ends[-1] :].clip(-LARGEST_LOGARITHM)
        return Kernel(
            self.centres,
            weights,
            np.sqrt(squares),
            self._n_ranked,
            amplitudes,
            effects,
            noise_terms,
        )


class Block(NamedTuple):
    features: Floats  # centred, with their waves; all but `hints` are float32
    pairs: list[Indices]  # by label: the places in the flat matrix where rows share it
    hints: Floats
    extra_noise: Floats
    t: Floats

    def loss(self, kernel: Kernel) -> tuple[float, Floats]:
        """Minus the log likelihood, and its gradient in the kernel's logarithms."""
        smooth, rough = kernel.amplitudes.astype(np.float32)
        near = self.features[:, : len(kernel.weights)] * kernel.weights.astype(np.float32)
        linear = self.features * kernel.slopes.astype(np.float32)
        distances = distances_between(near, near)
        decays = np.exp(-distances)
        ramps = decays * distances
        matrix = linear @ linear.T + smooth * ramps + (smooth + rough) * decays + 1
        for effect, pairs in zip(kernel.effects, self.pairs, strict=True):
            matrix.ravel()[pairs] += effect
        noise = np.exp(self.hints @ kernel.noise_terms)
        matrix.ravel()[:: len(matrix) + 1] += noise + LEAST_NOISE + self.extra_noise
        root, failed = lapack.spotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        log_root = np.log(root.diagonal()).sum(dtype=np.float64)
        half = lapack.spotri(root, lower=True, overwrite_c=True)[0]
        pulls = np.ascontiguousarray(half + half.T)
        np.fill_diagonal(pulls, half.diagonal())
        duals = pulls @ self.t
        pulls -= np.outer(duals, duals)  # now twice the gradient in the matrix
        rough_part = np.vdot(pulls, decays)
        decays *= pulls
        decays *= smooth + rough / distances  # now -4 times the gradient in squared distances
        np.fill_diagonal(decays, 0)
        gradient = [
            2 * ((near * (decays @ near)).sum(axis=0) - decays.sum(axis=1) @ np.square(near)),
            (linear * (pulls @ linear)).sum(axis=0),
            [smooth * (rough_part + np.vdot(pulls, ramps)), rough * rough_part],
            kernel.effects * [pulls.ravel()[pairs].sum() for pairs in self.pairs],
            pulls.diagonal() * noise @ self.hints,
        ]
        return float(log_root + duals @ self.t / 2), np.concatenate(gradient) / 2


def learn_kernel(
    features: Features, rows: Encoded, hints: Floats, t: Floats, groups: Indices | None, crew: Crew
) -> Kernel:
    """Random blocks show the large scale. A long table's neighbours then show the fine one."""
    prior = Prior(features, rows, groups is not None)
    labels = np.column_stack([rows.labels, np.full(len(t), np.nan) if groups is None else groups])

    def block(some: Indices) -> Block:
        return Block(
            with_waves(rows.dense[some] - prior.centres, features.n_ranked).astype(np.float32),
            [np.flatnonzero(column[:, None] == column) for column in labels[some].T],
            hints[some],
            extra_noise(rows)[some],
            t[some].astype(np.float32),
        )

    first = np.arange(min(len(t), MOST_BLOCKS * BLOCK))
    blocks = [block(some) for some in np.array_split(first, -(-len(first) // BLOCK))]
    parts = _descend(prior, blocks, np.zeros(prior.loadings.shape[1]), STEPS, crew)
    if len(t) > len(first):
        near = (rows.dense - prior.centres) * prior.kernel(parts).weights
        members = Regions.learn(near, NEAR_BLOCK).members(near)
        chosen = list(members.values())[:: max(len(members) // NEAR_BLOCKS, 1)][:NEAR_BLOCKS]
        parts = _descend(prior, [block(s[:NEAR_BLOCK]) for s in chosen], parts, NEAR_STEPS, crew)
    return prior.kernel(parts)


def _descend(
    prior: Prior, blocks: Sequence[Block], start: Floats, steps: int, crew: Crew
) -> Floats:
    best, least = start, np.inf

    def objective(parts: Floats) -> tuple[float, Floats]:
        nonlocal best, least
        kernel = prior.kernel(parts)

        def loss(block: Block) -> tuple[float, Floats]:
            with np.errstate(all="ignore"):
                try:
                    return block.loss(kernel)
                except np.linalg.LinAlgError:
                    return np.nan, prior.means

        losses, gradients = zip(*crew.map(loss, blocks, share=0.1 / steps), strict=True)
        value = float(sum(losses) + parts @ parts / 2)
        gradient = sum(gradients) @ prior.loadings + parts
        if not np.isfinite(value + gradient.sum()):  # too far for float32: a wall, to turn back at
            return least + 100, 100 * (parts - best)
        if value < least:
            best, least = parts.copy(), value
        return value, gradient

    options = {"maxiter": steps, "maxfun": steps + 6, "maxcor": 20, "ftol": 1e-5}
    minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return best


def _shared(spread: float, *owners: Indices) -> sparse.csr_array:
    """For each way to share, a part for each owner, which all that it owns load on."""
    return spread * sparse.hstack([sparse.eye_array(o.max() + 1, format="csr")[o] for o in owners])
