"""All that a cell could mean: a label, and perhaps a number, a date or a duration.

Each *reading* is a function of one cell, so it is safe under the guarantee. Choosing among a cell's
readings needs its column, and is left to `conventions`. Stored models rely on these values.
"""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import nan
from operator import itemgetter
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.parsing.dates import could_be_one, read_date, read_time
from cdconf._tables.parsing.kinds import as_float, is_gap, kind_of_class, seconds_of, utc_offset_of
from cdconf._tables.parsing.numbers import read_number
from cdconf._utils.checks import LARGEST
from cdconf._utils.types import Floats

RULES = 1  # the version of the rules for reading a cell that a new model takes

# The columns of the readings. NaN stands for none.
SPELLING = 0  # a hash of the text, less outer spaces
LABEL = 1  # a hash that ignores case, spacing, a full stop, and how a plain number is written
FORM = 2  # one of those below
FIRST = 3  # the value, with a decimal point, or with a date in its customary order
SECOND = 4  # the value, with a decimal comma, or with day and month exchanged
MARK = 5  # a hash of a number's unit, or a date's offset from UTC
N_READINGS = 6
ONLY = -1  # in place of FIRST or SECOND: the value of a cell that has just one

WORD, NUMBER, DATE, DURATION = range(4)
FORMS = {"number": NUMBER, "date": DATE, "duration": DURATION}

LONGEST_QUANTITY = 64  # characters
# What `read_csv` takes as a gap in one library and leaves as text in another
MARKS_OF_A_GAP = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "none", "null"}
SECONDS_IN = {"h": 3600, "hr": 3600, "hrs": 3600, "m": 60, "min": 60, "mins": 60, "s": 1, "sec": 1}
TRUTHS = {"true": 1.0, "false": 0.0}
_DIGIT = re.compile("[0-9]")
_HASH = re.compile(r"(?=[-0-9]*[a-f])[-0-9a-f]{24,}", re.IGNORECASE)  # or a UUID
PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f")
_reverse = itemgetter(slice(None, None, -1))

Reading = tuple[str, str, int, float, float, float]  # before its text is hashed


def read_cells(cells: Sequence[Any]) -> Floats:
    """The readings of each cell, which may be text or any other plain value."""
    parts: list[Any] = []
    for cell in cells:
        parts += read_text(cell) if type(cell) is str else _read_other(cell)
    spellings, labels = parts[SPELLING::N_READINGS], parts[LABEL::N_READINGS]
    readings = np.empty((len(cells), N_READINGS))
    readings[:, SPELLING] = hashes_of(spellings)
    readings[:, LABEL] = readings[:, SPELLING] if labels == spellings else hashes_of(labels)
    for place in range(FORM, N_READINGS):
        readings[:, place] = parts[place::N_READINGS]
    return readings


def hashes_of(texts: Sequence[str]) -> Floats:
    """NaN for an empty text."""
    checksums = checksums_of(texts)
    return np.where(checksums == 0, nan, checksums)


def checksums_of(texts: Sequence[str]) -> NDArray[np.int64]:
    """48 bits, which fit in a float, from the CRCs of the text both ways."""
    encoded = list(map(str.encode, texts))
    forwards = np.fromiter(map(crc32, encoded), np.int64, len(texts))
    backwards = np.fromiter(map(crc32, map(_reverse, encoded)), np.int64, len(texts))
    return forwards << 16 | backwards >> 16


def values_in(readings: Floats, form: int, reading: int) -> Floats:
    """Of the cells of this form. `reading` is FIRST, SECOND or ONLY.

    Among durations, such as "1h 5m", a number counts too if its unit can be one of time.
    """
    if reading == ONLY:
        first, second = readings[:, FIRST], readings[:, SECOND]
        values = np.where(np.abs(first - second) > 0, nan, np.fmax(first, second))
    else:
        values = readings[:, reading]
    if form == DURATION:
        factors = [readings[:, MARK] == mark_of(unit) for unit in SECONDS_IN]
        seconds = values * np.select(factors, list(SECONDS_IN.values()), nan)
        return np.where(readings[:, FORM] == form, values, seconds)
    return np.where(readings[:, FORM] == form, values, nan)


@lru_cache(maxsize=1024)
def mark_of(unit: str) -> float:
    return float(hashes_of([unit])[0])


def read_text(cell: str) -> Reading:
    if not cell.isascii():
        cell = cell.translate(_LOOK_ALIKES).encode(errors="backslashreplace").decode()
        cell = unicodedata.normalize("NFKC", cell)
    text = " ".join(cell.split())
    label = text.casefold().removesuffix(".") or text
    if is_surely_a_word(text):
        if (truth := TRUTHS.get(label)) is not None:
            return label, str(int(truth)), NUMBER, truth, truth, nan
        return text, "" if label in MARKS_OF_A_GAP else label, WORD, nan, nan, nan
    if plain := PLAIN_NUMBER.fullmatch(text):
        label = _shortest(text, has_point=plain[1] is not None)
    number = None if ":" in text else read_number(text)
    if (number is None or number[2][:1].isalpha()) and could_be_one(label):  # "6 pm" is no number
        if (date := read_date(label)) is not None:
            return text, label, DATE, *date
        if (time := read_time(label)) is not None:
            return text, label, DURATION, time, time, nan
    if number is None or abs(number[0]) > LARGEST or abs(number[1]) > LARGEST:
        return text, label, WORD, nan, nan, nan
    return text, label, NUMBER, number[0], number[1], mark_of(number[2])


def is_surely_a_word(text: str) -> bool:
    """Or a truth value. Its digits' values play no part."""
    return len(text) > LONGEST_QUANTITY or not _DIGIT.search(text) or bool(_HASH.fullmatch(text))


def _shortest(numeral: str, has_point: bool) -> str:
    digits = numeral.lstrip("-0")
    digits = digits.rstrip("0").rstrip(".") if has_point else digits
    return "-" * (numeral[0] == "-") + digits if digits else "0"


def _read_other(cell: Any) -> Reading:
    if is_gap(cell):
        return "", "", WORD, nan, nan, nan
    kind = kind_of_class(type(cell))
    if kind == "text":
        return read_text(
            cell.decode(errors="surrogateescape") if isinstance(cell, bytes) else str(cell)
        )
    if kind == "number":
        value = as_float(cell)
        exact = int(cell) if value.is_integer() else Decimal(repr(value))
        text = f"{Decimal(exact):f}"
        return text, _shortest(text, "." in text), NUMBER, value, value, nan
    seconds = seconds_of(cell)
    return repr(seconds), repr(seconds), FORMS[kind], seconds, seconds, utc_offset_of(cell)
