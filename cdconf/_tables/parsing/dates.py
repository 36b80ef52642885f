"""One cell's text as a date, in seconds since 1970. Date libraries guess, or need one format."""

import datetime
import math
import re
from contextlib import suppress
from functools import lru_cache

from cdconf._tables.parsing.clocks import day_and_clock, read_clock, with_offset_of_mail
from cdconf._tables.parsing.durations import DAY as DAY

EPOCH = datetime.datetime(1970, 1, 1)
YEARS = range(1500, 2500)
CENTURY_STARTS = 1950  # for a year of two digits

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more will do.
_MONTH_NAMES = [
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
]
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
WEEKDAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_OPENINGS = {*MONTHS, *WEEKDAYS, *(f"q{quarter}{mark}" for quarter in "1234" for mark in "- /")}
_IDLE_WORDS = re.compile(
    rf"^(?:{'|'.join(WEEKDAYS)})[a-z]*\.?,? |(?<=[0-9])(?:st|nd|rd|th|er)\b| (?:of|de)(?= )"
)
_NAMES = re.compile(
    rf"(?<![a-z])(?:{'|'.join(sorted({name[:3] for name in [*MONTHS, *WEEKDAYS]}))})[^\W\d_]*"
    r"|(?<=[0-9])(?:st|nd|rd|th)\b"
)
_IN_DIGITS = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_A_MONTH = re.compile(r"([0-9]{4})[-/m]([0-9]{2})|([0-9]{1,2})[-/]([0-9]{4})")
_A_QUARTER = re.compile(r"([0-9]{4})[- ]?q([1-4])|q([1-4])[- /]([0-9]{4})")
_IN_CHINESE = re.compile(r"([0-9]{4})[年년] ?([0-9]{1,2})[月월](?: ?([0-9]{1,2})[日일])?")
_A_WEEK = re.compile(r"([0-9]{4})[- ]?w([0-5][0-9])")
_IN_ISO = re.compile(
    r"([0-9]{4})(-?)(?:([0-9]{2})\2([0-9]{2})(?:/([0-9]{4})-([0-9]{2})-([0-9]{2}))?"
    r"|[- ]?w([0-9]{2})(?:-?([1-7]))?)"
)
_START_OF_A_SPAN = re.compile(r"\+[0-9]|\+?pt?-?[0-9.,]+[ywdhms]")
_TOKENS = re.compile(r"[0-9]+|[^-0-9/.,' ]+")


def could_be_one(text: str, rules: int) -> bool:
    """False if it starts like no date and no duration. `text` is in lower case."""
    if text[0].isdigit() or text[0] == "-" or text[:3] in _OPENINGS:
        return True
    return rules > 1 and _START_OF_A_SPAN.match(text) is not None


def without_names(text: str) -> str:
    """Of months and weekdays, and an ordinal's ending. `text` is in lower case."""
    return _NAMES.sub("", text)


def read_date(text: str, rules: int) -> tuple[float, float, float] | None:
    """Its customary reading, the one with day and month exchanged, and its offset from UTC.

    Each is NaN where there is none. `text` is one that `could_be_one`.
    """
    if text[0] in "-+":
        return None
    if rules > 1 and text[-1] == "t":
        text = with_offset_of_mail(text)
    seconds, ahead = 0.0, math.nan
    if (parts := day_and_clock(text, rules)) is not None:
        if (clock := read_clock(parts[1], rules)) is None:
            return None
        seconds, ahead, year = clock
        text = parts[0] + year
    days = read_day(text, rules)
    return None if days is None else (days[0] + seconds, days[1] + seconds, ahead)


@lru_cache(maxsize=2**15)
def read_day(text: str, rules: int) -> tuple[float, float] | None:
    """A week, a month or a quarter is its first day."""
    text = text.removesuffix(" at").removesuffix(" -").removesuffix(",")
    if rules > 1 and (found := _IN_ISO.fullmatch(text)):
        first = second = _in_iso(found)
    elif found := _IN_DIGITS.fullmatch(text):
        a, separator, b, c = found.groups()
        if len(a) == 4:
            first = second = _midnight(a, b, c)
        elif separator != ".":
            first, second = _midnight(c, a, b), _midnight(c, b, a)
        elif len(c) == 4 or len(a) == len(b) == 2:  # unlike a version, such as 1.2.10
            first, second = _midnight(c, b, a), _midnight(c, a, b)
        else:
            return None
    elif found := _A_MONTH.fullmatch(text):
        first = second = _midnight(found[1] or found[4], found[2] or found[3], "1")
    elif found := _A_QUARTER.fullmatch(text):
        first = second = _midnight(found[1] or found[4], 3 * int(found[2] or found[3]) - 2, "1")
    elif found := _A_WEEK.fullmatch(text):
        fourth = _midnight(found[1], 1, "4")  # of January, which is in the first week
        first = second = fourth + DAY * (7 * (int(found[2]) - 1) - (fourth / DAY + 3) % 7)
    elif found := _IN_CHINESE.fullmatch(text):
        first = second = _midnight(*found.groups("1"))
    else:
        first = second = _with_a_name(text)
    return None if math.isnan(first) and math.isnan(second) else (first, second)


def _in_iso(found: re.Match[str]) -> float:
    """As "20211107", "2021-W44-7", or pandas' week "2019-01-07/2019-01-13"."""
    year, _, month, day, *end, week, weekday = found.groups()
    if week is None:
        start = _midnight(year, month, day)
        return start if end[0] is None or start <= _midnight(*end) else math.nan
    with suppress(ValueError):
        date = datetime.date.fromisocalendar(int(year), int(week), int(weekday or 1))
        return _midnight(f"{date.year:04}", date.month, str(date.day))
    return math.nan


def _with_a_name(text: str) -> float:
    tokens = _TOKENS.findall(_IDLE_WORDS.sub("", text))
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    months = [MONTHS[token] for token in tokens if token in MONTHS]
    if len(months) != 1 or len(numbers) not in (1, 2) or len(tokens) != len(numbers) + 1:
        return math.nan
    if len(numbers) == 1:  # "Jan-21" is a spreadsheet's month; "Jan 21" is a day of no known year
        is_year = len(numbers[0]) == 4 or (tokens[1] == numbers[0] and "-" in text)
        return _midnight(numbers[0], months[0], "1") if is_year else math.nan
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return _midnight(year, months[0], day)


def _midnight(year: str, month: str | int, day: str) -> float:
    number = CENTURY_STARTS + (int(year) - CENTURY_STARTS) % 100 if len(year) == 2 else int(year)
    if number in YEARS and len(day) <= 2:
        with suppress(ValueError):
            return (datetime.datetime(number, int(month), int(day)) - EPOCH).total_seconds()
    return math.nan
