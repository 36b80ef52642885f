"""The refit: kernel ridge on the peers and the test row, with the pilot's process as its prior.

That is the same as kernel ridge on all the rows. docs/tabular.md defines e, g and the residuals.
Let P be the inverse of the peers' covariance given the pilot, k the test row's covariance with
them, and c its variance:

    b = P k        v = c - b'k        u = the test row's e - b'e
    the test row's g = b'e
    peer i's g = e_i - ((P e)_i - b_i u / v) / (P_ii + b_i ** 2 / v)
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cdconf._conformal.intervals import FlatSets, union
from cdconf._conformal.plan import ROUNDING_NOISE, TIE, Plan
from cdconf._conformal.sides import Score
from cdconf._models.means import Means, Totals
from cdconf._models.pilot.blend import KERNEL
from cdconf._models.pilot.curves import add_curves
from cdconf._models.pilot.model import PilotModel, Prediction
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.process import RegionRows, inverse_root
from cdconf._models.pilot.scores import responses_at, scores_of, tail_slopes
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._utils.memory import check_memory
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

VALUES_PER_BLOCK = 3_000_000  # of the arrays of the test rows that are refitted together
VALUES_A_ROW = 2000  # beside those for its features and its peers
SIGNS = np.array([-1.0, 1.0])  # of a residual in the two tails


class Neighbours(NamedTuple):
    """The peers of one region."""

    peers: RegionRows
    inverse: Floats  # P, of their covariance given the pilot
    duals: Floats  # P e
    start: int  # among all the regions' peers, one region after another


class RefitLines(NamedTuple):
    """Of some test rows. Peers' residuals are linear in u, a row's clipped response less `fits`."""

    prediction: Prediction
    corrections: Floats  # w g
    fits: Floats  # the kernel's prediction
    spans: Indices  # by row: where its region's peers start and stop
    moved: Floats  # by row, then peer of its region: the residual at u = 0
    rates: Floats  # likewise: its slope


class Curves(NamedTuple):
    """The same, as `curves` takes them. Between a row's knots, all is linear in its response."""

    responses: Floats  # by row, then knot; standardized
    own: Floats  # the row's residual there
    pulls: Floats  # u there; it is constant beyond the knots
    tails: Floats  # by row: the slopes of its residual below and above the knots
    resting: Floats  # by peer: its residual if the test row is in another region
    movers: Indices  # the peers, one region after another
    spans: Indices
    moved: Floats
    rates: Floats

    def lowered(self, score: Score, share: float) -> "Curves":
        """With the rows' own scores lower by `share` of their size."""
        tails = self.tails * (score.lowered(SIGNS, share) * SIGNS)
        return self._replace(own=score.lowered(self.own, share), tails=tails)

    def check(self, n_peers: int) -> None:
        """Compiled code trusts these shapes."""
        n_rows, (starts, stops) = len(self.responses), self.spans.T
        if not (
            self.responses.shape == self.own.shape == self.pulls.shape
            and self.own.shape[1] > 0
            and self.tails.shape == self.spans.shape == (n_rows, 2)
            and self.moved.shape == self.rates.shape
            and len(self.moved) == n_rows
            and len(self.resting) == n_peers
            and 0 <= self.movers.min() <= self.movers.max() < n_peers
            and starts.min() >= 0
            and stops.max() <= len(self.movers)
            and (stops - starts).max() <= self.moved.shape[1]
        ):
            raise ValueError("Each row needs its knots, and a line for each peer of its region.")


