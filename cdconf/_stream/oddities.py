"""Warns of rows whose times or series are likely to be mistakes. It changes no answer."""

import numpy as np

from cdconf._stream.ledger import POOL
from cdconf._stream.memory import Memory
from cdconf._stream.reading import Stamps, StreamReader
from cdconf._stream.sources import columns_in
from cdconf._stream.state import State
from cdconf._stream.times import as_times
from cdconf._tables.checks.familiarity import warn_of_unfamiliar
from cdconf._tables.containers.rows import take_rows
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.schema import Schema
from cdconf._utils.types import Floats, Indices, Table
from cdconf._utils.warn import warn

SHORT_LEAD = 3  # periods, of which no past is too short to judge
RECENT = 12  # periods
ROWS_SAMPLED = 50


def warn_of_unused_dates(X: Table) -> None:
    """For a stream without a time."""
    if len(X.shape) != 2 or (hasattr(X, "dtype") and X.dtype.kind in "biuf"):
        return
    sample = take_rows(X, slice(ROWS_SAMPLED))
    conventions = Conventions.learn(*Schema.of(sample, allow_nested=True))
    for place in columns_in(X):
        if conventions.kind_of(place.position) == "date":
            warn(
                f"X has dates in {place}, but the stream has no time, so it takes the rows as one "
                f"series, a step apart. If those dates are the time, pass time={place.name!r}."
            )
            return


def warn_of_lost_index() -> None:
    warn(
        "The stream's time is the index of dates that X had in fit. These rows have none, so they "
        "are taken as its next periods, and a retried update would count again. Give X that index."
    )


def warn_of_leads(state: State, stamps: Stamps) -> None:
    """Of rows to predict."""
    outlook = state.outlooks.bare
    leads = outlook.leads_of(stamps.names, stamps.clocks)
    if leads.max() > (longest := max(3 * outlook.longest_lead // 2, SHORT_LEAD)):
        warn(
            f"{np.count_nonzero(leads > longest):,} of {len(leads):,} rows lie up to "
            f"{leads.max():,} periods past their series' latest response, as row "
            f"{leads.argmax()} does, and the stream's past can judge {longest:,}. Their "
            "intervals may cover too little. Check their times, or update the stream first."
        )
    elif state.setup.reader.identifies and leads.min() < -RECENT * outlook.usual_gap:
        warn(
            f"Row {leads.argmin()} lies {-leads.min():,} periods before its series' latest "
            "response. The stream forecasts from the present, so its intervals for the past may "
            "cover too little. To test it on the past, fit on older rows and update it."
        )


def warn_of_new_series(state: State, stamps: Stamps) -> None:
    """Of rows to predict, in a panel that no series has joined lately."""
    outlook, rows = state.outlooks.bare, state.memory.ledger.rows
    is_new = outlook.names[outlook.places_of(stamps.names)] != stamps.names
    if not (is_new.any() and (sources := state.setup.reader.series)):
        return
    starts = outlook.clock.periods(rows.clocks[rows.names == POOL])
    if starts.max() < outlook.now - RECENT:
        place = sources[0].place
        cause = (
            f"names a series that the stream has not seen, in {is_new.sum():,} of {len(is_new):,} "
            f"rows, such as row {is_new.argmax()}. If it was renamed, give it its old name."
        )
        warn_of_unfamiliar({place.position: (repr(place.name), cause)})


def warn_of_strays(state: State, stamps: Stamps, rows: Indices) -> None:
    if (is_stray := state.memory.are_strays(stamps.clocks)).any():
        first = int(is_stray.argmax())
        stray, latest = _shown(state, np.append(stamps.times[first], state.memory.latest.times))
        warn(
            f"Row {rows[first]} has the time {stray}, long after the stream's latest, {latest}. "
            "It sets such rows aside until a later period follows them. If the time is wrong, "
            "send the row again with the right one."
        )


def warn_of_rows_ahead(state: State, before: Memory) -> None:
    """Once for each, unless it was a stray from the start."""
    ahead = state.memory.ledger.rows.take(state.memory.ahead)
    is_news = ~np.isin(ahead.names, before.gone_back) & ~before.are_strays(ahead.clocks)
    if is_news.any():
        warn(
            f"An earlier update had the time {_shown(state, ahead.times[is_news])[0]}, and these "
            f"rows go on from well before it, in {len(np.unique(ahead.names[is_news])):,} series. "
            "The stream sets that period aside until they reach it. If its time was wrong, send "
            "its rows again with the right one."
        )


def warn_of_redated_rows(state: State, stamps: Stamps) -> None:
    warn(
        f"{len(stamps.times):,} of these rows have the series and the response of a row that came "
        f"with a later time, such as {_shown(state, stamps.times)[0]}. The stream takes that time "
        "for a mistake, and forgets the row. If the time was right, send that row again."
    )


def warn_of_old_rows(rows: Indices) -> None:
    if len(rows):
        warn(
            f"{len(rows):,} rows, such as row {rows[0]}, are older than all that the stream keeps "
            "of their series, so it leaves them out. Check their times. To learn from an older "
            "past, fit again."
        )


def warn_of_shared_times(reader: StreamReader, rows: Indices) -> None:
    if len(rows) and (reader.series or reader.has_labels):
        warn(
            f"{len(rows):,} different rows, such as row {rows[0]}, share their series and time. "
            "They are all kept, as one series. If they are not one, fit again with the columns "
            "that tell them apart as series, or with series=None."
        )


def warn_of_shared_periods(rows: Indices) -> None:
    if len(rows):
        warn(
            f"{len(rows):,} rows, such as row {rows[0]}, fall in a period in which their series "
            "has a row at another time, as the end of a month does beside its start. They count "
            "as new rows. To replace a response, send it with the time that it first had."
        )


def warn_of_other_responses(stamps: Stamps, y: Floats, kept: Indices) -> None:
    """Of the rows that are not `kept`, since later ones have their series, time and X."""
    if len(kept) == len(y):
        return
    whole = stamps.keys() ^ np.ascontiguousarray(y + 0.0).view(np.uint64)
    if len(lost := np.flatnonzero(~np.isin(whole, whole[kept]))):
        warn(
            f"{len(lost):,} rows, such as row {lost[0]}, come again in this call with another "
            "response, and only the last counts. If they are parts of a total, add them up first."
        )


def _shown(state: State, times: Floats) -> list[str]:
    kind = state.setup.reader.kind
    found = as_times(times, kind)
    return list(map(str, np.datetime_as_string(found, "auto") if kind == "date" else found))
