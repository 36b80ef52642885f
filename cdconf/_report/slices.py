"""Cuts the rows into slices, and finds those that are covered less than the rest."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import hypergeom

from cdconf._conformal.row_values import check_labels
from cdconf._report.grading import Grades
from cdconf._tables.containers.cells import Contents, contents_of
from cdconf._tables.containers.floats import is_word
from cdconf._tables.containers.frames import is_missing, names_of
from cdconf._tables.containers.intake import by_name
from cdconf._tables.containers.rows import with_rows
from cdconf._tables.encoding.conventions import Conventions, comparable
from cdconf._tables.encoding.schema import Field, Schema
from cdconf._tables.parsing.text import RULES
from cdconf._utils.checks import is_integer, listed, refusal
from cdconf._utils.types import Floats, Indices, Table

FALSE_ALARMS = 0.03  # the chance that any slice is marked, if coverage is the same everywhere
WEAKEST = 4  # slices that are shown unasked, or more if they are short
MOST_UNASKED = 12
FEWEST_ROWS = 20  # of a slice that is tried unasked
MOST_LABELS = 100  # of a column that are tried unasked
FEW_VALUES = 30  # numbers with no more are labels too
MOST_COLUMNS, MOST_CELLS = 2000, 200_000_000  # that are tried, the second of a sparse table
ROWS_A_CODE = 10  # with so many on average, whole numbers that are asked for are labels
FIFTHS = "narrowest fifth", "second fifth", "middle fifth", "fourth fifth", "widest fifth"


class Partition(NamedTuple):
    codes: Indices  # by row: its slice
    name_of: Callable[[int], str]


class Slice(NamedTuple):
    name: str
    section: str  # "all", "width", "by", "found" or "baseline"
    rows: int
    covered: int
    widths: Floats  # means, by response
    scores: Floats
    is_short: bool = False

    @classmethod
    def whole(cls, name: str, section: str, grades: Grades) -> "Slice":
        means = grades.widths.mean(axis=0), grades.scores.mean(axis=0)
        return cls(name, section, len(grades.covered), int(grades.covered.sum()), *means)


def find_slices(X: Table, by: Any, boxes: Floats, grades: Grades) -> list[Slice]:
    """A slice is short by Fisher's exact test, and Bonferroni's rule over all that were tried."""
    X = with_rows(by_name(X))
    names = [*(names_of(X) or range(X.shape[1] if len(X.shape) == 2 else 1))]
    places = _columns_asked(by, names, X.shape[0])
    asked = [("width", _by_width(boxes, grades))] * (X.shape[0] >= 5 * FEWEST_ROWS)
    if places is None:
        asked += [("by", each) for each in _of_labels(by, X.shape[0])]
    slices, chances, unasked = [], [], []
    asked += [("by", each) for each in _of_columns(X, names, places or [])]
    for section, partition in asked:
        for each, chance in _graded(partition, section, grades):
            slices.append(each)
            chances.append(chance)
    for partition in _of_columns(X, names, None, places or ()):
        unasked += _graded(partition, "found", grades)
    bar = FALSE_ALARMS / max(len(slices) + len(unasked), 1)
    shown = [s._replace(is_short=p < bar) for s, p in zip(slices, chances, strict=True)]
    # Two columns can make the same slice.
    distinct = {(s.rows, s.covered, s.scores.tobytes()): (s, p) for s, p in reversed(unasked)}
    for each in slices:
        distinct.pop((each.rows, each.covered, each.scores.tobytes()), None)
    weakest = sorted(distinct.values(), key=lambda pair: (pair[1], pair[0].covered / pair[0].rows))
    for rank, (each, chance) in enumerate(weakest[:MOST_UNASKED]):
        if chance < (0.5 if rank < WEAKEST else bar):
            shown.append(each._replace(is_short=chance < bar))
    return shown


def _graded(partition: Partition, section: str, grades: Grades) -> list[tuple[Slice, float]]:
    """Each with the chance that random rows are covered so seldom."""
    codes, n_rows = partition.codes, len(partition.codes)
    sizes, covered = np.bincount(codes), np.bincount(codes, grades.covered).astype(np.intp)
    kept = np.flatnonzero((sizes > 0) & (section == "by" or sizes < n_rows))
    if section == "found":
        kept = kept[np.argsort(-sizes[kept], kind="stable")][:MOST_LABELS]
        kept = kept[sizes[kept] >= FEWEST_ROWS]
    widths, scores = (
        np.column_stack([np.bincount(codes, own)[kept] / sizes[kept] for own in each.T])
        for each in (grades.widths, grades.scores)
    )
    pairs, inverse = np.unique([covered[kept], sizes[kept]], axis=1, return_inverse=True)
    chances = hypergeom.cdf(pairs[0], n_rows, covered.sum(), pairs[1])[inverse.ravel()].tolist()
    counts = zip(kept.tolist(), sizes[kept].tolist(), covered[kept].tolist(), strict=True)
    return [
        (Slice(partition.name_of(code), section, size, count, widths[i], scores[i]), chances[i])
        for i, (code, size, count) in enumerate(counts)
    ]


def _by_width(boxes: Floats, grades: Grades) -> Partition:
    """One-sided intervals go by their bound, and boxes by the mean of their sides' ranks."""
    is_open = np.isinf(grades.widths).all(axis=0)
    bounds = np.where(np.isinf(boxes[..., 1]), boxes[..., 0], boxes[..., 1])
    sizes = np.where(is_open, np.nan_to_num(bounds), grades.widths)
    mantissas, exponents = np.frexp(sizes)  # so that rounding error cuts no equal widths apart
    sizes = np.ldexp(mantissas.round(7), exponents - 1)
    ranks = sum(np.sort(each).searchsorted(each) for each in sizes.T)
    cuts = np.quantile(ranks, np.arange(1, 5) / 5, method="lower")
    names = [f"width: {each}" for each in FIFTHS]
    if is_open.all():
        names = [f"bound: {each}" for each in ("lowest fifth", *FIFTHS[1:-1], "highest fifth")]
    return Partition(np.asarray(cuts.searchsorted(ranks)), names.__getitem__)


