"""One cell's text as a number: with a currency, a unit, and anyone's separators."""

import math
import re
from functools import lru_cache

MOST_DIGITS = 15  # a longer whole number is an ID, which a float would not keep
PADDED = "0"  # in place of a unit, for a whole number with a leading zero
# These multiply, or name a seat, as the column decides. Until then the value is multiplied.
MULTIPLIERS = {"k": 1e3, "m": 1e6, "b": 1e9}
TIMES = "*"  # before such a letter, in place of a unit

_SIGNS = "$¢£¤¥\u0e3f\u20a0-\u20c0元円"
_CODES = (  # those of ISO 4217 in wide use
    "AED|ARS|AUD|BDT|BGN|BHD|BOB|BRL|CAD|CHF|CLP|CNY|COP|CRC|CZK|DKK|DOP|DZD|EGP|ETB|EUR|GBP|GEL|"
    "GHS|GTQ|HKD|HRK|HUF|IDR|ILS|INR|IQD|IRR|ISK|JOD|JPY|KES|KRW|KWD|KZT|LKR|MAD|MXN|MYR|NGN|NOK|"
    "NPR|NZD|OMR|PEN|PHP|PKR|PLN|QAR|RON|RSD|RUB|SAR|SEK|SGD|THB|TND|TRY|TWD|TZS|UAH|UGX|USD|UYU|"
    "VND|XAF|XOF|ZAR"
)
_SHORT_NAMES = "kr|rs|rp|s?fr|rm|ksh|rmb|tl|zł|kč|s/"
# A rand's R is told from an ID's by a space, or by a separator in the number.
_CURRENCY = (
    rf"[A-Z]{{0,3}}[{_SIGNS}%]|(?=[^0-9])(?i:{_CODES}|(?:{_SHORT_NAMES})\.?)"
    r"|R(?= |[0-9]+[., ][0-9])"
)
_LETTER = r"[^\W\d_]"
# Such as "m2", "sq. ft." or "l/100km". It has no digit but in a power or below the stroke.
_UNIT = (
    rf"(?:{_LETTER}|[%‰°\"'+{_SIGNS}]|/(?={_LETTER}))"
    rf"(?:{_LETTER}|[ ./%°^·{_SIGNS}]|(?<![\d .])[23](?!\d)|/10+){{0,19}}"
)
_NUMBER = re.compile(
    rf"([-+]?) ?(?:({_CURRENCY}) ?)?([-+]?)"
    r"([.,]?[0-9](?:[0-9.,' ]*[0-9])?(?:\.(?!-))?)([eE][-+]?[0-9]{1,3})?"
    rf"(?:[.,/]--?|-(?={_LETTER})|(-))? ?({_UNIT})?"
)
_IN_BRACKETS = re.compile(r"[^0-9()]*\([^()]*[0-9][^()]*\)[^0-9()]*")  # an accountant's minus
_STREET = re.compile(r"[0-9] [0-9]*(?:1st|2nd|3rd|[0-9]th)\b", re.IGNORECASE)  # "730 370th Ave"
_WITH_POINT = re.compile(
    r"(?:[0-9]*|[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*"
    r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})(?:\.[0-9]*)?"  # the last as in India: 12,34,567
)
_WITH_COMMA = re.compile(r"(?:[0-9]*|[1-9][0-9]{0,2}([.' ])[0-9]{3}(?:\1[0-9]{3})*)(?:,[0-9]*)?")
_ONES = bytes.maketrans(b"0123456789", b"1111111111")
_MULTIPLE = re.compile(
    r"([kKMB万億亿]|MM|mn|bn|(?i:thousand|[mb]illion|trillion|mio\.?|mrd\.?))(?: |$)"
)
_MONEY = re.compile(f"[{_SIGNS}]|{_CODES}")
# As a unit. Cents are left out, since a bare number beside them may be in dollars.
is_currency = re.compile(rf"(?i)[a-z]{{0,3}}(?!¢)[{_SIGNS}]|{_CODES}|{_SHORT_NAMES}|r").fullmatch
_OF_MONEY = re.compile(r"([mbT])(?: |$)")  # elsewhere these are units
_POWERS = {"k": 3, "thousand": 3, "万": 4, "m": 6, "億": 8, "亿": 8, "b": 9, "mrd": 9, "t": 12}
WORDS = f"{_CODES.lower()}|sfr|ksh|rmb|thousand|million|billion|trillion|mio|mrd".split("|")


