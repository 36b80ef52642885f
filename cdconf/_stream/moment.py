"""A stream between two updates: it takes a call's rows apart."""

import pickle
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cdconf._stream import oddities
from cdconf._stream.forecaster import Issued
from cdconf._stream.groups import Groups
from cdconf._stream.history import History
from cdconf._stream.model import Answers
from cdconf._stream.reading import Stamps, row_hashes, without_copies
from cdconf._stream.state import State
from cdconf._tables.containers.rows import as_table, copy_rows, take_rows
from cdconf._utils.hashing import hash_matrix
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import warn

MOST_CELLS_REMEMBERED = 100_000
BATCHES_REMEMBERED = 100
FEWEST_TELLING = 3  # different responses in a batch, where responses often repeat


@dataclass(frozen=True)
class Moment:
    state: State
    history: History
    batches: tuple[int, ...] = ()  # hashes of the last updates, if rows have no series
    _lock: Any = field(default_factory=threading.RLock)  # all of a stream's moments share it
    # The model's last answers by their rows, to save `update` the work.
    _last: dict[bytes, Answers] = field(default_factory=dict)

    @property
    def lock(self) -> Any:
        return self._lock

    def table(self, X: Any) -> Table:
        setup = self.state.setup
        return as_table(X, None if setup.reader.is_bare else setup.example)

    def issue(self, X: Table) -> Issued:
        state, setup = self.state, self.state.setup
        rows = setup.reader.for_model(X)
        answers = state.fit.answers(rows, setup.reader.own_columns, setup.tuning)
        issued = state.issue(stamps := self._stamps(X), answers)
        self._last.clear()
        if _is_small(rows) and (key := _fingerprint(copy_rows(rows))) is not None:
            self._last[key] = answers
        oddities.warn_of_leads(state, stamps)
        oddities.warn_of_new_series(state, stamps)
        return issued

    def after(self, X: Table, y: Floats, given: Floats | None) -> "Moment":
        state, setup, batches = self.state, self.state.setup, self.batches
        rows = copy_rows(setup.reader.for_model(X))
        answers = self._last.get(_fingerprint(rows) or b"") if _is_small(rows) else None
        answers = answers or state.fit.answers(rows, None, setup.tuning)
        stamps, new = self._stamps(X), np.arange(len(y))
        if setup.reader.identifies:
            state, new = self._sorted(rows, y, stamps)
            if len(new) == 0:
                return replace(self, state=state)
        else:
            batches = self._with_batch(rows, y, stamps)
        state, counts = state.after(
            rows if len(new) == len(y) else take_rows(rows, new),
            y[new],
            stamps.take(new),
            answers.take(new),
            None if given is None else given[new],
        )
        oddities.warn_of_strays(state, stamps.take(new), new)
        if len((redated := state.memory.redated()).times):
            oddities.warn_of_redated_rows(state, redated)
            state = state.without(redated)
        oddities.warn_of_rows_ahead(state, self.state.memory)
        shape = setup.horizon, len(setup.levels)
        history = self.history.after(stamps.times[new].max(), counts, *shape)
        return Moment(state, history, batches, self._lock)

    def _stamps(self, X: Table) -> Stamps:
        reader, memory = self.state.setup.reader, self.state.memory
        stamps = reader.read(X)
        if reader.finds_times_in(X):
            return stamps
        latest, order = memory.latest, np.argsort(stamps.names, kind="stable")
        spans = np.empty(len(order))
        spans[order] = counts = Groups(stamps.names[order]).positions + 1
        if reader.time is not None:
            oddities.warn_of_lost_index()
            spans[order] = memory.clock.spans(latest.clocks[0], counts)
        return Stamps(stamps.names, latest.times + spans, latest.clocks + spans)

    def _sorted(self, X: Table, y: Floats, stamps: Stamps) -> tuple[State, Indices]:
        """The state with any revised responses, and the rows that are new."""
        state = self.state
        kept, shared = without_copies(X, stamps)
        new, again, too_old = (kept[rows] for rows in state.memory.sort(stamps.take(kept)))
        oddities.warn_of_other_responses(stamps, y, kept)
        oddities.warn_of_shared_times(state.setup.reader, np.intersect1d(shared, new))
        oddities.warn_of_old_rows(too_old)
        if len(new):
            oddities.warn_of_shared_periods(
                new[state.memory.second_in_their_periods(stamps.take(new))]
            )
        return state.revised(y[again], stamps.take(again)) if len(again) else state, new

    def _with_batch(self, X: Table, y: Floats, stamps: Stamps) -> tuple[int, ...]:
        """Warns of a batch that has come before, unless that could well be chance."""
        known = self.state.memory.ledger.y
        if len(np.unique(y)) < FEWEST_TELLING and len(np.unique(known)) < 0.95 * len(known):
            return self.batches
        times = stamps.times * (self.state.setup.reader.time is not None)
        batch = int((row_hashes(X) ^ hash_matrix(np.column_stack([y, times]), 0)).sum())
        if batch in self.batches:
            warn(
                "These very rows and responses came in an earlier update. Nothing tells rows "
                "apart, so they count again. If a job was retried, go back to the saved stream."
            )
        return *self.batches[1 - BATCHES_REMEMBERED :], batch


def _is_small(X: Table) -> bool:
    return bool(np.prod(X.shape) <= MOST_CELLS_REMEMBERED)


def _fingerprint(X: Table) -> bytes | None:
    """Equal only for equal tables."""
    with suppress(Exception):  # a cell may be any object
        return pickle.dumps(X)
    return None
