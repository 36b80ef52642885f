"""One cell's text as a date or a time, in seconds. Date libraries guess, or need one format."""

import datetime
import math
import re
from contextlib import suppress
from functools import lru_cache

HOUR, DAY = 3600, 86_400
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
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_CLOCK = (
    r"([0-9]{1,3})(?:[:h] ?([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?|(?= ?[ap]\.?m))"
    r"(?: ?([ap])\.?m\.?)?"
)
_ZONE = r"(?: ?(z|utc|gmt)? ?(?:([-+])([01]?[0-9]):?([0-5][0-9])?)?| [a-z]{3,4})"
_TIME = re.compile(rf"(?:(-?[0-9]+) days?,? \+?)?{_CLOCK}(?: ?(?:uhr|h|m|min|z))?")
_LAP = re.compile(r"([0-9]{1,3}):([0-5][0-9][.,][0-9]+)")
_SPAN = re.compile(
    r"(?:([0-9]+) ?d[ays]*,? ?)?(?:([0-9]+) ?h[ours]*,? ?)?(?:([0-9]+) ?m(?:in[utes]*)?,? ?)?"
    r"(?:([0-9]+) ?s(?:ec[onds]*)?)?"
)
_START_OF_A_CLOCK = re.compile(
    r"[ t](?=[0-9][0-9]?(?::|h[0-9]|\.[0-9][0-9]$| ?[ap]\.?m\b))|:(?<=[a-z][0-9]{4}:)"
)
_ZONED_CLOCK = re.compile(rf"{_CLOCK.replace('[:h]', '[:h.]')}{_ZONE}( [0-9]{{4}})?(?: \(.*\))?")
_WEEKDAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
_OPENINGS = {*_MONTHS, *_WEEKDAYS, *(f"q{quarter}{mark}" for quarter in "1234" for mark in "- /")}
_IDLE_WORDS = re.compile(
    rf"^(?:{'|'.join(_WEEKDAYS)})[a-z]*\.?,? |(?<=[0-9])(?:st|nd|rd|th|er)\b| (?:of|de)(?= )"
)
_IN_DIGITS = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_A_MONTH = re.compile(r"([0-9]{4})[-/m]([0-9]{2})|([0-9]{1,2})[-/]([0-9]{4})")
_A_QUARTER = re.compile(r"([0-9]{4})[- ]?q([1-4])|q([1-4])[- /]([0-9]{4})")
_IN_CHINESE = re.compile(r"([0-9]{4})[年년] ?([0-9]{1,2})[月월](?: ?([0-9]{1,2})[日일])?")
_A_WEEK = re.compile(r"([0-9]{4})[- ]?w([0-5][0-9])")
_TOKENS = re.compile(r"[0-9]+|[^-0-9/.,' ]+")


def could_be_one(text: str) -> bool:
    """False if it starts like no date and no time. `text` is in lower case."""
    return text[0].isdigit() or text[0] == "-" or text[:3] in _OPENINGS


def read_time(text: str) -> float | None:
    """A time of day, or a span such as "1:23:45" or "2 days 04:00:00". `text` is in lower case."""
    if found := _TIME.fullmatch(text):
        days, *clock = found.groups()
        return DAY * int(days or 0) + _seconds(*clock)
    if found := _LAP.fullmatch(text):
        return _seconds("0", *found.groups())
    if (found := _SPAN.fullmatch(text)) and found.groups().count(None) <= 2:
        days, hours, minutes, seconds = found.groups()
        return DAY * int(days or 0) + _seconds(hours or "0", minutes, seconds)
    return None


def read_date(text: str) -> tuple[float, float, float] | None:
    """Its customary reading, the one with day and month exchanged, and its offset from UTC.

    Each is NaN where there is none. `text` is one that `could_be_one`.
    """
    if text[0] == "-":
        return None
    seconds, ahead = 0.0, math.nan
    if (parts := day_and_clock(text)) is not None:
        if (clock := read_clock(parts[1])) is None:
            return None
        seconds, ahead, year = clock
        text = parts[0] + year
    days = read_day(text)
    return None if days is None else (days[0] + seconds, days[1] + seconds, ahead)


def day_and_clock(text: str) -> tuple[str, str] | None:
    """Where they part does not depend on the digits' values."""
    start = _START_OF_A_CLOCK.search(text)
    return None if start is None else (text[: start.start()], text[start.end() :])


@lru_cache(maxsize=DAY)
def read_clock(text: str) -> tuple[float, float, str] | None:
    """What follows a day: seconds from its midnight in UTC, the zone's offset, and any year."""
    found = _ZONED_CLOCK.fullmatch(text)
    if found is None:
        return None
    hours, minutes, rest, half, utc, sign, zone_hours, zone_minutes, year = found.groups()
    seconds = _seconds(hours, minutes, rest, half)
    if not (sign or utc):
        return seconds, math.nan, year or ""
    ahead = _seconds(zone_hours or "0", zone_minutes) * (-1 if sign == "-" else 1)
    return seconds - ahead, ahead, year or ""


def _seconds(
    hours: str, minutes: str | None, seconds: str | None = None, half: str | None = None
) -> float:
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return HOUR * hour + 60 * int(minutes or 0) + float((seconds or "0").replace(",", "."))


@lru_cache(maxsize=2**15)
def read_day(text: str) -> tuple[float, float] | None:
    """A week, a month or a quarter is its first day."""
    text = text.removesuffix(" at").removesuffix(" -").removesuffix(",")
    if found := _IN_DIGITS.fullmatch(text):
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


def _with_a_name(text: str) -> float:
    tokens = _TOKENS.findall(_IDLE_WORDS.sub("", text))
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    months = [_MONTHS[token] for token in tokens if token in _MONTHS]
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
