"""Reads a stream's times: dates, durations, numbers, and numbers that stand for dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdconf._stream.clock import YEAR
from cdconf._stream.sources import Place, Source
from cdconf._tables.containers.frames import library_of
from cdconf._tables.containers.rows import as_table
from cdconf._tables.parsing.durations import DAY
from cdconf._tables.parsing.text import DATE, FIRST, FORM, values_in
from cdconf._utils.checks import shown
from cdconf._utils.types import Floats, Table

DTYPES = {"date": "datetime64[us]", "duration": "timedelta64[us]", "number": None}
# Numbers that count from some day: their usual range, their unit in seconds, and their 1970.
COUNTS = {
    "years": (1000, 3000, YEAR, 1970),
    "Excel's days": (20_000, 80_000, DAY, 25_569),
    "seconds": (3e8, 5e9, 1, 0),
    "milliseconds": (3e11, 5e12, 1e-3, 0),
    "microseconds": (3e14, 5e15, 1e-6, 0),
    "nanoseconds": (3e17, 5e18, 1e-9, 0),
}
# Dates as one run of digits, such as 20220601: how many pairs of them follow the year.
DIGITS = {"yyyymm": 1, "yyyymmdd": 2, "yyyymmddhh": 3, "yyyymmddhhmm": 4, "yyyymmddhhmmss": 5}


@dataclass(frozen=True)
class TimeReader:
    source: Source
    spelling: str | None = None  # of numbers that stand for dates: a key of COUNTS or of DIGITS

    @classmethod
    def of(cls, X: Table, place: Place) -> "TimeReader":
        source = Source.of(X, place)
        if source.kind not in DTYPES:
            readings, row = source.read(X), 0
            if readings.table.shape[1] > FORM:
                row = int(np.isnan(values_in(readings.table, DATE, FIRST))[readings.codes].argmax())
            raise ValueError(
                f"{_subject(X, place)} must hold dates, numbers or text that reads as dates, but "
                f"row {row} has {shown(place.cell(X, row))}. Convert it to dates."
            )
        return cls(source).spelled_as(cls(source).read(X)[0])

    def spelled_as(self, times: Floats) -> "TimeReader":
        if self.source.kind != "number":
            return self
        for spelling in DIGITS:
            if not np.isnan(_of_digits(times, DIGITS[spelling])).any():
                return TimeReader(self.source, spelling)
        for spelling, (low, high, *_) in COUNTS.items():
            if low < np.median(times) < high and (spelling != "years" or (times % 1).any()):
                return TimeReader(self.source, spelling)
        return self

    @property
    def are_dates(self) -> bool:
        return self.source.kind != "number" or self.spelling is not None

    def read(self, X: Table) -> tuple[Floats, Floats]:
        """Each row's time, and that on its local clock. Dates count in seconds."""
        source, readings = self.source, self.source.read(X)
        if source.kind == "date":
            times, clocks = source.conventions.clocks(0, readings)
        else:
            times = source.conventions.values([readings])[:, 0]
            clocks = self.clocks_of(times)
        if len(gaps := np.flatnonzero(np.isnan(times + clocks))):
            cell = shown(source.place.cell(X, int(gaps[0])))
            spelled = f", and fit had dates as {self.spelling}" * (self.spelling in DIGITS)
            raise ValueError(
                f"{_subject(X, source.place)} is missing or unreadable in {len(gaps):,} of the "
                f"{len(times):,} rows: row {gaps[0]} has {cell}{spelled}. Mend or drop those rows."
            )
        return times, clocks

    def clocks_of(self, numbers: Floats) -> Floats:
        if self.spelling in DIGITS:
            return _of_digits(numbers, DIGITS[self.spelling])
        unit, zero = COUNTS[self.spelling][2:] if self.spelling else (1, 0)
        return (numbers - zero) * unit


def read_times(time: Any, n_rows: int) -> NDArray[Any]:
    """One column of times on its own."""
    column = as_table(time if library_of(time) or isinstance(time, list) else np.asarray(time))
    if column.shape != (n_rows,):
        raise ValueError(
            f"time must have one value for each of the {n_rows} rows; got shape {column.shape}."
        )
    reader = TimeReader.of(column, Place(0, 0))
    return as_times(reader.read(column)[0], reader.source.kind)


def as_times(times: Floats, kind: str) -> NDArray[Any]:
    """As a user is shown them. Dates with a zone are in UTC."""
    dtype = DTYPES[kind]
    return times if dtype is None else np.round(times * 1e6).astype(np.int64).astype(dtype)


def _of_digits(numbers: Floats, n_pairs: int) -> Floats:
    """Seconds since 1970, or NaN where the digits are no date from 1700 to 2200."""
    years = numbers // 100**n_pairs
    is_date = (numbers % 1 == 0) & (years >= 1700) & (years <= 2200)
    digits = np.where(is_date, numbers, 0).astype(np.int64)
    pairs = [digits // 100**place % 100 for place in reversed(range(n_pairs))]
    month, day, hour, minute, second = [*pairs, *np.array([0, 1, 0, 0, 0])[n_pairs:]]
    is_date &= (
        (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (hour <= 24) & (minute < 60)
    )
    months = (12 * (digits // 100**n_pairs - 1970) + month - 1).astype("M8[M]")
    seconds = months.astype("M8[s]").astype(np.int64) + (day - 1) * DAY
    return np.where(is_date, seconds + 3600 * hour + 60 * minute + second, np.nan)


def _subject(X: Table, place: Place) -> str:
    if len(X.shape) == 1 and not place.is_level:
        return "The time"
    return f"The time, {place} of X,"
