"""Reads a long column's IDs, prices and times in bulk, to the same bit as `text` does each cell.

Cells that differ only in their digits share a *layout*: their text, with a 2 for every digit.
Tidying a cell's text never looks at a digit's value, so the layout is tidied once for them all.
What else holds for a whole layout is shown where it is used. Others go to `phrases` or `text`.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count, repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdconf._tables.parsing import clocks, dates, numbers
from cdconf._tables.parsing.phrases import read_phrases
from cdconf._tables.parsing.text import (
    DATE,
    FIRST,
    FORM,
    LABEL,
    MARK,
    N_READINGS,
    NUMBER,
    PLAIN_NUMBER,
    SECOND,
    SPELLING,
    checksums_of,
    has_small_digit,
    is_surely_a_word,
    read_cells,
    read_text,
)
from cdconf._utils.types import Floats, Indices

Digits: TypeAlias = NDArray[np.uint8]  # by place, then cell

FEWEST_CELLS = 300  # of a layout, to be worth setting up
CELLS_A_BLOCK = 4096  # that are read together, so that their pieces stay in the cache
SAMPLE, FEWEST_SAMPLED = 1000, 3  # cells that name the layouts, and that a layout needs among them
_TWOS = bytes.maketrans(b"0123456789", b"2222222222")


def read_column(cells: Sequence[Any], rules: int) -> Floats:
    """The same as `read_cells`."""
    if len(cells) < FEWEST_CELLS:
        return read_cells(cells, rules)
    readings = np.full((len(cells), N_READINGS), np.nan)
    for rows, layout, digits in _common_layouts(cells, rules):
        if (found := _read_layout(layout, digits, rules)) is not None:
            readings[rows] = found.T
    left = np.flatnonzero(np.isnan(readings[:, FORM]))
    for start in range(0, len(left), CELLS_A_BLOCK):
        rows = left[start : start + CELLS_A_BLOCK]
        readings[rows] = read_phrases([cells[row] for row in rows.tolist()])
        rows = rows[np.isnan(readings[rows, FORM])]
        readings[rows] = read_cells([cells[row] for row in rows.tolist()], rules)
    return readings


def _common_layouts(cells: Sequence[Any], rules: int) -> Iterator[tuple[Indices, str, Digits]]:
    step = len(cells) // SAMPLE + 1
    sizes = Counter(_joined(cells[::step]).translate(_TWOS).split(b"\0"))
    least = max(FEWEST_CELLS / step, FEWEST_SAMPLED)
    common = [each for each, size in sizes.items() if size >= least and _is_of_use(each, rules)]
    if not common:
        return
    data = _joined(cells)
    characters = np.frombuffer(data, np.uint8)
    starts = np.append(0, np.flatnonzero(characters == 0) + 1)
    if len(starts) != len(cells):  # a cell holds the separator
        return
    values = map(dict(zip(common, count())).get, data.translate(_TWOS).split(b"\0"), repeat(-1))
    codes = np.fromiter(values, np.int16, len(cells))
    for code, layout in enumerate(common):
        rows = np.flatnonzero(codes == code)
        own = starts[rows]
        digits = np.array([characters[own + each.start()] for each in re.finditer(b"2", layout)])
        yield rows, layout.decode(errors="surrogatepass"), digits - ord("0")


def _is_of_use(layout: bytes, rules: int) -> bool:
    """Whether any cells can be read by it, as one of them shows."""
    twos, text = (
        np.full((layout.count(b"2"), 1), 2, np.uint8),
        layout.decode(errors="surrogatepass"),
    )
    return len(twos) > 0 and _read_layout(text, twos, rules) is not None


def _joined(cells: Sequence[Any]) -> bytes:
    """A cell that is not text counts as empty."""
    texts = [cell if type(cell) is str else "" for cell in cells]
    return "\0".join(texts).encode(errors="surrogatepass")


def _read_layout(layout: str, digits: Digits, rules: int) -> Floats | None:
    """By reading, then cell. A cell that needs reading on its own has NaN as its form."""
    text, label, *rest = read_text(layout, rules)
    if is_surely_a_word(text, rules) or len(re.findall("[0-9]", text)) != len(digits):
        return None  # tidying can make digits, as of a power
    if rules > 1 and has_small_digit(layout):
        return None
    found = np.empty((N_READINGS, digits.shape[1]))
    found[FORM:] = np.array(rest)[:, None]
    if ":" not in text and not numbers.is_alike_for_any_digits(text):
        return None
    number = None if ":" in text else numbers.read_number(text, rules)
    if (number is None or number[2][:1].isalpha()) and dates.could_be_one(label, rules):
        if not _read_times(label, digits, found, rules):
            return None
    elif number is not None:
        if len(digits) > numbers.MOST_DIGITS:
            return None
        found[FIRST], found[SECOND] = (_scaled(digits, value) for value in number[:2])
    # A zero in front changes how a number reads, and a plain one's label drops idle zeros.
    is_apart = (digits[0] == 0) & (rest[0] == NUMBER)
    is_apart |= (digits[-1] == 0) & ("." in text and PLAIN_NUMBER.fullmatch(text) is not None)
    found[SPELLING] = _checksums(text, digits)
    found[LABEL] = found[SPELLING] if label == text else _checksums(label, digits)
    found[FORM, is_apart | (found[SPELLING] == 0) | (found[LABEL] == 0)] = np.nan
    return found


def _whole_numbers(digits: Digits) -> NDArray[np.int64]:
    values = np.zeros(digits.shape[1], np.int64)
    for place in digits:
        values = 10 * values + place
    return values


def _scaled(digits: Digits, of_twos: float) -> Floats | float:
    """The digits and the power of ten are exact floats, so one rounding gives `float`'s value."""
    if math.isnan(of_twos):
        return of_twos
    power = round(math.log10(abs(of_twos) / int("2" * len(digits))))
    values = _whole_numbers(digits).astype(np.float64)
    factor = math.copysign(10 ** abs(power), of_twos)
    return values * factor if power >= 0 else values / factor


