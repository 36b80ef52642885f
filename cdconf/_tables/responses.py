"""Responses, which may be written as text.

A column's convention only decides between reading a cell and refusing it. So a response has the
same value whatever rows come with it, and nothing is learned that the guarantee would mind.
"""

from contextlib import suppress
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cdconf._tables.containers.floats import as_floats, is_word
from cdconf._tables.containers.intake import unmasked
from cdconf._tables.encoding.units import letters_as_units, marks_of_letters, with_letters
from cdconf._tables.parsing.bulk import read_column
from cdconf._tables.parsing.kinds import kind_of_class
from cdconf._tables.parsing.numbers import MULTIPLIERS, PADDED, is_currency, read_number
from cdconf._tables.parsing.text import FIRST, FORM, MARK, NUMBER, RULES, SECOND, mark_of, read_text
from cdconf._utils.checks import shown
from cdconf._utils.types import Floats


def read_responses(y: ArrayLike) -> Floats:
    """Return a float64 copy, of the same shape."""
    try:
        return as_floats("y", y)
    except ValueError:
        array = np.array(unmasked(y), dtype=object)
        cells = array.ravel().tolist()
        are_plain = {kind_of_class(each) for each in set(map(type, cells))} <= {"text", "number"}
        if not (
            are_plain and array.size == max(array.shape, default=1) and any(map(is_word, cells))
        ):
            raise
    return _of_text(cells).reshape(array.shape)


def refuse_columns(y: Any, n_rows: int) -> None:
    with suppress(TypeError, ValueError):  # ragged, which reading reports
        y = y if hasattr(y, "shape") else np.asarray(y)
    shape: tuple[int, ...] = getattr(y, "shape", ())
    if len(shape) == 2 and shape[0] == n_rows and shape[1] > 1:
        raise ValueError(
            f"y must have one value for each of the {n_rows} rows; got shape {shape}. For several "
            "responses at once, use ConformalMultiOutput."
        )


def _of_text(cells: list[Any]) -> Floats:
    def refuse(is_bad: NDArray[np.bool_], fault: str) -> None:
        if is_bad.any():
            row = int(is_bad.argmax())
            raise ValueError(
                f"y must be an array of real numbers, but row {row} has {shown(cells[row])}, "
                f"{fault}. Convert such cells to numbers."
            )

    table = read_column(cells, RULES)
    refuse(table[:, FORM] != NUMBER, "which is none")
    # What `float` takes has a decimal point, as it would in a call without the other cells.
    is_plain = np.array([not is_word(cell) for cell in cells])
    table[is_plain & (table[:, FIRST] != table[:, SECOND]), SECOND] = np.nan
    needs_point, needs_comma = np.isnan(table[:, SECOND]), np.isnan(table[:, FIRST])
    if needs_point.any() and needs_comma.any():
        other = shown(cells[int(needs_comma.argmax())])
        refuse(needs_point, f"whose separators do not fit those of {other}")
    if not (needs_point | needs_comma).any():
        refuse(table[:, FIRST] != table[:, SECOND], "whose separator could mark decimals or not")
    reading = SECOND if needs_comma.any() else FIRST

    letters = letters_as_units(table, np.ones(len(table)), reading)
    if np.isin(table[:, MARK], marks_of_letters(ascii_lowercase)).any():
        letters = "".join(MULTIPLIERS)
    values, units = with_letters(table[:, reading], table[:, MARK], letters)
    refuse(values != table[:, reading], "whose letter could be a multiplier or not")
    has_unit = ~np.isnan(units) & (units != mark_of(PADDED))
    first = int(has_unit.argmax())
    refuse(has_unit & (units != units[first]), f"in another unit than {shown(cells[first])}")
    is_bare = ~has_unit & (values != 0)  # zero needs no unit
    if has_unit.any() and is_bare.any() and not _is_money(cells[first]):
        if has_unit.sum() > is_bare.sum():
            refuse(is_bare, f"which lacks the unit or mark of {shown(cells[first])}")
        refuse(has_unit, f"whose unit or mark is missing from {shown(cells[is_bare.argmax()])}")
    return values


def _is_money(cell: str | bytes) -> bool:
    """A currency is often left out, and then changes no value."""
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    number = read_number(read_text(text, RULES)[0], RULES)
    return number is not None and is_currency(number[2]) is not None
