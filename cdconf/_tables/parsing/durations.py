"""One cell's text, in lower case, as a time of day or a span of time, in seconds."""

import math
import re
from itertools import pairwise

HOUR, DAY = 3600, 86_400
HAS_SECONDS = 1.0  # the mark of a clock such as "1:05:28", beside which "40:58" may be minutes
SECONDS_IN = {
    name: seconds
    for seconds, names in [
        (7 * DAY, "w wk wks week weeks"),
        (DAY, "d day days"),
        (HOUR, "h hr hrs hour hours"),
        (60, "m min mins minute minutes"),
        (1, "s sec secs second seconds"),
        (1e-3, "ms millisecond milliseconds"),
        (1e-6, "us \u03bcs microsecond microseconds"),
        (1e-9, "ns nanosecond nanoseconds"),
    ]
    for name in names.split()
}

CLOCK = (
    r"([0-9]{1,3})(?:[:h] ?([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?|(?= ?[ap]\.?m))"
    r"(?: ?([ap])\.?m\.?)?"
)
_TIME = re.compile(rf"(?:(-?[0-9]+) days?,? \+?)?{CLOCK}(?: ?(?:uhr|h|m|min|z))?")
_LAP = re.compile(r"([0-9]{1,3}):([0-5][0-9][.,][0-9]+)")
_SPAN = re.compile(
    r"(?:([0-9]+) ?d[ays]*,? ?)?(?:([0-9]+) ?h[ours]*,? ?)?(?:([0-9]+) ?m(?:in[utes]*)?,? ?)?"
    r"(?:([0-9]+) ?s(?:ec[onds]*)?)?"
)
_STOPWATCH = re.compile(
    r"(?:([-+]?[0-9]+) ?d(?:ays?)?,? )?([-+]?)"
    r"([0-9]{1,7}):(?:([0-5][0-9]):)?([0-5][0-9])([.,][0-9]+)?"
)
_IN_MINUTES = re.compile(r"(-?[0-9]+):([0-5][0-9]) ?m(?:in[utes]*)?")
_AMOUNT = r"([-+]?[0-9]+(?:\.[0-9]+)?)"
_PART = re.compile(rf"{_AMOUNT} ?([a-z\u03bc]+)\.?,? ?(?:and )?")
_IN_ISO = re.compile(
    rf"([-+]?)p(?:0y)?(?:0m)?(?:{_AMOUNT}w)?(?:{_AMOUNT}d)?"
    rf"(?:t(?!$)(?:{_AMOUNT}h)?(?:{_AMOUNT}m)?(?:{_AMOUNT}s)?)?"
)


def read_duration(text: str, rules: int) -> tuple[float, float, float] | None:
    """Its value if "40:58" starts with hours, its value if with minutes, and its mark."""
    if rules > 1 and (found := _STOPWATCH.fullmatch(text)):
        return _of_stopwatch(*found.groups())
    if rules > 1 and (found := _IN_MINUTES.fullmatch(text)):
        text = f"{found[1]}m {found[2]}s"
    value = _of_clock_or_span(text)
    if value is None and rules > 1:
        value = _in_iso(text) if "p" in text else _in_parts(text)
    return None if value is None else (value, value, math.nan)


def seconds_on_clock(
    hours: str, minutes: str | None, seconds: str | None = None, half: str | None = None
) -> float:
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return HOUR * hour + 60 * int(minutes or 0) + float((seconds or "0").replace(",", "."))


def _of_stopwatch(
    days: str | None, sign: str, first: str, middle: str | None, last: str, fraction: str | None
) -> tuple[float, float, float]:
    """Days have their own sign, as in "-1 days +23:30:00"."""
    start, factor = DAY * int(days or 0), -1 if sign == "-" else 1
    if middle or fraction:
        hours, minutes = (first, middle) if middle else ("0", first)
        value = start + factor * seconds_on_clock(hours, minutes, last + (fraction or ""))
        return value, value, HAS_SECONDS
    value = start + factor * seconds_on_clock(first, last)
    return value, value if days else value / 60, math.nan


def _of_clock_or_span(text: str) -> float | None:
    if found := _TIME.fullmatch(text):
        days, *clock = found.groups()
        return DAY * int(days or 0) + seconds_on_clock(*clock)
    if found := _LAP.fullmatch(text):
        return seconds_on_clock("0", *found.groups())
    if (found := _SPAN.fullmatch(text)) and found.groups().count(None) <= 2:
        days, hours, minutes, seconds = found.groups()
        return DAY * int(days or 0) + seconds_on_clock(hours or "0", minutes, seconds)
    return None


def _in_iso(text: str) -> float | None:
    """As "P310DT11H28M0S". Years and months have no fixed length."""
    if (found := _IN_ISO.fullmatch(text.replace(",", "."))) is None:
        return None
    sign, *amounts = found.groups()
    parts = [float(n) * SECONDS_IN[unit] for n, unit in zip(amounts, "wdhms", strict=True) if n]
    return math.fsum(parts) * (-1 if sign == "-" else 1) if parts else None


def _in_parts(text: str) -> float | None:
    """As "2 weeks and 3 days", "-1h30m" or "-1d -2h". One part alone is a number with a unit."""
    pieces = _PART.split(text)
    amounts, units = pieces[1::3], [SECONDS_IN.get(name, 0) for name in pieces[2::3]]
    if len(units) < 2 or any(pieces[::3]) or any(a <= b for a, b in pairwise([*units, 0])):
        return None
    signs = [amount[0] == "-" for amount in amounts]
    if any(signs[1:]) and not all(signs):  # a range, as "1h-30m"
        return None
    total = math.fsum(abs(float(n)) * unit for n, unit in zip(amounts, units, strict=True))
    return -total if signs[0] else total
