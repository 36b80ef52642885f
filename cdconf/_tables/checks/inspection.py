"""Warns of training columns that a user would want to know about. It changes no answer."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy.stats import rankdata

from cdconf._tables.encoding.conventions import Convention, Conventions
from cdconf._tables.encoding.schema import Readings
from cdconf._tables.encoding.units import clocks_of_two_lengths
from cdconf._tables.parsing.dates import without_names
from cdconf._tables.parsing.text import DATE, FIRST, FORM, FORMS, SECOND, values_in
from cdconf._utils.checks import listed, shown
from cdconf._utils.types import Floats, Indices
from cdconf._utils.warn import collected, warn

MOST_ROWS = 2000  # that are looked at, evenly spread
FEWEST_ROWS, FEWEST_CELLS = 20, 5
LEAST_CORRELATION = 0.9995  # of ranks, in a column that gives y away
MOST_AGAINST = 0.02  # cells that contradict a convention, for each one that calls for it
SENTENCE = 6  # words
TELLING = 4.0  # standard errors, between the responses with a word and those without
NEARLY_ALL = 0.9  # of the cells, for their pattern of digits to be the column's
MOST_UNREAD = 0.05  # of the cells among dates or durations, as distinct ones with digits
FEWEST_DAYS, SHORTEST_MONTH = 10, 28  # distinct "years" that look like days, and the last of them
COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by digits
COMPACT_YEARS = range(1900, 2100)
LONGEST_TEXT = 2000  # characters that are looked at
# Digits with marks between them, as in 5'10" or 4.5/5, and at most a short word on each side
_FIGURES = re.compile(r"\D{0,6}\d[\d ]{0,9}[.,/:'][\d .,/:'-]{0,30}\d\D{0,6}")
_SERIAL = re.compile(r"\D*\d{1,4}-\d{5,}")  # an ID with a prefix, as "877-76317"
_SHORT_DATE = re.compile(r"\s*(\d\d)([-/.])(?:0?[1-9]|1[0-2])\2(0?[1-9]|[12]\d|3[01])(?!\d)")
_DIGITS = re.compile(r"\d+")
_AFTER_A_CLOCK = re.compile(r"(?<=0:0).*")
_WORD = re.compile(r"[^\W\d_]{2,}")

ALL_GAPS = "nothing but gaps"
COMPACT = "looks like dates without separators"
DAY_OR_MONTH = "day or the month comes first"
FREE_TEXT = "holds free text"
HOURS_OR_MINUTES = "could start with hours or with minutes"
MIXED = "mixes two conventions"
THOUSANDS = "points mark thousands"
UNREAD = "holds figures in a form that cdconf cannot read"
YEAR_FIRST = "seems to start with the year"
LEAK = "gives y away"


class ColumnWarning(UserWarning):
    """Of one column's values."""

    column: int  # its position


