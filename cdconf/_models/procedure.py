"""A model joined to the conformal half: the answers for one chunk of test rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from cdconf._conformal.calibration import Calibration, Standing
from cdconf._conformal.intervals import FlatSets, union
from cdconf._conformal.limits import Limits
from cdconf._conformal.quantile import p_values
from cdconf._conformal.rule import SetBuilder
from cdconf._conformal.sides import ABSOLUTE, Score
from cdconf._conformal.transforms import Stretches
from cdconf._models.protocol import Effort, Refitter, Task
from cdconf._tables.containers.rows import count_rows, take_rows
from cdconf._utils.types import Floats, Indices, Table

Request: TypeAlias = Mapping[Score, Sequence[Fraction]]  # increasing levels, for each score
Answers: TypeAlias = dict[Score, list[FlatSets]]  # the sets at those levels

WHOLE_LINE = -math.inf, math.inf
LOWEST_LEVEL = Fraction(1, 2**1000)  # its sets have the responses whose p-value is 1
MOST_STEPS = 200  # of a p-value that is read off the sets
CENTRAL_LEVELS = LOWEST_LEVEL, Fraction(1, 4), Fraction(1, 2)


@dataclass(frozen=True, eq=False)
class Procedure:
    """All that a fitted estimator needs in order to answer. Workers get it whole."""

    refitter: Refitter
    stretches: Stretches
    calibration: Calibration
    limits: Limits = field(default_factory=Limits)

    def predict(self, X: Table) -> Floats:
        predictions = self.stretches.transforms[0].inverse(self.refitter.predict(X, 0))
        if self.limits != Limits():
            predictions = np.clip(predictions, *self.limits.ends)
        doubted = self.refitter.may_reject(self.stretches.targets_of(predictions))
        for start in range(0, len(doubted), self.refitter.chunk_rows):
            rows = doubted[start : start + self.refitter.chunk_rows]
            plain = replace(self, calibration=Calibration(self.calibration.n_training))
            predictions[rows] = plain._accepted(_take(X, rows), rows, predictions[rows])
        return predictions

    def _accepted(self, X: Table, row_numbers: Indices, predictions: Floats) -> Floats:
        """A prediction outside its set at level 0.5 goes to the middle of a central piece.

        That is the nearest piece at the lowest of `CENTRAL_LEVELS` whose set has any.
        """
        standing = Standing(len(predictions))
        (p_values,), _ = self.p_values(X, row_numbers, standing, predictions, [ABSOLUTE])
        if len(rows := np.flatnonzero(p_values <= 1 - float(CENTRAL_LEVELS[-1]))) == 0:
            return predictions
        rejected = _take(X, rows), row_numbers[rows], standing.take(rows)
        answers, _ = self.sets(*rejected, {ABSOLUTE: CENTRAL_LEVELS})
        moved = predictions.copy()
        for sets in reversed(answers[ABSOLUTE]):
            for row, bounds in zip(rows, np.split(sets.bounds, sets.counts.cumsum()), strict=False):
                if len(bounds):
                    nearest = np.clip(predictions[row], *bounds.T)
                    piece = np.abs(nearest - predictions[row]).argmin()
                    is_bounded = np.isfinite(bounds[piece]).all()
                    moved[row] = bounds[piece].mean() if is_bounded else nearest[piece]
        return moved

    def coverage_bound(self, level: Fraction) -> float | None:
        plan = self.refitter.plans[0]
        if plan.shortfall is None or (plan.n_outside and self.calibration.weights is not None):
            return None
        lost = plan.shortfall + plan.n_outside / (self.calibration.fewest_peers(level) + 1)
        return max(float(level) - lost, 0.0)

    def sets(
        self, X: Table, row_numbers: Indices, standing: Standing, request: Request
    ) -> tuple[Answers, Effort]:
        ranks = {score: self.calibration.ranks(standing, request[score]) for score in request}
        rankings = {score: self.limits.rankings(ranks[score], score) for score in request}
        tasks: dict[Score, list[list[Task]]] = {s: [[] for _ in rankings[s]] for s in request}
        for target in set(self.stretches.targets):
            plan, searches = self.refitter.plans[target], self._searches(X, target)
            tie, wanted = self.refitter.tie(target), self._wanted(target)
            for score in request:
                for ranking, own in zip(rankings[score], tasks[score], strict=True):
                    builder = SetBuilder(plan.cells, ranking, score, tie, wanted, searches)
                    own.append(Task(target, builder, score))
        every_task = [task for score in request for own in tasks[score] for task in own]
        effort = self.refitter.build_sets(X, row_numbers, every_task)
        least = self.stretches.transforms[0].least
        return {
            score: [
                self.limits.join(found, ranks[score], score, level, least)
                for level, found in enumerate(zip(*map(self._in_units_of_y, own), strict=True))
            ]
            for score, own in tasks.items()
        }, effort

    def p_values(
        self,
        X: Table,
        row_numbers: Indices,
        standing: Standing,
        responses: Floats,
        scores: Sequence[Score],
    ) -> tuple[Floats, Effort]:
        """By score, then row; 0 where no cell is."""
        found, effort = np.zeros((len(scores), len(responses))), Effort()
        targets = self.stretches.targets_of(responses)
        possible = (self.limits.low <= responses) & (responses <= self.limits.high)
        for target in np.unique(targets).tolist():
            plan, values = self.refitter.plans[target], self.stretches.transforms[target](responses)
            trial_values, candidates, inside = plan.locate(values, self._searches(X, target))
            possible &= np.isfinite(values) | (targets != target)
            rows = np.flatnonzero(inside & possible & (targets == target))
            if len(rows) == 0:
                continue
            residuals, cost = self.refitter.residuals(
                _take(X, rows), row_numbers[rows], target, trial_values[rows], candidates[rows]
            )
            effort.add(cost)
            residuals = self.limits.marked(residuals, responses[rows])
            ranks, tie = self.calibration.ranks(standing.take(rows), []), self.refitter.tie(target)
            own = residuals[:, -1].copy()
            for place, score in enumerate(scores):
                residuals[:, -1] = score.lowered(own, self.refitter.relative_tie)
                found[place, rows] = p_values(residuals, ranks, score, tie)
        ends = [*self.limits.ends, self.stretches.transforms[0].least]
        if len(rows := np.flatnonzero(possible & np.isin(responses, ends))):
            at_ends = _take(X, rows), row_numbers[rows], standing.take(rows), responses[rows]
            found[:, rows], cost = self._raised_at_limits(*at_ends, scores, found[:, rows])
            effort.add(cost)
        return found, effort

    def _raised_at_limits(
        self,
        X: Table,
        row_numbers: Indices,
        standing: Standing,
        responses: Floats,
        scores: Sequence[Score],
        found: Floats,
    ) -> tuple[Floats, Effort]:
        """Each score's p-values of responses at a limit, which is all of a set wholly beyond it.

        If any level's set is there, so is the lowest's, unless that is empty, as CPDD's often is.
        """
        levels = [LOWEST_LEVEL]
        if self.refitter.plans[0].method.scores_rounded:
            steps = min(self.calibration.n_training + 1, MOST_STEPS)
            levels += [Fraction(step, steps) for step in range(1, steps)]
        belows = [Fraction(0), *levels[:-1]]
        sets, effort = self.sets(X, row_numbers, standing, dict.fromkeys(scores, levels))
        for own, score in zip(found, scores, strict=True):
            for below, level, each in zip(belows, levels, sets[score], strict=True):
                own[each.contains(responses) & (own <= float(1 - level))] = float(1 - below)
        return found, effort

    def _searches(self, X: Table, target: int) -> Floats | None:
        plan = self.refitter.plans[target]
        return plan.extension and plan.searches(self.refitter.rough_predictions(X, target))

    def _wanted(self, target: int) -> tuple[float, float]:
        """A little more than the target's stretches, in its own units."""
        if len(self.stretches.ends) == 1:
            return WHOLE_LINE
        spans, tie = self.stretches.spans(target), self.refitter.tie(target)
        low, high = self.stretches.transforms[target](np.array([spans[0][0], spans[-1][1]]))
        return low - tie, high + tie

    def _in_units_of_y(self, tasks: Sequence[Task]) -> list[FlatSets]:
        """By level: the union, over stretches, of their transform's sets cut to them."""
        exports = [
            [self.refitter.in_target_units(FlatSets(*sets)) for sets in task.builder.export()]
            for task in tasks
        ]
        if (
            len(self.stretches.ends) == 1
            and self.stretches.transforms[tasks[0].target].name is None
        ):
            return exports[0]
        return [
            union(
                [
                    self.stretches.transforms[task.target].mapped_back(sets).cut(*span)
                    for task, sets in zip(tasks, level, strict=True)
                    for span in self.stretches.spans(task.target)
                ]
            )
            for level in zip(*exports, strict=True)
        ]


def _take(X: Table, rows: Indices) -> Table:
    return X if len(rows) == count_rows(X) else take_rows(X, rows)
