"""What follows the day in a cell's text: a clock, and perhaps a zone. Text is in lower case."""

import math
import re
from functools import lru_cache

from cdconf._tables.parsing.durations import CLOCK, DAY, HOUR, seconds_on_clock

# The abbreviations with one meaning in wide use. IST, AST and CST, for instance, have several.
_HOURS_AHEAD = {
    name: hours
    for hours, names in {
        -10: "hst", -9: "akst", -8: "akdt pst", -7: "pdt mst", -6: "mdt", -5: "est", -4: "edt",
        -3.5: "nst", -2.5: "ndt", 0: "z ut utc gmt wet", 1: "bst cet mez wat west",
        2: "cat cest eet mesz sast", 3: "eat eest", 5: "pkt", 7: "wib", 8: "awst hkt sgt wita",
        9: "jst kst wit", 9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip
_IN_MAIL = {"cst": "-0600", "cdt": "-0500"}  # RFC 2822 says which are meant
_MAIL = re.compile(r"(?:[a-z]{3}, )?[0-9]{1,2} [a-z]{3} [0-9]{4} [0-9:]{5,8} c[sd]t")

_START = r"[ t](?=[0-9][0-9]?(?::|h[0-9]|\.[0-9][0-9]$| ?[ap]\.?m\b))|:(?<=[a-z][0-9]{4}:)"
_MORE_STARTS = (  # as in "20211107T1128", "2021-11-07 11" and a server's "07/Nov/2021:11:28:00"
    r"t(?<=[0-9]t)(?=[0-9]{2})| (?<=[0-9]{4}-[0-9]{2}-[0-9]{2} )(?=[0-9]{2}(?:$|[-+z]))"
    r"|:(?<=[a-z]/[0-9]{4}:)"
)
_STARTS = {1: re.compile(_START), 2: re.compile(f"{_START}|{_MORE_STARTS}")}  # by the rules

_CLOCK = CLOCK.replace("[:h]", "[:h.]")
_OFFSET = r"(?P<sign>[-+])(?P<hours>[01]?[0-9]):?(?P<minutes>[0-5][0-9])?"
_YEAR = r"(?P<year> [0-9]{4})?"
_ZONED_CLOCKS = {
    1: re.compile(
        rf"{_CLOCK}(?: ?(?P<name>z|utc|gmt)? ?(?:{_OFFSET})?| [a-z]{{3,4}}){_YEAR}(?: \(.*\))?"
    ),
    # After an offset, anything that names the zone again is idle: Go, Java and JavaScript add it.
    2: re.compile(
        rf"{_CLOCK}(?: ?(?:h|hrs|uhr|uur))?(?: ?(?:utc|gmt)? ?{_OFFSET}"
        r"(?::(?P<seconds>[0-5][0-9]))?(?: [a-z]{1,5}| [-+][0-9]{2,4})?(?: m=[-+][0-9.]+)?"
        rf"| ?[(\[]?(?P<name>{'|'.join(_HOURS_AHEAD)})[)\]]?)?{_YEAR}"
        r"(?(sign)(?: ?[(\[].*[)\]])?|(?(name)(?: ?[(\[].*[)\]])?))"
    ),
}
_WITHOUT_COLONS = re.compile(r"^([0-9]{2})(?:([0-9]{2})([0-9]{2}(?:[.,][0-9]+)?)?)?(?=$| ?[-+zu])")


def day_and_clock(text: str, rules: int) -> tuple[str, str] | None:
    """Where they part does not depend on the digits' values."""
    start = _STARTS[rules].search(text)
    return None if start is None else (text[: start.start()], text[start.end() :])


def with_offset_of_mail(text: str) -> str:
    return text[:-3] + _IN_MAIL[text[-3:]] if _MAIL.fullmatch(text) else text


@lru_cache(maxsize=DAY)
def read_clock(text: str, rules: int) -> tuple[float, float, str] | None:
    """Seconds from the day's midnight in UTC, the zone's offset, and any year."""
    if rules > 1 and text[2:3] != ":":
        text = _WITHOUT_COLONS.sub(_with_colons, text)
    found = _ZONED_CLOCKS[rules].fullmatch(text)
    if found is None:
        return None
    seconds, year = seconds_on_clock(*found.group(1, 2, 3, 4)), found["year"] or ""
    if found["sign"]:
        ahead = seconds_on_clock(found["hours"], found["minutes"], found.groupdict().get("seconds"))
        ahead *= -1 if found["sign"] == "-" else 1
    elif found["name"]:
        ahead = float(HOUR * _HOURS_AHEAD[found["name"]])
    else:
        return seconds, math.nan, year
    return seconds - ahead, ahead, year


def _with_colons(found: re.Match[str]) -> str:
    """An hour that no day has makes no clock, since it is likelier part of an ID."""
    return ":".join(found.groups("00")) if found[1] <= "24" else found[0]
