"""A stream between two updates: it takes a call's rows apart, and warns of what is odd in them."""

import pickle
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cdconf._stream.forecaster import Issued
from cdconf._stream.history import History
from cdconf._stream.model import Answers
from cdconf._stream.reading import Stamps, StreamReader, row_hashes, without_copies
from cdconf._stream.state import State
from cdconf._stream.times import as_times
from cdconf._tables.containers.rows import as_table, copy_rows, take_rows
from cdconf._utils.hashing import hash_matrix
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import warn

MOST_CELLS_REMEMBERED = 100_000
BATCHES_REMEMBERED = 100
FEWEST_TELLING = 3  # different responses in a batch, where responses often repeat
SHORT_LEAD = 3  # periods, of which no past is too short to judge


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
        issued = state.issue(self._stamps(X), answers)
        self._last.clear()
        if _is_small(rows) and (key := _fingerprint(copy_rows(rows))) is not None:
            self._last[key] = answers
        longest = max(3 * state.outlooks.bare.longest_lead // 2, SHORT_LEAD)
        if (leads := issued.forecast.leads).max() > longest:
            warn(
                f"{np.count_nonzero(leads > longest):,} of {len(leads):,} rows lie up to "
                f"{leads.max():,} periods past their series' latest response, as row "
                f"{leads.argmax()} does, and the stream's past can judge {longest:,}. Their "
                "intervals may cover too little. Check their times, or update the stream first."
            )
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
        warn_of_strays(state, stamps.take(new), new)
        shape = setup.horizon, len(setup.levels)
        history = self.history.after(stamps.times[new].max(), counts, *shape)
        return Moment(state, history, batches, self._lock)

    def _stamps(self, X: Table) -> Stamps:
        reader, memory = self.state.setup.reader, self.state.memory
        if reader.time is not None and not reader.is_implied:
            return reader.read(X)
        step = memory.clock.step
        return reader.read(X, memory.latest, step if reader.time and step < np.inf else 1.0)

    def _sorted(self, X: Table, y: Floats, stamps: Stamps) -> tuple[State, Indices]:
        """The state with any revised responses, and the rows that are new."""
        state = self.state
        kept, shared = without_copies(X, stamps)
        new, again, too_old = (kept[rows] for rows in state.memory.sort(stamps.take(kept)))
        warn_of_shared_times(state.setup.reader, np.intersect1d(shared, new))
        if len(too_old):
            warn(
                f"{len(too_old):,} rows, such as row {too_old[0]}, are older than all that the "
                "stream keeps of their series, so it leaves them out. Check their times. To learn "
                "from an older past, fit again."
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


def warn_of_strays(state: State, stamps: Stamps, rows: Indices) -> None:
    if (is_stray := state.memory.are_strays(stamps.clocks)).any():
        first, kind = int(is_stray.argmax()), state.setup.reader.kind
        stray, latest = as_times(np.append(stamps.times[first], state.memory.latest.times), kind)
        if kind == "date":
            stray, latest = (np.datetime_as_string(each, "auto") for each in (stray, latest))
        warn(
            f"Row {rows[first]} has the time {stray}, long after the stream's latest, {latest}. "
            "It sets such rows aside until a later period follows them. If the time is wrong, "
            "send the row again with the right one."
        )


def warn_of_shared_times(reader: StreamReader, rows: Indices) -> None:
    if len(rows) and (reader.series or reader.has_labels):
        warn(
            f"{len(rows):,} different rows, such as row {rows[0]}, share their series and time. "
            "They are all kept, as one series. If they are not one, fit again with the columns "
            "that tell them apart as series, or with series=None."
        )


def _is_small(X: Table) -> bool:
    return bool(np.prod(X.shape) <= MOST_CELLS_REMEMBERED)


def _fingerprint(X: Table) -> bytes | None:
    """Equal only for equal tables."""
    with suppress(Exception):  # a cell may be any object
        return pickle.dumps(X)
    return None