class PilotRefitter(Refitter):
    """`values` and the plan's responses are the peers'."""

    prefers = "threads"
    relative_tie = 1e-9  # a wild peer's score can be so large that its rounding error exceeds `tie`

    def __init__(
        self, model: PilotModel, values: Floats, plans: Sequence[Plan], pool: Pool | None = None
    ) -> None:
        self.model, self.values, self.plans = model, values, plans
        self._weight, standardizer = model.blend.weights[KERNEL], model.standardizer
        with one_thread():
            peers = model.predict(values)
            sizes = np.array([len(each.rows) for each in peers.regions.values()])
            check_memory("With so small a pilot, the refit", 32 * int(sizes @ sizes))
            t = standardizer.applied(plans[0].y)
            self._deviations = peers.quantiles.deviations
            self._scores = scores_of(peers.quantiles, model.shape.scores, t[:, None])[:, 0]
            self._surprises = np.clip(t, *peers.limits) - peers.posterior.means  # e
            starts = list(zip(peers.regions.values(), np.cumsum(sizes) - sizes, strict=True))
            neighbours = (pool or Pool()).map(self._neighbours, starts, share=0.05)
        self._regions = dict(zip(peers.regions, neighbours, strict=True))
        self._movers = np.concatenate([each.peers.rows for each in neighbours])
        held_out = np.empty(len(t))
        held_out[self._movers] = np.concatenate(
            [n.duals / n.inverse.diagonal() for n in neighbours]
        )
        self._resting = self._residuals(slice(None), held_out)
        means = self._means(peers, self._weight * (self._surprises - held_out))
        y = standardizer.transform.inverse(plans[0].y)
        self._totals = model.totals.joined(Totals.of(y, means))
        width = VALUES_A_ROW + 6 * int(sizes.max()) + 4 * len(model.features.sources)
        self.chunk_rows = VALUES_PER_BLOCK // width + 1

    def tie(self, target: int) -> float:
        return TIE / self.model.least_scale

    def predict(self, X: Table, target: int) -> Floats:
        """The blend's prediction, unless the row's shape says that this is not a typical value."""
        parts, within = [], self.model.shape.typical_within
        for rows, corrections, *_ in self._refits(X):
            shifts = corrections / rows.quantiles.deviations
            scores = shifts[:, None] + [-within, within]
            low, high = responses_at(rows.quantiles, self.model.shape.scores, scores).T
            parts.append(np.clip(rows.centres + corrections, low, high))
        return self.model.standardizer.undone(np.concatenate(parts))

    def predict_mean(self, X: Table) -> Floats:
        """In the units of the response itself."""
        means = [self._means(each.prediction, each.corrections) for each in self._refits(X)]
        return self._totals.corrected(Means(*np.concatenate(means, axis=1)))

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        for refits in self._refits(X):
            curves = self._curves(refits)
            for _, builder, score in tasks:
                add_curves(builder, curves.lowered(score, self.relative_tie))
        return Effort(len(row_numbers))

    def in_target_units(self, sets: FlatSets) -> FlatSets:
        """Curves are solved in standardized units, so that an offset of y costs them no digits."""
        standardizer = self.model.standardizer
        margin = 0.0
        if standardizer.transform.name is not None:  # its inverse must give a response back
            is_log = standardizer.transform.name != "sqrt"
            margin = ROUNDING_NOISE * max(abs(standardizer.centre), is_log)
        padding = np.array([-margin, margin])
        return union([sets.mapped(lambda t: standardizer.undone(t) + padding)])

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        every_t, found, first = self.model.standardizer.applied(trial_values), [], 0
        for refits in self._refits(X):
            t = every_t[first : first + len(refits.fits), None]
            first += len(t)
            own, pulls = self._at(refits, t)
            moved = refits.moved + pulls * refits.rates
            residuals = np.hstack([np.tile(self._resting, (len(t), 1)), own])
            for row, (start, stop) in enumerate(refits.spans.tolist()):
                residuals[row, self._movers[start:stop]] = moved[row, : stop - start]
            found.append(residuals)
        return np.concatenate(found), Effort(len(every_t))

    def _curves(self, refits: RefitLines) -> Curves:
        """A row's knots are its quantiles, and the two limits to which its response is clipped."""
        rows = refits.prediction
        t = np.sort(np.hstack([rows.quantiles.knots, rows.limits.T]))
        return Curves(
            t,
            *self._at(refits, t),
            tail_slopes(rows.quantiles, self.model.shape.scores),
            self._resting,
            self._movers,
            refits.spans,
            refits.moved,
            refits.rates,
        )

    def _at(self, refits: RefitLines, t: Floats) -> tuple[Floats, Floats]:
        """Each row's own residual, and u, at some responses of its own."""
        rows = refits.prediction
        shifts = refits.corrections / rows.quantiles.deviations
        own = scores_of(rows.quantiles, self.model.shape.scores, t) - shifts[:, None]
        return own, t.clip(*rows.limits[:, :, None]) - refits.fits[:, None]

    def _refits(self, X: Table) -> Iterator[RefitLines]:
        values = self._values_of(X)
        for start in range(0, len(values), self.chunk_rows):
            yield self._refit(values[start : start + self.chunk_rows])

    def _values_of(self, X: Table) -> Floats:
        return np.asarray(X)

    @one_thread()
    def _refit(self, values: Floats) -> RefitLines:
        rows = self.model.predict(values)
        keys = rows.regions.keys() & self._regions.keys()
        widest = max((len(self._regions[key].duals) for key in keys), default=0)
        moved, rates = np.zeros((2, len(values), widest))
        spans, corrections = np.zeros((len(values), 2), np.intp), np.zeros(len(values))
        for key in keys:
            own, (peers, inverse, duals, start) = rows.regions[key], self._regions[key]
            columns = self.model.process.kernel.between(own.points, peers.points)  # k
            columns -= own.explained @ peers.explained.T
            influences = columns @ inverse  # b
            variances = rows.posterior.variances[own.rows] - np.vecdot(influences, columns)  # v
            corrections[own.rows] = columns @ duals
            pulls = influences / np.maximum(variances, own.points.noise)[:, None]
            diagonals = inverse.diagonal() + influences * pulls
            block = own.rows, slice(len(duals))
            moved[block] = self._residuals(peers.rows, duals / diagonals)
            rates[block] = pulls / diagonals * (-self._weight / self._deviations[peers.rows])
            spans[own.rows] = start, start + len(duals)
        fits = rows.posterior.means + corrections
        return RefitLines(rows, self._weight * corrections, fits, spans, moved, rates)

    def _neighbours(self, region: tuple[RegionRows, int]) -> Neighbours:
        peers, start = region
        kernel = self.model.process.kernel
        root = inverse_root(kernel.among(peers.points) - peers.explained @ peers.explained.T)
        inverse = root.T @ root
        return Neighbours(peers, inverse, inverse @ self._surprises[peers.rows], int(start))

    def _residuals(self, peers: Indices | slice, held_out: Floats) -> Floats:
        """Some peers' residuals, given the kernel's own when each of them is left out."""
        factors = self._weight / self._deviations[peers]
        return np.asarray(
            held_out * factors + (self._scores[peers] - factors * self._surprises[peers])
        )

    def _means(self, rows: Prediction, corrections: Floats) -> Means:
        knots = rows.quantiles.knots + corrections[:, None]
        return self.model.standardizer.means(self.model.shape, knots)
