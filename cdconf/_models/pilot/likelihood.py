"""Learns the kernel, by the marginal likelihood of blocks of rows and the prior.

It works in float32: learning needs no precision, since any kernel keeps the guarantee.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.kernel import (
    LEAST_NOISE,
    Kernel,
    distances_between,
    extra_noise,
    with_waves,
)
from cdconf._models.pilot.prior import Prior
from cdconf._models.pilot.regions import Regions
from cdconf._tables.features import Encoded, Features
from cdconf._utils.types import Floats, Indices

BLOCK, MOST_BLOCKS = 600, 2
NEAR_BLOCK, NEAR_BLOCKS = 500, 6
STEPS, NEAR_STEPS = 18, 20


class Block(NamedTuple):
    features: Floats  # centred, with their waves; all but `hints` are float32
    pairs: list[Indices]  # by label: the places in the flat matrix where rows share it
    hints: Floats
    extra_noise: Floats
    t: Floats

    def loss(self, kernel: Kernel) -> tuple[float, Floats]:
        """Minus the log likelihood, and its gradient in the kernel's logarithms."""
        smooth, rough = kernel.amplitudes.astype(np.float32)
        weights = kernel.weights.astype(np.float32)
        near, fine = self.features[:, : weights.shape[1]] * weights[:, None]
        linear = self.features * kernel.slopes.astype(np.float32)
        d, r = distances_between(near, near), distances_between(fine, fine)
        decays, roughs = smooth * np.exp(-d), rough * np.exp(-r)
        smooths = decays * d + decays
        matrix = linear @ linear.T + smooths + roughs + 1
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
        gradient = [
            _in_weights(pulls * decays, near),
            _in_weights(pulls * roughs / r, fine),
            (linear * (pulls @ linear)).sum(axis=0),
            [np.vdot(pulls, smooths), np.vdot(pulls, roughs)],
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
        near = (rows.dense - prior.centres) * prior.kernel(parts).weights[0]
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


def _in_weights(pulls: Floats, weighted: Floats) -> Floats:
    """Twice the gradient in the weights' logarithms, from -4 times that in squared distances."""
    np.fill_diagonal(pulls, 0)
    products = (weighted * (pulls @ weighted)).sum(axis=0)
    return np.asarray(2 * (products - pulls.sum(axis=1) @ np.square(weighted)))
