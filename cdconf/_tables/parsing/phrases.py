"""Reads names and addresses in bulk, to the same bit as `text` does each cell.

A *phrase* has, before any clock, a word that no parser knows, so it is no time. It is a number only
if all that follows its digits could be a unit.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cdconf._tables.parsing import dates, numbers
from cdconf._tables.parsing.durations import SECONDS_IN
from cdconf._tables.parsing.text import (
    FIRST,
    FORM,
    LABEL,
    MARK,
    MARKS_OF_A_GAP,
    N_READINGS,
    NUMBER,
    SECOND,
    SPELLING,
    TRUTHS,
    UNTIDY,
    WORD,
    hashes_of,
    hashes_of_lines,
)
from cdconf._utils.types import Floats

_KNOWN = {"and", "uhr", *dates.MONTHS, *SECONDS_IN, *numbers.WORDS, *MARKS_OF_A_GAP, *TRUTHS}
_MARKS_OF_TIME = hashes_of(list(SECONDS_IN))
_LETTERS = r"A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\u045f"
# It matches every line. Its groups are a whole number and its unit, if the cell is just those, and
# the first long word. All are None for a line that is no phrase.
_LINE = re.compile(
    rf"(?:(?:([1-9][0-9]{{0,8}}+) (?=([{_LETTERS} .]{{3,20}}+)\n)"  # "12 Elm Street"
    r"|[0-9]++ [0-9]*(?:1(?=st )|2(?=nd )|3(?=rd )|[0-9](?=th ))"  # "12 5th Avenue"
    r"|(?![0-9]{4}-[0-9]{2}-)[0-9][-0-9 ,/]*+(?=[^,#\n]*+[,#]|[^/\n]{21}|.* [0-9])"  # ", Apt 5"
    rf"|(?![0-9]|(?i:{'|'.join(dates.WEEKDAYS)})))"  # "Flat 3"
    rf"(?:(?![AaPp][Mm]|[KkMmBbT][Mn]? )[{_LETTERS}]{{1,2}}+\.?,? )?"  # the N of "12 N Main St"
    r"(?:(?:(?<=[0-9] [NSEW] )|(?<=[0-9] [NSEW]\. ))[0-9]++(?:st|nd|rd|th) )?"  # "12 W 34th St"
    r"(?!(?i:d[ays]*+|h[ours]*+|min[utes]*+|sec[onds]*+|[ap]m(?:uhr|h|m|min|z))\b)"
    rf"([{_LETTERS}]{{3,}}+|(?<=[0-9][a-z]{{2}} )(?:St|Rd|Dr|Ln|Ct|Pl))(?=[-' .,\n])|).*+\n"
)


def read_phrases(cells: Sequence[Any]) -> Floats:
    """A cell that needs reading on its own has NaN as its form."""
    texts = [cell if type(cell) is str else "" for cell in cells]
    if not _are_tidy(lines := "\n".join([*texts, ""]), len(texts)):
        texts = ["" if UNTIDY.search(text) else " ".join(text.split()) for text in texts]
        lines = "\n".join([*texts, ""])
    parts = _LINE.split(lines)
    wholes, suffixes, words = parts[1::4], parts[2::4], parts[3::4]
    unknown = {word for word in set(words) if word and word.casefold() not in _KNOWN}
    readings = np.full((len(texts), N_READINGS), np.nan)
    if not unknown:
        return readings
    is_phrase = np.fromiter(map(unknown.__contains__, words), bool, len(texts))
    readings[:, SPELLING] = hashes_of_lines(lines)[:-1]
    readings[:, LABEL] = hashes_of_lines(lines.casefold().replace(".\n", "\n"))[:-1]
    if any(wholes):
        rows = np.flatnonzero(np.fromiter(map(bool, wholes), bool, len(texts)))
        values = np.fromiter(map(float, filter(None, wholes)), float, len(rows))
        units = "\n".join(filter(None, suffixes)).replace(" ", "").replace(".", "").casefold()
        readings[rows, FIRST] = readings[rows, SECOND] = values
        readings[rows, MARK] = hashes_of_lines(units)
        is_phrase &= ~np.isin(readings[:, MARK], _MARKS_OF_TIME)  # which depend on the rules
    readings[is_phrase, FORM] = np.where(np.isnan(readings[is_phrase, FIRST]), WORD, NUMBER)
    return readings


def _are_tidy(lines: str, n_lines: int) -> bool:
    if lines.count("\n") != n_lines or not (lines.isascii() or UNTIDY.search(lines) is None):
        return False
    spaced = lines.replace("\n", " ")
    return spaced.isprintable() and "  " not in spaced and spaced[0] != " "
