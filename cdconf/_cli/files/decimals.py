"""Writes decimal commas as points, so that one model serves files of either kind."""

import re
from typing import Any

SAMPLE = 2000  # cells of a column
_NUMBER = re.compile(
    r"([^\d.,]{0,5})(\d{1,3}(?:\s\d{3})*?\s)??(\d[\d.,]*)([eE][-+]?\d+)?([^\d,]{0,8}[23]?)"
)
# Digits that read with a decimal comma, and likewise with a point
_WITH_COMMA = re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?")
_WITH_POINT = re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?")


def comma_columns(columns: list[list[Any]]) -> set[int]:
    """A column whose cells all read both ways goes with the others, if those agree."""
    votes = [_votes(cells[:SAMPLE]) for cells in columns]
    has_commas, has_points = (any(each) for each in zip(*votes, strict=True))
    return {
        place
        for place, (comma, point) in enumerate(votes)
        if not point and (comma or (has_commas and not has_points))
    }


def with_points(cells: list[Any]) -> list[Any]:
    return [
        _with_point(cell) if type(cell) is str and ("," in cell or "." in cell) else cell
        for cell in cells
    ]


def _with_point(cell: str) -> str:
    if (found := _NUMBER.fullmatch(cell)) and _WITH_COMMA.fullmatch(found[3]):
        digits = found[3].replace(".", "").replace(",", ".")
        return cell[: found.start(3)] + digits + cell[found.end(3) :]
    return cell


def _votes(cells: list[Any]) -> tuple[bool, bool]:
    """Whether some cell reads only with a comma, and some only with a point."""
    digits = {
        found[3] for cell in cells if type(cell) is str and (found := _NUMBER.fullmatch(cell))
    }
    ways = {(bool(_WITH_COMMA.fullmatch(d)), bool(_WITH_POINT.fullmatch(d))) for d in digits}
    return (True, False) in ways, (False, True) in ways
