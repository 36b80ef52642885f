"""Writes numbers with a decimal point alone, so that one model serves files of either kind."""

import re
from typing import Any, NamedTuple

SAMPLE = 2000  # cells of a column
_NUMBER = re.compile(
    r"([^\d.,]{0,5})(\d{1,3}(?:\s\d{3})*?\s)??(\d[\d.,]*)([eE][-+]?\d+)?([^\d,]{0,8}[23]?)"
)
_MARKS = {  # the digits that read with each decimal mark
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?"),
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?"),
}
POINTED = "$", "-$", "($", "£", "-£", "(£"  # currencies that are written with a decimal point


class Evidence(NamedTuple):
    """Whether some cell of a column reads only with a decimal comma, or only with a point."""

    comma: bool
    point: bool
    doubtful: str | None  # a cell such as "1.200", which reads both ways

    @classmethod
    def of(cls, cells: list[Any]) -> "Evidence":
        ways = {}
        for cell in cells[:SAMPLE]:
            if type(cell) is str and (found := _NUMBER.fullmatch(cell)) and not found[3].isdigit():
                has_comma, has_point = (bool(_MARKS[mark].fullmatch(found[3])) for mark in ",.")
                is_money = has_point and found[1] in POINTED and "," in found[3]
                ways[has_comma and not is_money, has_point] = cell
        return cls((True, False) in ways, (False, True) in ways, ways.get((True, True)))


def marks_of(columns: list[Evidence], given: str | None) -> list[str | None]:
    """Each column's decimal mark. One that shows none takes the `given`, or else the others'."""
    shown = [{(True, False): ",", (False, True): "."}.get(each[:2]) for each in columns]
    known = set(filter(None, shown))
    usual = given or (known.pop() if len(known) == 1 else None)
    return [
        own or (None if each.comma else usual) for own, each in zip(shown, columns, strict=True)
    ]


def with_points(cells: list[Any], mark: str) -> list[Any]:
    """Without the marks of thousands."""
    other, is_number = "," if mark == "." else ".", _MARKS[mark].fullmatch

    def plain(cell: str) -> str:
        if not ((found := _NUMBER.fullmatch(cell)) and is_number(found[3])):
            return cell
        digits = found[3].replace(other, "").replace(",", ".")
        return cell[: found.start(3)] + digits + cell[found.end(3) :]

    return [plain(c) if type(c) is str and ("," in c or other in c) else c for c in cells]
