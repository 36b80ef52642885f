"""Opens a table by what its file holds, whatever its name, and loads one to learn from."""

import math
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, compress
from pathlib import Path
from typing import Any

import numpy as np

from cdconf._cli.files.delimited import Delimited
from cdconf._cli.files.parquet import Parquet
from cdconf._cli.files.source import Source
from cdconf._cli.files.workbook import Workbook
from cdconf._cli.messages import say
from cdconf._models.pilot.learning import MOST_ROWS
from cdconf._tables.parsing.bulk import read_column
from cdconf._tables.parsing.text import LABEL, RULES

MOST_CELLS = 60_000_000  # that are loaded at once


@contextmanager
def opened(
    name: str, wanted: Collection[str], decimal: str | None, is_loaded: bool
) -> Iterator[Source]:
    """`wanted` are names that its header should have. One that `is_loaded` has limits."""
    with ExitStack() as stack:
        path = Path(name)
        if name == "-" or (path.exists() and not path.is_file() and not path.is_dir()):
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "table")
            with path.open("wb") as copy:  # a pipe can be read only once
                pipe = sys.stdin.buffer if name == "-" else stack.enter_context(open(name, "rb"))
                shutil.copyfileobj(pipe, copy)
        name = "standard input" if name == "-" else name
        try:
            with path.open("rb") as file:
                start = file.read(8)
        except OSError as error:
            raise OSError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
        source: Source
        if start.startswith(b"PAR1"):
            source = Parquet(path, name)
        elif start.startswith(b"PK\x03\x04"):
            source = Workbook(path, name, wanted)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError(f"{name} is an old or a locked workbook. Save it as xlsx, or as CSV.")
        else:
            source = Delimited(path, name, wanted, 4 * MOST_ROWS if is_loaded else math.inf)
        stack.enter_context(closing(source))
        source.decimal = {"comma": ",", "point": "."}.get(decimal or "")
        if is_loaded:
            check_length(source, min(MOST_ROWS, MOST_CELLS // len(source.header)), "to learn from")
        yield source


def check_length(source: Source, most: int, purpose: str) -> None:
    if source.is_longer(most):
        raise ValueError(
            f"{source.name} has more than {most:,} rows of {len(source.header):,} columns, which "
            f"is the most {purpose}. Use a random sample of its rows."
        )


def load(
    source: Source, places: Collection[int], targets: Sequence[int]
) -> tuple[dict[int, Any], list[int]]:
    """Some columns by place, and their rows' lines. Rows that lack a target are left out."""
    parts: dict[int, list[Any]] = {place: [] for place in {*places, *targets}}
    lines: list[int] = []
    n_lacking = 0
    for block in source.blocks():
        columns = {place: source.cells(block, place) for place in parts}
        is_kept = ~np.any([_are_gaps(columns[place]) for place in targets], axis=0)
        n_lacking += int(np.count_nonzero(~is_kept))
        kept = is_kept.tolist()
        lines += compress(block.lines, kept)
        for place, cells in columns.items():
            is_list = isinstance(cells, list)
            parts[place].append(list(compress(cells, kept)) if is_list else cells.filter(kept))
    names = " or ".join(repr(source.header[place]) for place in targets)
    if not lines:
        raise ValueError(
            f"{source.name} has no row with a value of {names}. Add rows that have one."
        )
    if n_lacking:
        say(
            f"{source.name}: {n_lacking:,} of {n_lacking + len(lines):,} rows have no value of "
            f"{names}, and are left out."
        )
    if isinstance(source, Parquet):
        return {
            place: sys.modules["pyarrow"].chunked_array(own) for place, own in parts.items()
        }, lines
    return {place: list(chain.from_iterable(own)) for place, own in parts.items()}, lines


def _are_gaps(cells: Any) -> Any:
    """Empty, or one of the usual words for that, such as NA."""
    cells = cells if isinstance(cells, list) else cells.to_pylist()
    return np.isnan(read_column(cells, RULES)[:, LABEL])
