"""The refit: kernel ridge on the peers and the test row, with the pilot's process as its prior.

That is the same as kernel ridge on all the rows. docs/pilot.md defines e, g and the residuals.
Let P be the inverse of the peers' covariance given the pilot, k the test row's covariance with
them, and c its variance:

    b = P k        v = c - b'k        u = the test row's e - b'e
    the test row's g = b'e
    peer i's g = e_i - ((P e)_i - b_i u / v) / (P_ii + b_i ** 2 / v)
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cdconf._conformal.intervals import FlatSets, union
from cdconf._conformal.plan import ROUNDING_NOISE, TIE, Plan
from cdconf._models.means import Means, Totals
from cdconf._models.pilot.blend import KERNEL
from cdconf._models.pilot.curves import add_curves
from cdconf._models.pilot.flat.predictor import Predictor
from cdconf._models.pilot.flat.results import Curves, Prediction
from cdconf._models.pilot.model import PilotModel
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.process import Conditional
from cdconf._models.pilot.scores import responses_at, scores_of
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._utils.blas import MOST_ROWS_WITHOUT_BLAS
from cdconf._utils.memory import check_memory
from cdconf._utils.threads import one_thread
from cdconf._utils.types import Floats, Indices, Table

VALUES_PER_BLOCK = 3_000_000  # of the arrays of the test rows that are refitted together
VALUES_A_ROW = 200  # beside those for its features and its peers


class Neighbours(NamedTuple):
    """The peers of one region. A residual is its offset, plus its factor times e - g."""

    conditional: Conditional  # its inverse is P
    duals: Floats  # P e
    factors: Floats
    offsets: Floats
    start: int  # among all the regions' peers, one region after another


class PilotRefitter(Refitter):
    """`values` and the plan's responses are the peers'."""

    prefers = "threads"
    relative_tie = 1e-9  # a wild peer's score can be so large that its rounding error exceeds `tie`

    def __init__(
        self, model: PilotModel, values: Floats, plans: Sequence[Plan], pool: Pool | None = None
    ) -> None:
        self.model, self.values, self.plans = model, values, plans
        n_variables, t = (
            values.shape[1] - model.has_estimator,
            model.standardizer.applied(plans[0].y),
        )
        self._pilot_alone = Predictor(model, n_variables, {}, np.empty(0), np.empty(0, np.intp))
        peers = self._refit(values, self._pilot_alone)[0]
        movers = np.argsort(peers.regions, kind="stable")
        places, starts, sizes = np.unique(peers.regions[movers], True, return_counts=True)
        check_memory("With so small a pilot, the refit", 32 * int(sizes @ sizes))
        self.pilot_scores = scores_of(peers.quantiles, model.shape.scores, t[:, None])[:, 0]  # W
        surprises = t.clip(peers.lows, peers.highs) - peers.means  # e
        factors = model.blend.weights[KERNEL] / peers.deviations
        offsets = self.pilot_scores - factors * surprises
        encoded, regions = model.features.encode(values[:, :n_variables]), list(model.process.fits)

        def neighbours_in(i: int) -> Neighbours:
            rows = movers[starts[i] :][: sizes[i]]
            given = model.process.given(regions[places[i]], encoded.take(rows), peers.noise[rows])
            duals = given.inverse @ surprises[rows]
            return Neighbours(given, duals, factors[rows], offsets[rows], int(starts[i]))

        with one_thread():
            found = (pool or Pool()).map(neighbours_in, range(len(places)), share=0.05)
        held_out = np.empty(len(t))  # e - g
        held_out[movers] = np.concatenate(
            [n.duals / n.conditional.inverse.diagonal() for n in found]
        )
        by_place = dict(zip(places.tolist(), found, strict=True))
        resting = offsets + factors * held_out
        self._predictor = Predictor(model, n_variables, by_place, resting, movers)
        means = self._means(peers.knots, model.blend.weights[KERNEL] * (surprises - held_out))
        y = model.standardizer.transform.inverse(plans[0].y)
        self._totals = model.totals.joined(Totals.of(y, means))
        width = VALUES_A_ROW + 2 * int(sizes.max()) + len(model.features.sources)
        self.chunk_rows = VALUES_PER_BLOCK // width + 1

    def tie(self, target: int) -> float:
        return TIE / self.model.least_scale

    def predict(self, X: Table, target: int) -> Floats:
        """The blend's prediction, unless the row's shape says that this is not a typical value."""
        parts, within = [], self.model.shape.typical_within
        for rows, _ in self._refits(X):
            scores = (rows.corrections / rows.deviations)[:, None] + [-within, within]
            low, high = responses_at(rows.quantiles, self.model.shape.scores, scores).T
            parts.append(np.clip(rows.centres + rows.corrections, low, high))
        return self.model.standardizer.undone(np.concatenate(parts))

    def predict_mean(self, X: Table) -> Floats:
        """In the units of the response itself."""
        means = [self._means(rows.knots, rows.corrections) for rows, _ in self._refits(X)]
        return self._totals.corrected(Means(*np.concatenate(means, axis=1)))

    def build_sets(self, X: Table, row_numbers: Indices, tasks: Sequence[Task]) -> Effort:
        for _, curves in self._refits(X):
            for task in tasks:
                add_curves(task.builder, curves, self.relative_tie)
        return Effort(len(row_numbers))

    def in_target_units(self, sets: FlatSets) -> FlatSets:
        """Curves are solved in standardized units, so that an offset of y costs them no digits."""
        standardizer, padding = self.model.standardizer, self.padding
        return union([sets.mapped(lambda t: standardizer.undone(t) + padding)])

    @cached_property
    def padding(self) -> Floats:
        """Of an interval's two ends, so that a transform's inverse gives a response back."""
        standardizer = self.model.standardizer
        if standardizer.transform.name is None:
            return np.zeros(2)
        is_log = standardizer.transform.name != "sqrt"
        margin = ROUNDING_NOISE * max(abs(standardizer.centre), is_log)
        return np.array([-margin, margin])

    def residuals(
        self, X: Table, row_numbers: Indices, target: int, trial_values: Floats, candidates: Floats
    ) -> tuple[Floats, Effort]:
        every_t, found, first = self.model.standardizer.applied(trial_values), [], 0
        for rows, curves in self._refits(X):
            t = every_t[first : first + len(rows.fits)]
            first += len(t)
            own = scores_of(rows.quantiles, self.model.shape.scores, t[:, None])[:, 0]
            own -= rows.corrections / rows.deviations
            pulls = t.clip(rows.lows, rows.highs) - rows.fits
            moved = curves.moved + pulls[:, None] * curves.rates
            residuals = np.column_stack([np.tile(curves.resting, (len(t), 1)), own])
            for row, (start, stop) in enumerate(curves.spans.tolist()):
                residuals[row, curves.movers[start:stop]] = moved[row, : stop - start]
            found.append(residuals)
        return np.concatenate(found), Effort(len(every_t))

    def pilot_responses(self, X: Table, scores: Floats) -> Floats:
        """By row of at most `chunk_rows`: the transformed responses at which W has its `scores`."""
        rows = self._refit(self._values_of(X), self._pilot_alone)[0]
        t = responses_at(rows.quantiles, self.model.shape.scores, scores)
        return self.model.standardizer.undone(t)

    def _refits(self, X: Table) -> Iterator[tuple[Prediction, Curves]]:
        values = self._values_of(X)
        for start in range(0, len(values), self.chunk_rows):
            yield self._refit(values[start : start + self.chunk_rows])

    def _values_of(self, X: Table) -> Floats:
        return np.asarray(X)

    def _refit(
        self, values: Floats, predictor: Predictor | None = None
    ) -> tuple[Prediction, Curves]:
        predictor = predictor or self._predictor
        if self.model.has_estimator:
            given = self.model.standardizer.of_predictions(values[:, -1])
            values = np.column_stack([values[:, :-1], given])
        if len(values := np.ascontiguousarray(values)) <= MOST_ROWS_WITHOUT_BLAS:
            return predictor.predict(values)
        with one_thread():
            return predictor.predict(values)

    def _means(self, knots: Floats, corrections: Floats) -> Means:
        return self.model.standardizer.means(self.model.shape, knots + corrections[:, None])