def _of_labels(by: Any, n_rows: int) -> Iterator[Partition]:
    """Measurements are cut as a column is."""
    name = getattr(by, "name", None)
    if str(getattr(by, "dtype", "")).lower().startswith("float") and np.shape(by) == (n_rows,):
        values = np.asarray(by, float)
        if len(np.unique(values)) > FEW_VALUES:
            yield from _of_column(as_text(name or "by"), Contents(values), is_asked=True)
            return
    labels, codes = check_labels(by, n_rows, {}, name="by")
    prefix = f"{as_text(name)} = " if name else ""
    yield Partition(codes, lambda code: prefix + as_text(labels[code]))


def _columns_asked(by: Any, names: list[Any], n_rows: int) -> list[int] | None:
    """None if `by` has a label for each row."""
    if by is None:
        return []
    wanted = [by] if isinstance(by, str) or is_integer(by) else by
    if not isinstance(wanted, list | tuple):
        return None
    if len(wanted) == n_rows and (n_rows > len(names) or not all(each in names for each in wanted)):
        return None
    places = [names.index(each) if each in names else each for each in wanted]
    for place in places:
        if not (is_integer(place) and 0 <= place < len(names)):
            allowed = f"a label for each of the {n_rows:,} rows, or columns of X, which has "
            raise refusal("by", allowed + listed(list(map(repr, names))), place)
    return list(dict.fromkeys(places))


def _of_columns(
    X: Table, names: list[Any], asked: list[int] | None, left_out: Sequence[int] = ()
) -> Iterator[Partition]:
    """Of those that are `asked` for, or else of the others."""
    wanted = set(range(MOST_COLUMNS)) - set(left_out) if asked is None else set(asked)
    places = sorted(wanted & set(range(len(names))))
    if sparse.issparse(X):
        places = places[: MOST_CELLS // X.shape[0]]
        columns = dict(zip(places, contents_of(X[:, places]), strict=True))
    else:
        columns = dict(zip(range(max(places, default=-1) + 1), contents_of(X), strict=False))
    for place in places:
        name = as_text(names[place]) if names_of(X) else f"column {place}"
        yield from _of_column(name, columns[place], is_asked=asked is not None)


def _of_column(name: str, contents: Contents, is_asked: bool) -> Iterator[Partition]:
    field, readings = Field.of(name, contents, RULES)
    if field.kind in ("nested", "empty"):
        return
    conventions = Conventions.learn(Schema([field], RULES), [readings])
    values, tags = conventions.values_and_tags(0, readings.table)

    def cell(row: Any, digits: int = 15) -> str:
        found = contents.cells[row]
        if contents.zone is not None:  # the cells came in UTC
            found = found.astype("M8[us]").item().replace(tzinfo=UTC).astimezone(contents.zone)
        if isinstance(found, str) and digits < 15 and not is_word(found):
            found = float(found)
        return as_text(found, digits)

    if values is None:
        assert tags is not None
        keys = comparable(tags)[readings.codes]
    else:
        keys = values[readings.codes]
        ordered = np.sort(keys[~np.isnan(keys)])
        n_values = np.count_nonzero(np.diff(ordered)) + 1
        are_codes = conventions.kind_of(0) == "number" and n_values * ROWS_A_CODE <= len(keys)
        are_labels = n_values <= FEW_VALUES or (is_asked and are_codes and not (ordered % 1).any())
        if n_values > 3 and not (is_asked and are_labels):
            cuts = ordered[[len(ordered) // 3, 2 * len(ordered) // 3]]
            ratio = np.abs(cuts).max() / (np.ptp(cuts) or np.inf)
            digits = 4 + int(np.log10(max(ratio, 1)))
            low, high = (cell(np.argmax(keys == each), digits) for each in cuts)
            texts = f"up to {low}", f"above {low}, up to {high}", f"above {high}", "is missing"
            codes = np.where(np.isnan(keys), 3, cuts.searchsorted(keys))
            yield Partition(codes, lambda code: f"{name} {texts[code]}")
        if not are_labels:
            return
        keys = np.where(np.isnan(keys), np.inf, keys)
    distinct, firsts, codes = np.unique(keys, True, True)
    is_gap = (distinct == np.inf) if values is not None else distinct < 0
    yield Partition(
        codes, lambda k: f"{name} {'is missing' if is_gap[k] else '= ' + cell(firsts[k])}"
    )


def as_text(cell: Any, digits: int = 15) -> str:
    """On one line, and without a character that a terminal would obey."""
    if isinstance(cell, np.datetime64):
        cell = np.datetime_as_string(cell, "auto")
    elif isinstance(cell, np.timedelta64):
        cell = cell.astype("m8[us]").item()
    elif isinstance(cell, float | np.floating) and not is_missing(cell):
        value = float(str(cell))  # the shortest that a float32 can stand for
        is_whole = abs(value) < 1e15 and (value.is_integer() or abs(value) >= 10.0**digits)
        cell = f"{value:.0f}" if is_whole else f"{value:.{digits}g}"
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(cell))
