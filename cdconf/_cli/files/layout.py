"""Finds the table among the rows of a CSV file or a sheet: below any title, without empty rows."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

from cdconf._cli.files.decimals import Evidence, marks_of, with_points
from cdconf._cli.files.source import Block, Source, folded
from cdconf._cli.messages import say

Record = tuple[int, Sequence[Any]]  # a line's number, and its cells

SAMPLE = 200  # records, among which the header is looked for
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum(me)?:?|gesamt|totale?", re.IGNORECASE)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def count_filled(cells: Sequence[Any]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def find_header(sample: Sequence[Record], wanted: Collection[str]) -> tuple[int, int]:
    """Its place, and how many of the `wanted` names it has.

    It has the most of those, and then the most cells. Without any, it is the first with over half
    as many cells as the longest, since a title has few.
    """
    names, sizes = set(map(folded, wanted)), [count_filled(cells) for _, cells in sample]
    found = [len(names & {folded(str(cell)) for cell in cells}) for _, cells in sample]
    most = max(sizes)
    place = min(
        range(len(sample)),
        key=lambda i: (-found[i], -sizes[i] if found[i] else 2 * sizes[i] <= most, i),
    )
    return place, found[place]


class Sheet(Source):
    """A subclass gives the records, and then calls `find_table`."""

    are_padded = False  # whether a record may lack its last, empty cells
    may_have_commas = False  # whether its layout is that of countries with a decimal comma
    _evidence: Sequence[Evidence] = ()

    @abstractmethod
    def records(self) -> Iterator[Record]: ...

    def sample(self) -> list[Record]:
        return list(islice((each for each in self.records() if count_filled(each[1])), SAMPLE))

    def find_table(self, wanted: Collection[str]) -> None:
        if not (sample := self.sample()):
            raise ValueError(f"{self.name} is empty. It needs a header of names, and then rows.")
        place, _ = find_header(sample, wanted)
        (self._header_line, header), below = sample[place], [row for _, row in sample[place + 1 :]]
        self._typed_header = list(header)
        # R's write.table leaves out the name of the first column.
        is_short = all(len(row) == len(header) + 1 and not is_blank(row[-1]) for row in below)
        header = [*[""] * (bool(below) and is_short and not self.are_padded), *header]
        used = [i for row in (header, *below) for i, cell in enumerate(row) if not is_blank(cell)]
        self._stop = max(used) + 1 if self.are_padded else min(max(used) + 1, len(header))
        self.check_width(self._stop)
        self._start, self._has_spoken = min(used), False
        header += [""] * (self._stop - len(header))
        self.header = ["" if c is None else str(c) for c in header[self._start : self._stop]]

    def blocks(self) -> Iterator[Block]:
        rows = self._rows()
        while part := list(islice(rows, self.rows_a_block)):
            lines, cells = zip(*part, strict=True)
            yield Block(list(map(list, zip(*cells, strict=True))), lines)

    def cells(self, block: Block, place: int) -> list[Any]:
        """The first block decides each column's decimal mark."""
        if not self._evidence:
            self._evidence = list(map(Evidence.of, block.columns))
            self._marks = marks_of(self._evidence, self.decimal)
        cells: list[Any] = block.columns[place]
        if (mark := self._marks[place]) is not None:
            return with_points(cells, mark)
        if self.may_have_commas and "." in (cell := self._evidence[place].doubtful or ""):
            raise ValueError(
                f"{self.name}: Column {self.header[place]!r} has {cell!r}, and nothing shows "
                "whether its point marks thousands. Pass --decimal comma if it does, and otherwise "
                "--decimal point."
            )
        return cells

    def is_longer(self, most: int) -> bool:
        """It counts the rows, without keeping them, only if there may be too many."""
        return self.most_rows > most and next(islice(self._rows(), most, None), None) is not None

    def _rows(self) -> Iterator[Record]:
        """Each is held back until the next has come, since the last may be a total."""
        start, stop, held, notes = self._start, self._stop, None, []
        for line, cells in self.records():
            if line <= self._header_line or not cells or cells == self._typed_header:
                continue
            if len(cells) <= start + 1 or is_blank(cells[-1]):  # else it is surely a row
                if all(map(is_blank, cells)):
                    continue
                if len(self.header) > 2 and is_note(cells[start:]):
                    notes.append(line)
                    continue
            if len(cells) != stop or start:
                cells = self._fitted(line, cells)
            if held is not None:
                yield held
            held = line, cells
        if held is not None and is_total(held[1]):
            notes.append(held[0])
        elif held is not None:
            yield held
        if notes and not self._has_spoken:
            self._has_spoken, more = True, f", and {len(notes) - 1:,} more" * (len(notes) > 1)
            say(f"{self.name}: Left out as a note or a total: {self.place} {min(notes):,}{more}.")

    def _fitted(self, line: int, cells: Sequence[Any]) -> Sequence[Any]:
        start, stop = self._start, self._stop
        is_short = len(cells) < stop and not self.are_padded
        if is_short or count_filled(cells[stop:]) or count_filled(cells[:start]):
            remedy = (
                "Name every column."
                if self.are_padded
                else "Complete the line, or put quotes around a cell with the separator."
            )
            raise ValueError(
                f"{self.name}: {self.place.capitalize()} {line:,} has {len(cells)} cells, which do "
                f"not fit the {len(self.header)} names in {self.place} {self._header_line}. "
                + remedy
            )
        return [*cells[start:stop], *[None] * (stop - len(cells))]


def is_note(cells: Sequence[Any]) -> bool:
    """Words in the first cell alone, as a source or a comment has."""
    if not (cells and isinstance(first := cells[0], str)) or not all(map(is_blank, cells[1:])):
        return False
    return first.startswith("#") or ": " in first or len(first.split()) > 3


def is_total(cells: Sequence[Any]) -> bool:
    first = next(cell for cell in cells if not is_blank(cell))
    return isinstance(first, str) and _TOTAL.fullmatch(first.strip()) is not None
