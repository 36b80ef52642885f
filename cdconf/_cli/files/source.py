"""What every reader of a table gives."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cdconf._utils.checks import listed

MOST_COLUMNS = 16_384
CELLS_A_BLOCK, MOST_ROWS_A_BLOCK = 400_000, 40_000


class Block(NamedTuple):
    columns: list[Any]  # lists of cells as they were typed, or Arrow's arrays
    lines: Sequence[int]  # by row: where it stands in the file, from 1


class Source(ABC):
    name: str  # for messages
    place = "line"  # what `Block.lines` count
    header: list[str]  # as it was typed
    decimal: str | None = None  # the mark of numbers that show none themselves
    most_rows: int  # that it can have; for CSV and xlsx, empty rows count too

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """The rows from the start, a few at a time."""

    def cells(self, block: Block, place: int) -> Any:
        """One column, as a model is to get it."""
        return block.columns[place]

    def table(self, columns: dict[str, Any]) -> Any:
        """Of some `cells` by name."""
        return columns

    def is_longer(self, most: int) -> bool:
        return self.most_rows > most

    def close(self) -> None:  # noqa: B027
        """Let go of the file."""

    @property
    def rows_a_block(self) -> int:
        return min(CELLS_A_BLOCK // len(self.header), MOST_ROWS_A_BLOCK)

    def place_of(self, name: str, remedy: str = "Check its spelling.") -> int:
        """Case and spaces count only if two columns differ in nothing else."""
        for key in str, str.strip, folded:
            places = [i for i, each in enumerate(self.header) if key(each) == key(name)]
            if len(places) == 1:
                return places[0]
            if places:
                raise ValueError(f"{self.name} has {len(places)} columns {name!r}. Rename one.")
        names = listed([repr(each) for each in self.header])
        raise ValueError(f"{self.name} has no column {name!r}; it has {names}. {remedy}")

    def check_width(self, width: int) -> None:
        if width > MOST_COLUMNS:
            raise ValueError(
                f"{self.name} has {width:,} columns, and the most is {MOST_COLUMNS:,}. Remove some."
            )


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