def _read_times(label: str, digits: Digits, found: Floats, rules: int) -> bool:
    """A time is its day plus its clock, so each distinct day and clock is read once."""
    parts = clocks.day_and_clock(label, rules)
    if parts is None or label[0] in "-+":  # a span
        return False
    if max(part.count("2") for part in parts) > numbers.MOST_DIGITS:  # a key could overflow
        return False
    split = parts[0].count("2")
    days = _of_each(dates.read_day, parts[0], digits[:split], rules)
    seconds, found[MARK] = _of_each(_seconds_and_offset, parts[1], digits[split:], rules)
    found[FIRST], found[SECOND] = days + seconds
    found[FORM] = np.where(np.isnan(found[FIRST]) & np.isnan(found[SECOND]), np.nan, DATE)
    return True


def _seconds_and_offset(text: str, rules: int) -> tuple[float, float] | None:
    clock = clocks.read_clock(text, rules)
    return None if clock is None or clock[2] else clock[:2]  # a year would change the day


def _of_each(
    read: Callable[[str, int], tuple[float, float] | None], layout: str, digits: Digits, rules: int
) -> Floats:
    _, firsts, codes = np.unique(_whole_numbers(digits), True, True)
    form = layout.replace("%", "%%").replace("2", "%d")
    texts = [form % tuple(own) for own in digits[:, firsts].T.tolist()]
    pairs = [read(text, rules) or (np.nan, np.nan) for text in texts]
    return np.array(pairs)[codes].T


def _checksums(layout: str, digits: Digits) -> NDArray[np.int64]:
    """A CRC is affine in its text's bits, so each digit flips the same bits whatever the others."""
    (base,) = checksums_of([layout])
    found = np.full(digits.shape[1], base)
    for place, own in zip(re.finditer("2", layout), digits, strict=True):
        texts = [f"{layout[: place.start()]}{digit}{layout[place.end() :]}" for digit in range(10)]
        found ^= (checksums_of(texts) ^ base)[own]
    return found
