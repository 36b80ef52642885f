"""All that a cell could mean: a label, and perhaps a number, a date or a duration.

Each *reading* is a function of one cell, so it is safe under the guarantee. Choosing among a cell's
readings needs its column, and is left to `conventions`. Stored models rely on these values, so a
change to them takes a new version of the *rules*, and a model goes on reading by its own.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache, lru_cache
from math import nan
from operator import itemgetter
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.parsing.dates import could_be_one, read_date
from cdconf._tables.parsing.durations import SECONDS_IN, read_duration
from cdconf._tables.parsing.kinds import as_float, is_gap, kind_of_class, seconds_of, utc_offset_of
from cdconf._tables.parsing.numbers import TIMES, read_number
from cdconf._utils.checks import LARGEST
from cdconf._utils.types import Floats

RULES = 2  # the version of the rules for reading a cell that a new model takes

# The columns of the readings. NaN stands for none.
SPELLING = 0  # a hash of the text, less outer spaces
LABEL = 1  # a hash that ignores case, spacing, a full stop, and how a plain number is written
FORM = 2  # one of those below
FIRST = 3  # the value, with a decimal point, or with a date in its customary order
SECOND = 4  # the value, with a decimal comma, or with day and month exchanged
MARK = 5  # a hash of a number's unit, a date's offset from UTC, or a clock's `HAS_SECONDS`
N_READINGS = 6
ONLY = -1  # in place of FIRST or SECOND: the value of a cell that has just one

WORD, NUMBER, DATE, DURATION = range(4)
FORMS = {"number": NUMBER, "date": DATE, "duration": DURATION}

LONGEST_QUANTITY = 64  # characters; twice as many if it ends in brackets, as a zone's name does
# What `read_csv` takes as a gap in one library and leaves as text in another
MARKS_OF_A_GAP = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "none", "null"}
# From the second rules, a unit of time is marked by its length. "m" may be metres, and so is not.
_UNITS_OF_TIME = {name: f"{seconds} s" for name, seconds in SECONDS_IN.items() if name != "m"}
_SECONDS_BY_UNIT = {
    **{name: SECONDS_IN[name] for name in ("h", "hr", "hrs", "m", "min", "mins", "s", "sec")},
    **{unit: SECONDS_IN[name] for name, unit in _UNITS_OF_TIME.items()},
    TIMES + "m": 60 / 1e6,  # "45M" was read as millions
}
TRUTHS = {"true": 1.0, "false": 0.0}
_DIGIT = re.compile("[0-9]")
_HASH = re.compile(r"(?=[-0-9]*[a-f])[-0-9a-f]{24,}", re.IGNORECASE)  # or a UUID
PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f")
# Tidying leaves ASCII and the plain Latin, Greek and Cyrillic letters as they are.
UNTIDY = re.compile(
    r"[^\x00-\x7f\xc0-\u0131\u0141-\u0148\u014a-\u017e\u0391-\u03a1\u03a3-\u03ce\u0400-\u045f]"
)
_ARABIC_MARKS = str.maketrans("\u066a\u066b\u066c", "%.,", "\u061c")
_OTHER_DIGITS = re.compile(r"[^\D0-9]|[\u061c\u066a-\u066c]")
# A power, a footnote, a fraction or a ringed digit, unless it follows a letter, as in a unit
has_small_digit = re.compile(
    r"[²³¹¼-¾\u2070\u2074-\u2089\u2150-\u215f\u2460-\u24ff](?<![^\W\d_].)"
).search
_reverse = itemgetter(slice(None, None, -1))

Reading = tuple[str, str, int, float, float, float]  # before its text is hashed


def read_cells(cells: Sequence[Any], rules: int) -> Floats:
    """The readings of each cell, which may be text or any other plain value."""
    parts: list[Any] = []
    for cell in cells:
        parts += read_text(cell, rules) if type(cell) is str else _read_other(cell, rules)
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
    return _checksums(encoded, map(_reverse, encoded))


def hashes_of_lines(lines: str) -> Floats:
    """The `hashes_of` its lines, in half the time."""
    encoded = lines.encode()
    checksums = _checksums(encoded.split(b"\n"), reversed(encoded[::-1].split(b"\n")))
    return np.where(checksums == 0, nan, checksums)


def _checksums(texts: list[bytes], reverses: Iterable[bytes]) -> NDArray[np.int64]:
    forwards = np.fromiter(map(crc32, texts), np.uint32, len(texts)).astype(np.int64)
    return forwards << 16 | np.fromiter(map(crc32, reverses), np.uint32, len(texts)) >> 16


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
        seconds = readings[:, FIRST] * seconds_in_units(readings)
        return np.where(readings[:, FORM] == form, values, seconds)
    return np.where(readings[:, FORM] == form, values, nan)


def seconds_in_units(readings: Floats) -> Floats:
    """By cell, the length of its unit; NaN unless that can be one of time."""
    marks, seconds = _marks_and_seconds()
    places = marks[:-1].searchsorted(readings[:, MARK])
    return np.where(marks[places] == readings[:, MARK], seconds[places], nan)


@cache
def _marks_and_seconds() -> Floats:
    return np.array(sorted((mark_of(unit), each) for unit, each in _SECONDS_BY_UNIT.items())).T


@lru_cache(maxsize=1024)
def mark_of(unit: str) -> float:
    """Its `hashes_of`, without an array."""
    encoded = unit.encode()
    return float(crc32(encoded) << 16 | crc32(encoded[::-1]) >> 16 or nan)


def read_text(cell: str, rules: int) -> Reading:
    if not cell.isascii() and UNTIDY.search(cell):
        cell = cell.translate(_LOOK_ALIKES).encode(errors="backslashreplace").decode()
        if rules > 1 and has_small_digit(cell):  # which the normal form would make a plain one
            text = " ".join(cell.split())
            return text, text.casefold(), WORD, nan, nan, nan
        cell = unicodedata.normalize("NFKC", cell)
        if rules > 1:
            cell = _OTHER_DIGITS.sub(_in_ascii, cell)
    text = " ".join(cell.split())
    label = text.casefold().removesuffix(".") or text
    if is_surely_a_word(text, rules):
        if (truth := TRUTHS.get(label)) is not None:
            return label, str(int(truth)), NUMBER, truth, truth, nan
        return text, "" if label in MARKS_OF_A_GAP else label, WORD, nan, nan, nan
    if plain := PLAIN_NUMBER.fullmatch(text):
        label = _shortest(text, has_point=plain[1] is not None)
    number = None if ":" in text else read_number(text, rules)
    if (number is None or number[2][:1].isalpha()) and could_be_one(label, rules):  # as "6 pm"
        if (date := read_date(label, rules)) is not None:
            return text, label, DATE, *date
        if (duration := read_duration(label, rules)) is not None:
            return text, label, DURATION, *duration
    if number is None or abs(number[0]) > LARGEST or abs(number[1]) > LARGEST:
        return text, label, WORD, nan, nan, nan
    unit = _UNITS_OF_TIME.get(number[2], number[2]) if rules > 1 else number[2]
    return text, label, NUMBER, number[0], number[1], mark_of(unit)


def is_surely_a_word(text: str, rules: int) -> bool:
    """Or a truth value. Its digits' values play no part."""
    if len(text) > LONGEST_QUANTITY:
        return rules == 1 or text[-1] not in ")]" or len(text) > 2 * LONGEST_QUANTITY
    return not _DIGIT.search(text) or bool(_HASH.fullmatch(text))


def _in_ascii(found: re.Match[str]) -> str:
    return str(int(found[0])) if found[0].isdecimal() else found[0].translate(_ARABIC_MARKS)


def _shortest(numeral: str, has_point: bool) -> str:
    digits = numeral.lstrip("-0")
    digits = digits.rstrip("0").rstrip(".") if has_point else digits
    return "-" * (numeral[0] == "-") + digits if digits else "0"


def _read_other(cell: Any, rules: int) -> Reading:
    if is_gap(cell):
        return "", "", WORD, nan, nan, nan
    kind = kind_of_class(type(cell))
    if kind == "text":
        text = cell.decode(errors="surrogateescape") if isinstance(cell, bytes) else str(cell)
        return read_text(text, rules)
    if kind == "number":
        value = as_float(cell)
        exact = int(cell) if value.is_integer() else Decimal(repr(value))
        text = f"{Decimal(exact):f}"
        return text, _shortest(text, "." in text), NUMBER, value, value, nan
    seconds = seconds_of(cell)
    return repr(seconds), repr(seconds), FORMS[kind], seconds, seconds, utc_offset_of(cell)
