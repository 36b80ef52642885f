"""The refit: kernel ridge on the peers and the test row, with the pilot's process as its prior.

That is the same as kernel ridge on all the rows. docs/tabular.md derives the lines.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from cdconf._conformal.plan import ROUNDING_NOISE, TIE, Plan
from cdconf._models.lines import Lines, Pieces
from cdconf._models.pieces import add_pieces
from cdconf._models.pilot.blend import KERNEL
from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.guide import Guide, Outlook
from cdconf._models.pilot.process import Part, Process, inverse_root
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._utils.memory import check_memory
from cdconf._utils.storage import from_plain, to_plain
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

REACH = 5  # scales from the pilot's prediction, to which the refit sees a response clipped
VALUES_PER_CHUNK = 1_500_000


class Neighbours(NamedTuple):
    """The peers of one region."""

    part: Part
    inverse: Floats  # P, of their covariance given the pilot
    duals: Floats  # P e


class Refits(NamedTuple):
    """Of some test rows. Peers' residuals are linear in u, a row's clipped response less `fits`."""

    predictions: Floats
    origins: Floats  # the response at which its own residual is 0
    scales: Floats
    limits: Floats  # low and high, then by row: to which its response is clipped
    fits: Floats  # the kernel's prediction
    residuals: Floats  # at u = 0
    slopes: Floats


class PilotRefitter(Refitter):
    """`values` and the plan's responses are the peers'."""

    prefers = "threads"

    def __init__(
        self, guide: Guide, values: Floats, plans: Sequence[Plan], process: Process | None = None
    ) -> None:
        self.guide, self.values, self.plans = guide, values, plans
        width = 3 * len(values) + guide.evidence.points.linear.shape[1]
        self.chunk_rows = VALUES_PER_CHUNK // (width + 1000) + 1
        self._weight, standard = guide.blend.weights[KERNEL], guide.standard
        with one_thread():
            self._process = process or Process(guide.evidence, Crew())
            peers = guide.look(self._process, values)
            sizes = np.array([len(part.rows) for part in peers.parts.values()], dtype=np.float64)
            check_memory("With so small a pilot, the refit", int(32 * sizes @ sizes))
            t = (plans[0].y - standard.centre) / standard.spread
            self._scales, self._misses = peers.scales, t - peers.predictions - peers.leans
            self._surprises = np.clip(t, *_limits(peers)) - peers.belief.means  # e
            self._regions = {key: self._neighbours(part) for key, part in peers.parts.items()}
        self._undisturbed = np.empty(len(t))
        for part, inverse, duals in self._regions.values():
            self._undisturbed[part.rows] = self._residuals(part.rows, duals / inverse.diagonal())

    def tie(self, target: int) -> float:
        standard = self.guide.standard
        noise = 4 * ROUNDING_NOISE * abs(standard.centre) / standard.spread
        return (TIE + noise) / self.guide.scale.least

    def predict(self, X: Table, target: int) -> Floats:
        chunks = (X[start : start + self.chunk_rows] for start in range(0, len(X), self.chunk_rows))
        return self._in_units(np.concatenate([self._refit(rows).predictions for rows in chunks]))

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        """Three pieces a row: below its limits, between them, and above."""
        refits, spread = self._refit(X), self.guide.standard.spread
        (lows, highs), far = refits.limits, np.full(len(X), np.inf)
        shape = 3 * len(X), len(self.values)
        offsets = np.column_stack([lows, refits.origins, highs]) - refits.fits[:, None]
        residuals = refits.residuals[:, None] + offsets[:, :, None] * refits.slopes[:, None]
        slopes = np.zeros(residuals.shape)
        slopes[:, 1] = refits.slopes / spread
        own_slopes = np.repeat(1 / (spread * refits.scales), 3)
        ends = self._in_units(np.column_stack([-far, lows, highs, far]))
        pieces = Pieces(
            np.repeat(np.arange(len(X)), 3),
            ends[:, :-1].flatten(),
            ends[:, 1:].flatten(),
            np.repeat(self._in_units(refits.origins), 3),
            np.arange(shape[0]),
            Lines(residuals.reshape(shape), slopes.reshape(shape), own_slopes),
        )
        for _, builder in tasks:
            add_pieces(builder, pieces)
        return Effort(len(X))

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        refits, standard = self._refit(X), self.guide.standard
        t = (trial_values - standard.centre) / standard.spread
        offsets = np.clip(t, *refits.limits) - refits.fits
        peers = refits.residuals + offsets[:, None] * refits.slopes
        return np.column_stack([peers, (t - refits.origins) / refits.scales]), Effort(len(X))

    @one_thread()
    def _refit(self, values: Floats) -> Refits:
        rows = self.guide.look(self._process, values)
        residuals = np.tile(self._undisturbed, (len(values), 1))
        slopes, corrections = np.zeros(residuals.shape), np.zeros(len(values))
        for key in rows.parts.keys() & self._regions.keys():
            part, (peers, inverse, duals) = rows.parts[key], self._regions[key]
            columns = self._process.kernel.between(part.points, peers.points)
            columns -= part.explained @ peers.explained.T
            influences = columns @ inverse  # b
            variances = rows.belief.variances[part.rows] - (influences * columns).sum(axis=1)  # v
            pulls = influences / np.maximum(variances, part.points.noise)[:, None]
            diagonals = inverse.diagonal() + influences * pulls
            block = np.ix_(part.rows, peers.rows)
            residuals[block] = self._residuals(peers.rows, duals / diagonals)
            slopes[block] = -self._weight * pulls / (diagonals * self._scales[peers.rows])
            corrections[part.rows] = columns @ duals
        predictions = rows.predictions + self._weight * corrections
        own = predictions + rows.leans, rows.scales, _limits(rows), rows.belief.means + corrections
        return Refits(predictions, *own, residuals, slopes)

    def _neighbours(self, part: Part) -> Neighbours:
        root = inverse_root(
            self._process.kernel.among(part.points) - part.explained @ part.explained.T
        )
        inverse = root.T @ root
        return Neighbours(part, inverse, inverse @ self._surprises[part.rows])

    def _residuals(self, peers: Indices, held_out: Floats) -> Floats:
        """Some peers' residuals, given the kernel's own when each of them is left out."""
        corrections = self._surprises[peers] - held_out
        return np.asarray((self._misses[peers] - self._weight * corrections) / self._scales[peers])

    def _in_units(self, t: Floats) -> Floats:
        return self.guide.standard.centre + self.guide.standard.spread * t

    def export(self) -> dict[str, Any]:
        return {"guide": to_plain(self.guide), "values": self.values}

    @classmethod
    def restore(cls, stored: dict[str, Any], plans: Sequence[Plan]) -> Self:
        return cls(from_plain(Guide, stored["guide"]), stored["values"], plans)


def _limits(outlook: Outlook) -> Floats:
    return outlook.predictions + np.outer([-REACH, REACH], outlook.scales)
