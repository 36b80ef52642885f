"""Writes rows as they were typed, followed by their answers, as CSV, Parquet or xlsx."""

import csv
import datetime
import io
import math
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from cdconf._cli.files.workbook import MOST_ROWS, as_text
from cdconf._utils.extras import require
from cdconf._utils.types import Floats

Write = Callable[[list[Any], Floats], None]  # takes a block's columns, and its answers by row
Writer = Callable[[IO[bytes], list[str]], AbstractContextManager[Write]]  # takes the header

LONGEST_CELL = 32_767  # characters, in xlsx
_FORMULA = re.compile(r"[\t\r]|\s*[=+@\uff1d\uff0b\uff20\uff0d-]")
_SIGNED_NUMBER = re.compile(r"\s*[-+]([$€£]?[\d.,\s']*([eE][-+]?\d+)?\s?[%€]?|[Ii]nf)")
_WHOLE_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})")
_PLAIN_NUMBER = re.compile(_WHOLE_NUMBER.pattern + r"(\.\d+)?")


def writer_for(name: str | None, is_raw: bool) -> tuple[Writer, float]:
    """Also the most rows that it takes."""
    ending = Path(name or "").suffix.lower()
    if ending == ".xlsx":
        require("xlsxwriter", "files", "An xlsx file")
        return _workbook, MOST_ROWS - 1
    if ending in (".parquet", ".pq"):
        require("pyarrow", "files", "A Parquet file")
        return _parquet, math.inf
    if ending not in ("", ".csv", ".tsv", ".txt"):
        raise ValueError(f"Cannot write {name}. End its name with .csv, .tsv, .parquet or .xlsx.")
    return partial(_delimited, "\t" if ending == ".tsv" else ",", is_raw), math.inf


def _objects(column: Any) -> list[Any]:
    if isinstance(column, list):
        return column
    kind = str(column.type)
    if kind.endswith("[ns]") or kind.startswith("timestamp[ns"):  # Python's own have no nanoseconds
        with suppress(ValueError):
            return list(column.to_pylist())
        return list(column.cast("string").to_pylist())
    if kind == "float":  # so that 0.1 is not 0.10000000149011612
        column = column.cast("string").cast("double")
    return list(column.to_pylist())


def _texts(column: Any) -> list[str]:
    cells = _objects(column)
    return cells if set(map(type, cells)) == {str} else list(map(as_text, cells))


def _escaped(cells: list[str]) -> list[str]:
    """A spreadsheet takes a cell that starts with an apostrophe as text."""
    is_formula, is_number = _FORMULA.match, _SIGNED_NUMBER.fullmatch
    return [f"'{cell}" if is_formula(cell) and not is_number(cell) else cell for cell in cells]


@contextmanager
def _delimited(separator: str, is_raw: bool, file: IO[bytes], header: list[str]) -> Iterator[Write]:
    pending = [header if is_raw else _escaped(header)]  # until some rows have been answered

    def write(columns: list[Any], answers: Floats) -> None:
        texts = map(_texts, columns) if is_raw else (_escaped(_texts(each)) for each in columns)
        numbers = (["" if each != each else each for each in own] for own in answers.T.tolist())
        text = io.StringIO()
        rows = csv.writer(text, delimiter=separator)
        rows.writerows(pending)
        rows.writerows(zip(*texts, *numbers, strict=True))
        pending.clear()
        file.write(text.getvalue().encode(errors="replace"))

    yield write
    file.flush()


@contextmanager
def _parquet(file: IO[bytes], header: list[str]) -> Iterator[Write]:
    import pyarrow
    from pyarrow import parquet

    writers: list[Any] = []

    def write(columns: list[Any], answers: Floats) -> None:
        own = [
            pyarrow.array([cell or None for cell in _texts(each)], pyarrow.string())
            if isinstance(each, list)
            else each
            for each in columns
        ]
        table = pyarrow.table([*own, *answers.T], names=header)
        if not writers:
            writers.append(parquet.ParquetWriter(file, table.schema))
        writers[0].write_table(table)

    try:
        yield write
    finally:
        for each in writers:
            each.close()


@contextmanager
def _workbook(file: IO[bytes], header: list[str]) -> Iterator[Write]:
    import xlsxwriter

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder})
        sheet, rows = book.add_worksheet(), iter(range(1, MOST_ROWS))
        shown = {"day": "yyyy-mm-dd", "moment": "yyyy-mm-dd hh:mm:ss", "span": "[h]:mm:ss"}
        formats = {kind: book.add_format({"num_format": each}) for kind, each in shown.items()}
        sheet.set_column(0, len(header) - 1, 18)
        sheet.freeze_panes(1, 0)
        for place, name in enumerate(header):
            sheet.write_string(0, place, name)

        def write(columns: list[Any], answers: Floats) -> None:
            by_row = zip(*map(_objects, columns), *answers.T.tolist(), strict=True)
            for cells, row in zip(by_row, rows, strict=False):
                for place, cell in enumerate(cells):
                    _write_cell(sheet, row, place, cell, formats)

        try:
            yield write
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
        finally:
            with suppress(OSError):
                sheet.row_data_fh.close()


def _write_cell(sheet: Any, row: int, place: int, cell: Any, formats: dict[str, Any]) -> None:
    """Text stays text, and so does what a spreadsheet cannot hold exactly."""
    if isinstance(cell, bool):
        sheet.write_boolean(row, place, cell)
    elif (isinstance(cell, float) and math.isfinite(cell)) or (
        isinstance(cell, int) and abs(cell) < 1e15
    ):
        sheet.write_number(row, place, cell)
    elif (kind := _kind_of_time(cell)) is not None:
        sheet.write_datetime(row, place, cell, formats[kind])
    elif len(text := as_text(cell)) > LONGEST_CELL:
        raise ValueError(
            f"Row {row + 1:,} has a cell that is too long for xlsx. Write CSV instead."
        )
    elif text:
        sheet.write_string(row, place, text)


def _kind_of_time(cell: Any) -> str | None:
    """None if a spreadsheet has no such value."""
    if isinstance(cell, datetime.datetime):
        kind = "day" if cell.time() == datetime.time() else "moment"
        return kind if cell.tzinfo is None and cell.year > 1900 else None
    if isinstance(cell, datetime.date):
        return "day" if cell.year > 1900 else None
    is_span = isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta()
    return "span" if is_span or isinstance(cell, datetime.time) else None


def with_numbers(typed: list[str], as_read: list[str] | None) -> list[Any]:
    """A CSV file's column for a workbook: as numbers, if it is plain ones and that loses nothing.

    Only whole numbers are plain enough in a column that the model does not read, such as an ID.
    """
    cells, is_plain = (typed, _WHOLE_NUMBER) if as_read is None else (as_read, _PLAIN_NUMBER)
    if all(not cell or (is_plain.fullmatch(cell)) for cell in cells):
        return [float(cell) if cell else None for cell in cells]
    return typed
