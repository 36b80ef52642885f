"""The table in an xlsx workbook."""

import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from cdconf._cli.files.layout import Record, Sheet, find_header
from cdconf._cli.files.source import Block
from cdconf._cli.messages import say
from cdconf._utils.extras import require

MOST_ROWS = 1_048_576
MOST_BYTES, MOST_TEXT_BYTES = 2_000_000_000, 100_000_000  # unpacked; all texts are held at once


class Workbook(Sheet):
    """Of several sheets, it takes the first with the most of the `wanted` names."""

    place, are_padded = "row", True

    def __init__(self, path: Path, name: str, wanted: Collection[str]) -> None:
        openpyxl, self.name = require("openpyxl", "files", "An xlsx file"), name
        with self._as_damage(), zipfile.ZipFile(path) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
        if not any(each.startswith("xl/worksheets/") and each.endswith(".xml") for each in sizes):
            raise ValueError(f"{name} is no table. Give a CSV, Parquet or xlsx file.")
        others = sum(size for part, size in sizes.items() if not part.startswith("xl/worksheets/"))
        if sum(sizes.values()) > MOST_BYTES or others > MOST_TEXT_BYTES:
            raise ValueError(f"{name} is too large a workbook. Save its table as CSV.")
        self._merged: dict[str, dict[int, list[tuple[int, int]]]] = {}  # by sheet
        self._file = path.open("rb")  # openpyxl would go by the name's ending
        try:
            with self._as_damage():
                book = openpyxl.load_workbook(self._file, read_only=True, data_only=True)
            self._choose(
                [each for each in book.worksheets if each.sheet_state == "visible"], wanted
            )
            self.find_table(wanted)
        except BaseException:
            self.close()
            raise

    def records(self) -> Iterator[Record]:
        with self._as_damage():
            merges, filling = self._merges(), {}
            for line, row in enumerate(self._sheet.iter_rows(values_only=True), 1):
                cells = list(row)
                for place, last in merges.get(line, ()):
                    filling[place] = last, cells[place] if place < len(cells) else None
                for place, (last, value) in filling.items():
                    if line <= last:
                        cells += [None] * (place + 1 - len(cells))
                        cells[place] = value
                yield line, cells

    def cells(self, block: Block, place: int) -> list[str]:
        """As text, since one cell's class says nothing of a column."""
        return list(map(as_text, super().cells(block, place)))

    def close(self) -> None:
        self._file.close()

    def _merges(self) -> dict[int, list[tuple[int, int]]]:
        """By first row: the column and the last row of cells that are merged downwards.

        openpyxl finds them only when it loads a whole sheet. They come after the sheet's cells.
        """
        from openpyxl.utils import range_boundaries

        if (title := self._sheet.title) not in self._merged:
            found, text = self._merged.setdefault(title, {}), b""
            with self._sheet._get_source() as source:
                while chunk := source.read(1 << 20):
                    text += chunk
                    text, rest = text[: text.rfind(b"<")], text[text.rfind(b"<") :][:1000]
                    for cells in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', text):
                        column, first, _, last = range_boundaries(cells.decode())
                        if last > first:
                            found.setdefault(first, []).append((column - 1, last))
                    text = rest
        return self._merged[title]

    def _choose(self, sheets: list[Any], wanted: Collection[str]) -> None:
        found, lengths = [], [each.max_row or MOST_ROWS for each in sheets]
        for self._sheet in sheets:
            self._sheet.reset_dimensions()  # which some programs write wrongly
            found.append(find_header(sample, wanted)[1] if (sample := self.sample()) else -1)
        if not sheets:
            raise ValueError(f"{self.name} has no visible sheet. Unhide the table's.")
        best = found.index(max(found))
        self._sheet, self.most_rows = sheets[best], lengths[best]
        if sum(each >= 0 for each in found) > 1:
            say(f"{self.name} has several sheets, and only {self._sheet.title!r} is read.")

    @contextmanager
    def _as_damage(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # the library's own are of many classes
            raise ValueError(f"{self.name} is damaged: {error}. Save it again.") from None


def as_text(cell: Any) -> str:
    """As a spreadsheet would write it in a CSV file, without losing a digit."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, datetime) and cell.tzinfo is None and cell.time() == time():
        cell = cell.date()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        sign = "-" * (cell < timedelta())
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(
            ".000000"
        )
    if isinstance(cell, bool):
        return str(cell).upper()
    return str(cell) if cell == cell else ""
