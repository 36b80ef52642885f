"""Loads a table, and gives each column the part that the command's flags say."""

from argparse import Namespace
from typing import Any, NamedTuple

from cdconf._cli.files.reading import load, opened
from cdconf._cli.files.source import Source
from cdconf._cli.messages import Relay, say
from cdconf._models.pilot.learning import MOST_COLUMNS


class Rows(NamedTuple):
    """A table that has been loaded."""

    names: list[str]  # of X's columns
    X: Any
    targets: list[str]
    y: Any  # a column, or a table of several
    groups: list[Any] | None
    shown: Any  # X, and the columns of --by
    by: list[str]
    lines: list[int]
    relay: Relay


def load_rows(name: str, options: Namespace, targets: list[str], features: Any = None) -> Rows:
    """Without `features`, those are all the named columns that have no other part."""
    by, groups = getattr(options, "by", None) or [], [options.groups] * bool(options.groups)
    others = [*(options.drop or ()), *groups]
    with opened(
        name, [*targets, *others, *([] if features is None else features)], options.decimal, True
    ) as source:
        in_y, in_by, left_out = (list(map(source.place_of, each)) for each in (targets, by, others))
        if len(set(in_y)) < len(in_y) or set(in_y) & set(left_out):
            raise ValueError("A --target cannot be given twice, nor with --drop or --groups.")
        if features is None:
            features = _features(source, {*in_y, *left_out})
        places = {
            each: source.place_of(each, "The model learns from it, so add it.") for each in features
        }
        in_groups = left_out[len(left_out) - len(groups) :]
        columns, lines = load(source, [*places.values(), *in_by, *in_groups], in_y)
        X = {each: columns[place] for each, place in places.items()}
        y = {source.header[place].strip(): columns[place] for place in in_y}
        asked = {source.header[place].strip(): columns[place] for place in in_by}
        for each in y:
            if str(getattr(y[each], "type", "")).startswith(("time", "date", "duration")):
                raise ValueError(f"{name}: The target {each!r} holds times. Give it as a number.")
        subjects = [_cells(columns[place]) for place in in_groups]
        if subjects and (gaps := [i for i, each in enumerate(subjects[0]) if each in (None, "")]):
            where = f"{source.place.capitalize()} {lines[gaps[0]]:,}"
            raise ValueError(f"{name}: {where} has no {options.groups!r}. Give each row its group.")
        return Rows(
            names=list(X),
            X=source.table(X),
            targets=list(y),
            y=source.table(y) if len(y) > 1 else _cells(*y.values()),
            groups=subjects[0] if subjects else None,
            shown=source.table(X | asked),
            by=list(asked),
            lines=lines,
            relay=Relay(source.name, source.place),
        )


def _features(source: Source, taken: set[int]) -> list[str]:
    names = [each.strip() for place, each in enumerate(source.header) if place not in taken]
    if "" in names:
        say(f"{source.name}: A column without a name is not learned from.")
    if not 0 < len(names := list(filter(None, names))) <= MOST_COLUMNS:
        raise ValueError(
            f"{source.name} has {len(names):,} columns to learn from, and a model takes from 1 to "
            f"{MOST_COLUMNS:,}. {'Remove' if names else 'Add'} some."
        )
    return names


def _cells(column: Any) -> list[Any]:
    return column if isinstance(column, list) else list(column.to_pylist())


def cells_by_column(table: Any) -> list[list[Any]]:
    return list(map(_cells, table.values() if isinstance(table, dict) else table.columns))