def inspect_columns(
    conventions: Conventions,
    columns: Sequence[Readings],
    names: Sequence[str],
    y: Floats,
    ignores_text: bool,
) -> None:
    empty, rows = [], np.arange(0, len(y), len(y) // MOST_ROWS + 1)
    varied = {place for place, each in conventions.chosen.items() if each.spellings is not None}
    for place, (name, column) in enumerate(zip(names, columns, strict=True)):
        kind = conventions.kind_of(place)
        values = conventions.values_and_tags(place, column.table)[0]
        if values is not None and place in conventions.chosen:
            check = _check_clocks if kind == "duration" else _check_convention
            if not (kind == "date" and _warns_of_year_first(name, column, values, rows)):
                check(name, column, conventions.chosen[place])
            if kind in ("date", "duration"):
                _check_unread(name, column, values, FORMS[kind], rows)
        if kind != "nested" and np.isnan(column.keys()).all() and place not in varied:
            empty.append(name)
        elif kind in ("number", "duration") and values is not None:
            with _about(place):
                _check_leak(name, values[column.codes][rows], y[rows])
                if kind == "number":
                    _check_compact_dates(name, values[column.codes][rows])
            if kind == "number" and place not in conventions.chosen:
                _check_thousands(name, values[column.codes][rows])
        elif values is None and conventions.schema.fields[place].kind == "typed" and ignores_text:
            codes = np.arange(len(column.table))[column.codes][rows]
            _check_text(name, [column.cells[code] for code in codes], y[rows])
    if empty:
        warn(
            f"X has {ALL_GAPS} in {listed(empty)}, so the model learns nothing from them. Drop "
            "such columns, or check how they were read."
        )


@contextmanager
def _about(place: int) -> Iterator[None]:
    with collected() as caught:
        yield
    for each in caught:
        warning = ColumnWarning(*each.args)
        warning.column = place
        warn(warning)


def _check_leak(name: str, values: Floats, y: Floats) -> None:
    known = ~np.isnan(values)
    values, y = values[known], y[known]
    if len(y) < FEWEST_ROWS or np.ptp(y) == 0 or np.ptp(values) == 0:
        return
    if np.array_equal(values, y):
        cause = "It is y itself."
    else:
        steps = np.diff(y[np.argsort(values, kind="stable")])
        follows = np.count_nonzero(steps) >= 4 and ((steps >= 0).all() or (steps <= 0).all())
        if not follows and (
            len(np.unique(y)) < FEWEST_ROWS
            or abs(np.corrcoef(rankdata(values), rankdata(y))[0, 1]) < LEAST_CORRELATION
        ):
            return
        cause = (
            "It orders the rows as y does, like a copy of y, or the row numbers of a sorted file."
        )
    warn(
        f"Column {name} of X {LEAK}. {cause} Drop it, unless new rows will have it as well, with "
        "the same meaning."
    )


def _check_thousands(name: str, values: Floats) -> None:
    """`read_csv` takes "987" and "1.234" for numbers, so only their sizes show the mistake."""
    is_whole = values % 1 == 0
    parts = values[values % 1 > 0]
    if len(parts) < FEWEST_CELLS or parts.min() < 1 or not np.array_equal(parts, parts.round(3)):
        return
    large = np.count_nonzero(values[is_whole] > max(100, 10 * np.median(parts)))
    is_spread = len(np.unique(values[is_whole])) >= FEWEST_CELLS  # unlike a code for missing
    if is_spread and 2 * large > is_whole.sum() and values[is_whole].max() < 1000:
        warn(
            f"Column {name} of X has whole numbers in the hundreds beside small ones such as "
            f"{parts[0]:.3f}. If {THOUSANDS} there, tell read_csv so, or read the column as text."
        )


def _check_compact_dates(name: str, values: Floats) -> None:
    """Distinct values are counted, so that a common code for missing hides nothing."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < FEWEST_CELLS or not _is_compact_date(middle := distinct[len(distinct) // 2]):
        return
    if sum(map(_is_compact_date, distinct.tolist())) >= NEARLY_ALL * len(distinct):
        digits = f"{middle:.0f}"
        warn(
            f"Column {name} of X {COMPACT}, such as {digits}, and is taken as numbers, without "
            "weekdays or seasons. If they are dates, convert them, as by pandas' to_datetime with "
            f"format={COMPACT_FORMATS[len(digits)]!r}."
        )


def _is_compact_date(value: float) -> bool:
    digits = f"{value:.0f}"
    if value % 1 or len(digits) not in COMPACT_FORMATS or int(digits[:4]) not in COMPACT_YEARS:
        return False
    month, day, hour, minute, second = (int(digits[k : k + 2] or 0) for k in range(4, 14, 2))
    try:
        datetime.datetime(int(digits[:4]), month, day, hour, minute, second)
    except ValueError:
        return False
    return True


def _warns_of_year_first(name: str, column: Readings, values: Floats, rows: Indices) -> bool:
    """In "21-03-15" the year is read last. It is first if the last part runs through a month."""
    codes = np.unique(np.arange(len(values))[column.codes][rows])
    codes = codes[~np.isnan(values[codes])]
    found = {code: each for code in codes if (each := _SHORT_DATE.match(str(column.cells[code])))}
    firsts, lasts = ({int(each[part]) for each in found.values()} for part in (1, 3))
    if len(found) < NEARLY_ALL * len(codes) or len(lasts) < max(FEWEST_DAYS, 1.5 * len(firsts)):
        return False
    if max(lasts) < SHORTEST_MONTH:
        return False
    cell = next(iter(found))
    day = np.datetime64(int(values[cell]), "s").astype("M8[D]")
    warn(
        f"Column {name} of X {YEAR_FIRST}, but {shown(column.cells[cell])} is taken as {day}. "
        "Write the years with four digits, or convert them to dates with a format."
    )
    return True


def _check_convention(name: str, column: Readings, convention: Convention) -> None:
    table, counts = column.table, column.counts(slice(None))
    has_form = table[:, FORM] == convention.form
    taken = values_in(table, convention.form, convention.reading)
    other = table[:, FIRST if convention.reading == SECOND else SECOND]
    for_it, against = has_form & np.isnan(other), has_form & np.isnan(taken)
    either_way = has_form & (np.abs(taken - other) > 0)
    if counts[against].sum() > MOST_AGAINST * counts[for_it].sum():
        example = shown(column.cells[int(against.argmax())])
        warn(
            f"Column {name} of X {MIXED}: cells such as {example} do not fit the way that the "
            f"others are read, and lose their values, in {int(counts[against].sum()):,} rows. "
            "Write all alike, or convert the column."
        )
    elif convention.form == DATE and either_way.any() and not for_it.any():
        cell = int(either_way.argmax())
        day = np.datetime64(int(taken[cell]), "s").astype("M8[D]")
        warn(
            f"No cell of column {name} of X settles whether the {DAY_OR_MONTH}, so "
            f"{shown(column.cells[cell])} is taken as {day}. Write them as year-month-day, or "
            "convert them to dates with a format."
        )


def _check_clocks(name: str, column: Readings, convention: Convention) -> None:
    short, long = clocks_of_two_lengths(column.table)
    if convention.reading == FIRST and short.any() and long.any():
        first, second = (shown(column.cells[int(each.argmax())]) for each in (short, long))
        warn(
            f"In column {name} of X, {first} beside {second} {HOURS_OR_MINUTES}, and is taken to "
            "start with hours. Write all with hours, minutes and seconds, or convert the column."
        )


def _check_unread(name: str, column: Readings, values: Floats, form: int, rows: Indices) -> None:
    """A remark repeats, and a time in another form does not."""
    codes = np.arange(len(values))[column.codes][rows]
    is_unread = np.isnan(values) & (column.table[:, FORM] != form)  # others break a convention
    unread = [column.cells[code] for code in np.unique(codes[is_unread[codes]])]
    unread = [cell for cell in unread if isinstance(cell, str) and _DIGITS.search(cell)]
    if len(unread) >= max(FEWEST_CELLS, MOST_UNREAD * len(codes)):
        warn(
            f"Column {name} of X {UNREAD}, such as {shown(unread[0])}, and they are taken as gaps "
            "among its other times. Write all alike, or convert the column."
        )


def _check_text(name: str, cells: Sequence[object], y: Floats) -> None:
    """Names and IDs pass, unless a word in them tells the responses apart."""
    texts = [cell[:LONGEST_TEXT] if isinstance(cell, str) else "" for cell in cells]
    written = [text for text in texts if text]
    if len(written) < FEWEST_ROWS:
        return
    are_distinct = len(set(written)) > len(written) / 2
    are_figures = sum(_FIGURES.fullmatch(text) is not None for text in written) > len(written) / 2
    if (are_distinct and are_figures) or _share_a_pattern(texts, y):
        warn(
            f"Column {name} of X {UNREAD}, such as {shown(written[0])}, and is taken as labels. If "
            "they are numbers or dates, convert them. If they are IDs, drop the column."
        )
        return
    lengths = [len(text.split()) for text in written]
    length = np.median(lengths) * are_distinct
    if length >= SENTENCE or (length > 1 and _has_telling_word(texts, y)):
        warn(
            f"Column {name} of X {FREE_TEXT}, whose words are ignored. To use them, give an "
            "estimator with a TfidfVectorizer, as in the manual's recipe for text. Or else drop it."
        )


def _share_a_pattern(texts: Sequence[str], y: Floats) -> bool:
    """Of digits, in many labels. With one run, as an ID has, its number must also tell of y."""
    patterns = {text: _pattern_of(text) for text in set(texts) if text}
    ((pattern, size),) = Counter(patterns[text] for text in texts if text).most_common(1)
    rows = [row for row, text in enumerate(texts) if patterns.get(text) == pattern]
    n_labels = len({texts[row] for row in rows})
    if "0" not in pattern or size < NEARLY_ALL * sum(map(bool, texts)) or n_labels < FEWEST_ROWS:
        return False
    if 2 * sum(_SERIAL.fullmatch(texts[row]) is not None for row in rows) > size:
        return False
    if pattern.count("0") > 1:
        return True
    # By label, since the rows of one shop are alike whatever its number is.
    labels, codes = np.unique([texts[row] for row in rows], return_inverse=True)
    numbers = [float("".join(_DIGITS.findall(label))) for label in labels]
    means = np.bincount(codes, rankdata(y[rows])) / np.bincount(codes)
    ranks = [rankdata(each) - (n_labels + 1) / 2 for each in (numbers, means)]
    spread = ranks[0].var() * ranks[1].var() * n_labels**2 / (n_labels - 1)
    return bool((ranks[0] @ ranks[1]) ** 2 > TELLING**2 * spread)


def _pattern_of(text: str) -> str:
    """With a 0 for each run of digits, and without the words that vary among times."""
    return _AFTER_A_CLOCK.sub("", without_names(_DIGITS.sub("0", text.casefold())))


def _has_telling_word(texts: Sequence[str], y: Floats) -> bool:
    rows_with = defaultdict(list)
    for row, text in enumerate(texts):
        for word in set(_WORD.findall(text.casefold())):
            rows_with[word].append(row)
    n, ranks = len(y), rankdata(y) - (len(y) + 1) / 2
    return any(
        ranks[rows].sum() ** 2 > TELLING**2 * ranks.var() * len(rows) * (n - len(rows)) / (n - 1)
        for rows in rows_with.values()
        if len(rows) < n
    )
