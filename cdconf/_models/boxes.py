"""Intervals from the pilot's own scores, for one response or for several at once.

Without the refit a row's residual is W(t) alone, which is a fixed function given the pilot. So the
peers' scores are independent, and a row's score may be the largest over its responses.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cdconf._conformal.assurance import assured_rank, peers_needed
from cdconf._conformal.calibration import PILOT_ADVICE, Calibration, Ranks, Standing
from cdconf._conformal.sides import Score, Side
from cdconf._models.call import Call
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._models.procedure import Procedure
from cdconf._models.protocol import Effort
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import warn


class Response(NamedTuple):
    """One call's view of a model with a pilot."""

    call: Call
    side: Side
    has_auto_limits: bool

    @property
    def refitter(self) -> PilotRefitter:
        assert isinstance(self.call.procedure.refitter, PilotRefitter)
        return self.call.procedure.refitter

    @property
    def has_floor(self) -> bool:
        """Whether a negative response has the residual minus infinity. The pilot alone decides."""
        totals = self.refitter.model.totals
        return self.has_auto_limits and totals.n_rows > 0 and totals.least >= 0

    def scores(self, score: Score) -> Floats:
        """The peers', each raised by as much as a score may exceed it and still tie."""
        refitter, residuals = self.refitter, self.refitter.pilot_scores
        found = np.maximum(score.first * residuals, score.second * residuals) + refitter.tie(0)
        found += refitter.relative_tie * np.abs(found)
        is_negative = refitter.plans[0].y < refitter.model.standardizer.transform(np.zeros(1))
        return np.where(is_negative & self.has_floor, -min(score) * np.inf, found)

    def intervals(self, thresholds: Floats) -> Floats:
        """By row, end and level. `thresholds` are by row, by end, and by level."""
        scores = self.side.scores
        is_bounded = np.array([[min(scores[-1]) < 0], [max(scores[0]) > 0]])
        residuals = np.where(is_bounded, thresholds, np.inf) * [[-1], [1]]
        flat = residuals.reshape(len(residuals), -1)
        t = np.vstack(self.call.run(_pilot_responses, lambda rows: (flat[rows],)))
        t = t.reshape(residuals.shape) + self.refitter.padding[:, None]
        ends, limits = (
            self.refitter.model.standardizer.transform.inverse(t),
            self.call.procedure.limits,
        )
        if self.has_floor:
            is_open = (residuals == -np.inf) & [[True], [False]]
            ends = np.where(is_open, ends, np.maximum(ends, 0))
        return ends.clip(limits.low, limits.high)


def boxes(
    responses: Sequence[Response], levels: Sequence[Fraction], assurance: float | None
) -> Floats:
    """By row, response, end and level. The models must have the same peers.

    If any side is two scores, the upper ends have one threshold and the lower ends another.
    """
    first = responses[0].call
    widest = max((each.side for each in responses), key=lambda side: len(side.scores))
    ranks = _ranks(first.procedure.calibration, first.standing, widest, levels, assurance)
    scores = [
        np.max([each.scores(each.side.scores[place]) for each in responses], axis=0)
        for place in (-1, 0)
    ]
    thresholds = np.stack([_thresholds(each, ranks) for each in scores], axis=1)
    entries = np.zeros(ranks.n_rows, np.intp) if ranks.entry is None else ranks.entry
    is_open = (thresholds == np.inf).any(axis=1) & (ranks.needed <= ranks.totals[:, None])
    if count := np.count_nonzero(is_open.any(axis=1)[entries]):
        warn(
            f"{count} of {ranks.n_rows} rows get unbounded intervals, since limits='auto' counts "
            "negative responses as the most extreme if the pilot has none, and some peers do. "
            "Lower the level, or pass limits=None."
        )
    # A response with one score is within both thresholds.
    tightest = np.broadcast_to(thresholds.min(axis=1, keepdims=True), thresholds.shape)
    found = [
        each.intervals((thresholds if len(each.side.scores) > 1 else tightest)[entries])
        for each in responses
    ]
    return np.stack(found, axis=1)


def _ranks(
    peers: Calibration,
    standing: Standing,
    side: Side,
    levels: Sequence[Fraction],
    assurance: float | None,
) -> Ranks:
    """With the levels in their own order. It warns if some rows have no threshold."""
    own = [side.level_of_each(level) for level in levels]
    ranks = peers.ranks(standing, own)
    if assurance is None:
        peers.warn_of_whole_lines(standing, own, "confidence_level", levels)
        return ranks
    if peers.weights is not None:
        raise ValueError(
            "assurance is not proven with shift weights. Leave it out, or fit without shift_weight."
        )
    n_scores, counts = len(side.scores), ranks.totals.astype(int).tolist()
    needed = [[assured_rank(n, level, assurance, n_scores) for level in levels] for n in counts]
    least = peers_needed(max(levels), assurance, n_scores)
    if min(counts) < least:
        count = np.count_nonzero(peers.counts(standing) < least)
        warn(
            f"confidence_level={float(max(levels))} with assurance={assurance} needs at least "
            f"{least:,} peer rows{'' if peers.is_plain else ' in a stratum'}, and there are "
            f"{min(counts):,}, so {count} of {standing.n_rows} rows get the whole line."
            + PILOT_ADVICE
        )
    return ranks._replace(needed=np.array(needed, np.float64))


def _thresholds(scores: Floats, ranks: Ranks) -> Floats:
    """By entry, then level: the least score at which the running weight reaches what is needed."""
    scores = scores if ranks.members is None else scores[ranks.members]
    weights = np.ones(len(scores)) if ranks.weights is None else ranks.weights
    found = np.empty(ranks.needed.shape)
    for start, stop in np.unique(ranks.limits, axis=0).tolist():
        order = start + np.argsort(scores[start:stop])
        entries = (ranks.limits == (start, stop)).all(axis=1)
        places = np.cumsum(weights[order]).searchsorted(ranks.needed[entries])
        found[entries] = np.append(scores[order], np.inf)[places]
    return found


def _pilot_responses(
    procedure: Procedure, X: Table, row_numbers: Indices, standing: Standing, scores: Floats
) -> tuple[Floats, Effort]:
    assert isinstance(procedure.refitter, PilotRefitter)
    return procedure.refitter.pilot_responses(X, scores), Effort()