def read_number(text: str, rules: int) -> tuple[float, float, str] | None:
    """Its value if a point marks decimals, its value if a comma does, and its unit.

    A value is NaN where the text cannot be read that way.
    """
    in_brackets = "(" in text and _IN_BRACKETS.fullmatch(text) is not None
    found = _NUMBER.fullmatch(text.replace("(", "").replace(")", "") if in_brackets else text)
    if found is None:
        return None
    before, currency, after, digits, exponent, trailing, suffix = found.groups()
    if suffix and " " in digits and _STREET.search(text):
        return None
    is_whole = digits.isdigit() and not exponent
    if is_whole and len(digits) > MOST_DIGITS:
        return None
    unit, power = _unit(currency, suffix) if currency or suffix else ("", 0)
    if rules > 1 and not currency and suffix in ("k", "K", "M", "B"):
        unit = TIMES + suffix.lower()
    if is_whole and not unit and len(digits) > 1 and digits[0] == "0":
        unit = PADDED
    sign = "-" if in_brackets or trailing or "-" in (before, after) else ""
    ending = f"e{int(exponent[1:]) + power}" if exponent else f"e{power}" if power else ""
    if is_whole:
        value = float(sign + digits + ending)
        return value, value, unit
    has_point, has_comma = _conventions_of(digits.encode().translate(_ONES), digits[0] == "0")
    if " " in digits or "'" in digits:
        digits = digits.replace(" ", "").replace("'", "")
    with_point = with_comma = math.nan
    if has_point:
        with_point = float(sign + digits.replace(",", "") + ending)
    if has_comma:
        with_comma = float(sign + digits.replace(".", "").replace(",", ".") + ending)
    return (with_point, with_comma, unit) if has_point or has_comma else None


def is_alike_for_any_digits(twos: str) -> bool:
    """Whether other digits, without a zero in front, change nothing but a number's digits.

    Their values matter only in an exponent, a unit and a street. A unit takes 2 wherever it takes
    any digit, except below a stroke. So if the twos are no number, no other digits are.
    """
    if "/2" in twos or "(" in twos:
        return False
    if (found := _NUMBER.fullmatch(twos)) is None:
        return True
    *_, digits, exponent, _, suffix = found.groups("")
    return not (exponent or "2" in suffix or (" " in digits and suffix[:1].isalpha()))


@lru_cache(maxsize=1024)
def _conventions_of(shape: bytes, starts_with_zero: bool) -> tuple[bool, bool]:
    """Whether digits and separators in these places can be read with a point, and with a comma."""
    digits = "0" + shape[1:].decode() if starts_with_zero else shape.decode()
    return bool(_WITH_POINT.fullmatch(digits)), bool(_WITH_COMMA.fullmatch(digits))


@lru_cache(maxsize=1024)
def _unit(currency: str | None, suffix: str | None) -> tuple[str, int]:
    """Also the power of ten in "12k" or "$1.5m". Without a currency, "m" is metres."""
    suffix, power = suffix or "", 0
    is_money = currency or _MONEY.search(suffix)
    if found := _MULTIPLE.match(suffix) or (is_money and _OF_MONEY.match(suffix)):
        word, suffix = found[1].lower().rstrip("."), suffix[found.end() :]
        power = _POWERS.get(word) or _POWERS[word[0]]
    return re.sub("[ .^]", "", (currency or "") + suffix).casefold(), power
