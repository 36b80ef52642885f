"""Passes on the library's warnings and errors, with a file's lines and the command's flags."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tqdm.auto import tqdm

from cdconf._utils.warn import collected

MOST_WARNINGS = 20
IN_FLAGS = {
    r" of [XY]\b": "",
    r"ignore X": "ignore the columns",
    r"\by\b(?=[ ,.])": "the target",
    r"\bX\b(?=[ ,.])": "the table",
    r"confidence_level=": "--level ",
    r"assurance=": "--assurance ",
    r"use ConformalStream": "use cdconf predict with --time",
    r"give the column to fit as groups": "name that column with --groups",
    r"to ConformalTabular's fit as groups|fit with groups": "with --groups",
    r"Fit it with pilot=0\.5.*": "That takes at least 90 training rows.",
    r", or pass (pilot=0\.5|limits=None)[^.]*\.": ".",
    r": a smaller pilot leaves more": ", so add training rows",
    r"(?<=decimals or not\. )Convert such cells to numbers": "Pass --decimal point or comma",
    r"series=\[[^]]*\]": "these series",
    r"pass series=None|with series=None": "leave out --series",
    r", or update the stream first": "",
    r"[Cc]onvert them to dates( with a format)?": "write them as 2021-03-15",
    r"what predict_mean gives": "any mean",
    r"give each row's kind as strata, to fit and when predicting": "fit a model to each kind",
}
_QUOTED_OR_ROW = re.compile(
    r"""((?<!\w)'[^']*'(?!\w)|"[^"]*")|\b([Rr])ows? (\d+)(?: and (\d+))?\b"""
)


def say(text: str) -> None:
    tqdm.write(f"cdconf: {text}", file=sys.stderr)


def in_flags(text: str) -> str:
    """What is in quotes is the user's own, and stays."""
    parts = re.split(r"""((?<!\w)'[^']*'(?!\w))""", text)
    for pattern, words in IN_FLAGS.items():
        parts[::2] = [re.sub(pattern, words, part) for part in parts[::2]]
    text = "".join(parts)
    return text[:1].upper() + text[1:]


class Relay:
    """Of one file. Blocks of rows that give the same warning give it once."""

    def __init__(self, name: str, place: str) -> None:
        self._name, self._place, self._said = name, place, set[str]()

    @contextmanager
    def __call__(self, lines: Sequence[int]) -> Iterator[None]:
        """`lines` are where the rows in hand stand in the file."""
        with collected() as caught:
            try:
                yield
            except ValueError as error:
                raise ValueError(self._reworded(error, lines)) from None
        for warning in caught:
            kind = re.sub(r"\d[\d,.e+-]*|: '.*", "", str(warning))
            if kind not in self._said and len(self._said) < MOST_WARNINGS:
                self._said.add(kind)
                say(f"warning: {self._reworded(warning, lines)}")

    def _reworded(self, message: Exception, lines: Sequence[int]) -> str:
        def placed(found: re.Match[str]) -> str:
            if found[1] or max(int(found[3]), int(found[4] or 0)) >= len(lines):
                return found[0]
            place = self._place.capitalize() if found[2] == "R" else self._place
            numbers = [f"{lines[int(each)]:,}" for each in found.groups()[2:] if each]
            return f"{place}{'s' * (len(numbers) > 1)} {' and '.join(numbers)}"

        return f"{self._name}: {_QUOTED_OR_ROW.sub(placed, in_flags(str(message)))}"
