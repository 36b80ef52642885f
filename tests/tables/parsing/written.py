"""Random cells as other programs write them, each with the value that was written."""

import datetime as dt
import email.utils
import math
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from cdconf._tables.parsing.text import DATE, DURATION, FIRST, NUMBER, SECOND

ZONES = [
    *["UTC", "Europe/Berlin", "Europe/London", "Europe/Dublin", "Europe/Moscow", "Asia/Kolkata"],
    *["America/New_York", "America/Los_Angeles", "America/St_Johns", "America/Sao_Paulo"],
    *["America/Argentina/Buenos_Aires", "Asia/Jerusalem", "Asia/Kathmandu", "Asia/Tokyo"],
    *["Australia/Adelaide", "Australia/Lord_Howe", "Pacific/Auckland", "Pacific/Kiritimati"],
    *["America/Chicago", "America/Havana", "Asia/Shanghai"],
]
EUROPEAN = str.maketrans(",.", ".,")
ZEROS = "\u0660\u06f0\u0966\u09e6\u0e50\uff10"  # of six scripts
RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


class Cell(NamedTuple):
    text: str
    form: int
    value: float
    offset: float = math.nan  # of a date
    reading: int = FIRST
    may_be_unread: bool = False


def numbers(random):
    places = random.choice([0, 0, 1, 2, 3, 5])
    plain = f"{random.uniform(-1, 1) * 10 ** random.choice([1, 3, 4, 8]):.{places}f}"
    value = float(plain)
    grouped, zero = f"{value:,.{places}f}", ord(random.choice(ZEROS))
    script = {ord(str(digit)): zero + digit for digit in range(10)}
    for text in (plain, grouped, f"{value:.17e}", f"${grouped}", f"{plain} kg", f"{plain}%"):
        yield Cell(text, NUMBER, value)
    yield Cell(repr(value / 7), NUMBER, value / 7)
    yield Cell(plain.translate(script), NUMBER, float(plain.translate(script)))
    yield Cell(grouped.translate(EUROPEAN) + " €", NUMBER, value, reading=SECOND)
    yield Cell(grouped.replace(",", "\u202f"), NUMBER, value)
    for letter, power in ("K", 3), ("M", 6), ("B", 9):
        yield Cell(plain + letter, NUMBER, float(f"{plain}e{power}"))
    base, power = random.randint(2, 12), random.randint(-9, 12)
    yield Cell(f"{base}{str(power).translate(RAISED)}", NUMBER, base**power, may_be_unread=True)
    yield Cell(f"{base}½", NUMBER, base + 0.5, may_be_unread=True)


def _moment(random, zones):
    """With a share in the hours around which clocks change."""
    moment = dt.datetime.fromtimestamp(random.randrange(10**8, 25 * 10**8), dt.UTC)
    if random.random() < 0.3:
        moment = moment.replace(month=random.choice([3, 10]), day=random.randint(25, 31), hour=1)
    return moment.astimezone(ZoneInfo(random.choice(zones)))


def zoned_times(random):
    t = _moment(random, ZONES)
    offset, fine = t.utcoffset().total_seconds(), t.replace(microsecond=random.randrange(10**6))
    for text in (
        t.isoformat(),
        str(pd.Timestamp(t)),
        email.utils.format_datetime(t),
        f"{t:%Y%m%dT%H%M%S%z}",
        f"{t:%G-W%V-%uT%H:%M:%S%z}",
        f"{t:%Y-%m-%d %H:%M:%S %z %Z}",
        f"{t.isoformat()}[{t.tzinfo}]",
        f"{t:%a %b %d %Y %H:%M:%S GMT%z} (Central European Standard Time)",
        f"{t:%d/%b/%Y:%H:%M:%S %z}",
    ):
        yield Cell(text, DATE, t.timestamp(), offset)
    for text in (fine.isoformat(), t.isoformat(timespec="hours"), t.isoformat(" ", "minutes")):
        yield Cell(text, DATE, dt.datetime.fromisoformat(text).timestamp(), offset)
    is_rare = t.tzname() not in ("CET", "CEST", "EDT", "PST", "JST", "UTC")
    for pattern in ("%Y-%m-%d %H:%M:%S %Z", "%a %b %d %H:%M:%S %Z %Y", "%m/%d/%Y %I:%M:%S %p (%Z)"):
        yield Cell(t.strftime(pattern), DATE, t.timestamp(), offset, may_be_unread=is_rare)
    name = random.choice(["UT", "GMT", "EST", "EDT", "CST", "CDT", "MST", "MDT", "PST", "PDT"])
    mail = email.utils.parsedate_to_datetime(text := f"{t:%a, %d %b %Y %H:%M:%S} {name}")
    yield Cell(text, DATE, mail.timestamp(), mail.utcoffset().total_seconds())


def plain_times(random):
    t = _moment(random, ["UTC"])
    bare = t.replace(tzinfo=None)
    for pattern in (
        "%Y%m%dT%H%M%S",
        "%Y%m%dT%H%M",
        "%Y-%m-%dT%H",
        "%Y-%m-%d %H",
        "%G-W%V-%u",
        "%GW%V%u",
    ):
        text = t.strftime(pattern)
        yield Cell(text, DATE, dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC).timestamp())
    for text in (bare.ctime(), f"{t:%d.%m.%Y %H:%M:%S} Uhr", f"{t:%B %d, %Y at %I:%M:%S %p}"):
        yield Cell(text, DATE, t.timestamp())
    yield Cell(f"{t:%d/%m/%Y %H:%M:%S}", DATE, t.timestamp(), reading=SECOND)
    yield Cell(f"{t:%Y%m%dT%H%M%SZ}", DATE, t.timestamp(), 0)
    period = pd.Period(bare, random.choice(["W", "W-WED", "M", "Q", "D", "h", "min"]))
    yield Cell(str(period), DATE, period.start_time.timestamp())


def durations(random):
    seconds = random.randrange(10 ** random.choice([2, 4, 5, 8]))
    sign = random.choice([1, 1, -1])
    span = sign * dt.timedelta(0, seconds, random.choice([0, 0, 250_000, random.randrange(10**6)]))
    for text in (str(span), str(pd.Timedelta(span)), pd.Timedelta(span).isoformat()):
        yield Cell(text, DURATION, span.total_seconds())
    minus, (minutes, s) = "-" * (sign < 0), divmod(seconds, 60)
    h, m = divmod(minutes, 60)
    for text in (
        f"{h:02}:{m:02}:{s:02}",
        f"{h}h{m}m{s}s",
        f"PT{h}H{m}M{s}S",
        f"{h // 168} weeks, {h % 168} hours and {60 * m + s} seconds",
        f"{minutes}:{s:02} min",
    ):
        yield Cell(minus + text, DURATION, sign * seconds)
    yield Cell(f"{minus}{minutes}:{s:02}", DURATION, sign * seconds, reading=SECOND)
    yield Cell(f"{minus}{h}:{m:02}", DURATION, sign * 60 * minutes)
    text = f"{minus}{m}{random.choice(['d', ' days', ' hours', ' minutes', 'min', 's', ' ms'])}"
    yield Cell(
        text, DURATION, pd.Timedelta(text.replace("d", "D", text[-1] == "d")).total_seconds()
    )


WRITERS = numbers, zoned_times, plain_times, durations
