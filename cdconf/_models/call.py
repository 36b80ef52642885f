"""Hands one call's rows to a procedure in chunks, and joins the answers."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from cdconf._conformal.calibration import Standing
from cdconf._conformal.intervals import FlatSets, concatenate
from cdconf._conformal.sides import ABSOLUTE, Score
from cdconf._models.procedure import Procedure
from cdconf._models.protocol import Effort
from cdconf._tables.containers.rows import take_rows
from cdconf._utils.chunks import run_in_chunks
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import warn

Value = TypeVar("Value")
Wanted: TypeAlias = Sequence[tuple[Score, Fraction]]  # sets, each by its score and its level


class Asked(NamedTuple):
    """The caller's argument and its value for each set that is wanted, for warnings."""

    name: str
    values: Sequence[Fraction]


def levels_of(wanted: Wanted) -> list[Fraction]:
    return [level for _, level in wanted]


class Call(NamedTuple):
    procedure: Procedure
    X: Table  # as its refitter takes it
    standing: Standing
    n_jobs: int | None
    verbose: bool

    def sets(self, wanted: Wanted, asked: Asked) -> list[FlatSets]:
        request: dict[Score, list[Fraction]] = {}
        for score, level in sorted(wanted):
            request.setdefault(score, []).append(level)
        if (limits := self.procedure.limits).lone_negative is not None and ABSOLUTE in request:
            ranks = self.procedure.calibration.ranks(self.standing, request[ABSOLUTE][-1:])
            limits.warn_of_open_tops(ranks, f"{asked.name}={float(max(asked.values))}")
        chunks = self.run(Procedure.sets, lambda rows: (request,))
        return [
            concatenate([chunk[score][place] for chunk in chunks])
            for score, level in wanted
            for place in [request[score].index(level)]
        ]

    def p_values(self, responses: Floats, scores: Sequence[Score]) -> Floats:
        """By score, then row."""
        return np.hstack(self.run(Procedure.p_values, lambda rows: (responses[rows], scores)))

    def run(
        self,
        work: Callable[..., tuple[Value, Effort]],
        more_arguments: Callable[[slice], tuple[Any, ...]],
    ) -> list[Value]:
        """Call a function of the procedure on each chunk, and warn of the rows in doubt."""
        procedure, X, standing, n_rows = self.procedure, self.X, self.standing, self.standing.n_rows

        def arguments(rows: slice) -> tuple[Any, ...]:
            numbers = np.arange(rows.start, rows.stop)
            if len(numbers) == n_rows:
                return X, numbers, standing, *more_arguments(rows)
            chunk = take_rows(X, rows)
            return chunk, numbers, standing.take(rows), *more_arguments(rows)

        results = run_in_chunks(
            work,
            procedure,
            arguments,
            n_rows=n_rows,
            chunk_rows=procedure.refitter.chunk_rows,
            prefers=procedure.refitter.prefers,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        effort = results[0][1]
        for _, cost in results[1:]:
            effort.add(cost)
        for message, doubted in effort.doubts.items():
            warn(message.replace("{rows}", f"{len(doubted)} of {n_rows} rows"), ConvergenceWarning)
        return [value for value, _ in results]
