"""CSV and its relatives, in any encoding, with any separator, and perhaps compressed."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

from cdconf._cli.files.layout import Record, Sheet, find_header
from cdconf._cli.messages import say

SEPARATORS = ",", ";", "\t", "|", " "
LONGEST_LINE = 4_000_000  # characters
CHUNK, GUESSED_FROM = 1 << 20, 100_000  # bytes
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Delimited(Sheet):
    """Lines are counted only up to `enough`, so that a huge file is refused at once."""

    def __init__(self, path: Path, name: str, wanted: Collection[str], enough: float) -> None:
        self._path, self.name = path, name
        self._encoding, self.most_rows = self._scan(enough)
        self._separator, fits = ",", []
        for self._separator in SEPARATORS:
            fits.append(self._fit(wanted))
        self._separator = SEPARATORS[fits.index(max(fits))]
        self.find_table(wanted)
        self.may_have_commas = self._separator == ";"

    def records(self, is_strict: bool = True) -> Iterator[Record]:
        line = 1
        with self._opened() as file:
            text = io.TextIOWrapper(file, self._encoding, newline="")
            reader = csv.reader(
                map(self._checked, iter(partial(text.readline, LONGEST_LINE), "")),
                delimiter=self._separator,
                skipinitialspace=self._separator == " ",
                strict=is_strict,
            )
            try:
                for cells in reader:
                    yield line, cells
                    line = reader.line_num + 1
            except csv.Error as error:
                raise ValueError(
                    f"{self.name}: Line {line:,} cannot be read: {error}. Look there for a quote "
                    "that is not closed, or not doubled."
                ) from None
            except UnicodeError:
                raise ValueError(
                    f"{self.name} is not all in one encoding, from about line {line:,} on. Save it "
                    "as UTF-8."
                ) from None

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        with self._path.open("rb") as file:
            start = file.peek(8)
            module = next(
                (own for magic, own in COMPRESSED.items() if start.startswith(magic)), None
            )
            try:
                yield file if module is None else module.open(file)
            except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
                raise ValueError(f"{self.name} is damaged: {error}. Get a whole copy.") from None

    def _checked(self, line: str) -> str:
        if len(line) >= LONGEST_LINE:
            raise ValueError(
                f"{self.name} has a line of over {LONGEST_LINE:,} characters. Shorten it."
            )
        return line

    def _scan(self, enough: float) -> tuple[str, int]:
        """Its encoding, and its number of lines."""
        decoder, unusual, is_utf8 = codecs.getincrementaldecoder("utf-8")(), bytearray(), True
        with self._opened() as file:
            chunk, n_lines = file.read(CHUNK), 1
            wide = self._wide_encoding(chunk)
            while chunk and n_lines <= enough:
                n_lines += max(chunk.count(b"\n"), chunk.count(b"\r"))
                if not (wide or (chunk.isascii() and is_utf8)):
                    if len(unusual) < GUESSED_FROM:
                        unusual += b"\n".join(
                            each for each in chunk.splitlines() if not each.isascii()
                        )
                    try:
                        decoder.decode(chunk)
                    except UnicodeError:
                        is_utf8 = False
                chunk = file.read(CHUNK)
        return wide or ("utf-8-sig" if is_utf8 else self._guess(bytes(unusual))), n_lines

    def _wide_encoding(self, start: bytes) -> str | None:
        for mark, encoding in MARKS.items():
            if start.startswith(mark):
                return encoding
        even, odd = start[:4000:2].count(0), start[1:4000:2].count(0)
        if max(even, odd) > max(10 * min(even, odd), len(start[:4000]) / 5):
            return "utf-16-be" if even > odd else "utf-16-le"
        if b"\0" in start[:4000].partition(b"\n")[0] or even + odd > len(start[:4000]) / 20:
            raise ValueError(f"{self.name} is no table. Give a CSV, Parquet or xlsx file.")
        return None

    def _guess(self, lines: bytes) -> str:
        """Western text has few letters beyond ASCII, which is too little for a guess to go by."""
        lines = lines[: lines.rfind(b"\n", 0, GUESSED_FROM)] if len(lines) > GUESSED_FROM else lines
        text = lines.decode("cp1252", "replace")
        in_runs = sum(min(pair) > "\x7f" for pair in pairwise(text))
        encoding = "cp1252"
        if "\ufffd" in text or 3 * in_runs > sum(each > "\x7f" for each in text):
            found = None
            if find_spec("charset_normalizer"):
                import charset_normalizer

                found = charset_normalizer.from_bytes(lines).best()
            if found is None:
                raise ValueError(f"{self.name} is in an unknown encoding. Save it as UTF-8.")
            encoding = found.encoding
        say(f"{self.name} is not UTF-8, and is read as {encoding}.")
        return encoding

    def _fit(self, wanted: Collection[str]) -> tuple[int, bool, float]:
        """How well the separator does: by the names found, and the rows as long as the header."""
        try:
            records = zip(range(300), self.records(is_strict=False), strict=False)
            sample = [record for _, record in records if any(record[1])]
        except ValueError:
            return -1, False, 0
        if not sample:
            return 0, False, 0
        place, n_found = find_header(sample, wanted)
        width, sizes = len(sample[place][1]), Counter(len(cells) for _, cells in sample[place:])
        share = (sizes[width] + sizes[width + 1] / 2) / sizes.total()
        return n_found, width > 1 and self._separator != " ", share
