"""A Parquet file, whose columns keep their types."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cdconf._cli.files.source import Block, Source
from cdconf._utils.extras import require


class Parquet(Source):
    place = "row"

    def __init__(self, path: Path, name: str) -> None:
        self._arrow, self.name = require("pyarrow", "files", "A Parquet file"), name
        from pyarrow import parquet

        with self._as_damage():
            self._file = parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16)
        # pandas stores the numbers of its rows so.
        names = self._file.schema_arrow.names
        self._kept = [i for i, n in enumerate(names) if not re.fullmatch(r"__index_level_\d+__", n)]
        self.header, self.most_rows = [names[i] for i in self._kept], self._file.metadata.num_rows
        self.check_width(len(self.header))
        if not self.header:
            raise ValueError(f"{name} has no columns. Give a table.")

    def blocks(self) -> Iterator[Block]:
        start = 1
        with self._as_damage():
            for batch in self._file.iter_batches(self.rows_a_block, use_threads=False):
                if len(batch):
                    yield Block(
                        [batch.column(i) for i in self._kept], range(start, start + len(batch))
                    )
                start += len(batch)

    def table(self, columns: dict[str, Any]) -> Any:
        return self._arrow.table(columns)

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _as_damage(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (self._arrow.ArrowException, OSError) as error:
            raise ValueError(f"{self.name} is damaged. Get a whole copy. {error}") from None
