"""The commands `fit`, `predict` and `evaluate`. They hold no statistics of their own."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from cdconf import ConformalMultiOutput, ConformalStream, ConformalTabular
from cdconf._cli.checks import (
    warn_of_new_gaps,
    warn_of_odd_forecasts,
    warn_of_subtotals,
    warn_of_unread,
)
from cdconf._cli.files import model_file
from cdconf._cli.files.atomic import replacing
from cdconf._cli.files.delimited import Delimited
from cdconf._cli.files.model_file import Saved
from cdconf._cli.files.reading import check_length, opened
from cdconf._cli.files.source import Block, Source, folded
from cdconf._cli.files.writing import with_numbers, writer_for
from cdconf._cli.folds import cross_validated
from cdconf._cli.messages import Relay, in_flags, say
from cdconf._cli.tables import Rows, cells_by_column, load_rows
from cdconf._report.evaluation import report_of
from cdconf._report.trial import Trial
from cdconf._utils.extras import require_matplotlib
from cdconf._utils.types import Floats

FITTING = "drop", "groups", "seed", "time", "series", "horizon"
ANSWERS = "prediction", "lower", "upper"
TABLES = ".csv", ".tsv", ".txt", ".gz", ".parquet", ".pq", ".xls", ".xlsx"
PICTURES = ".png", ".svg", ".pdf"


def fit(options: Namespace) -> int:
    if Path(options.output).suffix.lower() in TABLES or options.output == "-":
        raise ValueError(
            f"A model is no table, so it is not saved as {options.output}. "
            "Name it like price.cdconf."
        )
    with replacing(options.output, [options.train]) as file:
        rows = load_rows(options.train, options, options.target)
        model = _fitted(rows, options)
        model_file.save(Saved(_running_with(model, None), rows.targets), file)
    say(f"Saved {options.output}, from {len(rows.lines):,} rows of {len(rows.names):,} columns.")
    return 0


def predict(options: Namespace) -> int:
    _check_combination(options)
    if options.new == options.train == "-":
        raise ValueError("Only one table can come from standard input. Give the other as a file.")
    writer, most_rows = writer_for(options.output, options.raw)
    with ExitStack() as stack:
        file = sys.stdout.buffer
        if options.output not in (None, "-"):
            inputs = options.new, options.train, options.model
            file = stack.enter_context(replacing(options.output, inputs))
        if options.model:
            model, targets = _saved(options)
            names = model.feature_names_in_.tolist()
        else:
            rows = load_rows(options.train, options, options.target)
            names, targets = rows.names, rows.targets
        source = stack.enter_context(opened(options.new, names, options.decimal, is_loaded=False))
        remedy = "The model learns from it, so add it, or leave it out with --drop when fitting."
        places = {name: source.place_of(name, remedy) for name in names}
        added = _added_names(source, targets)
        if most_rows < np.inf:
            check_length(source, int(most_rows), "that xlsx holds")
        if not options.model:
            model = _running_with(_fitted(rows, options), options.jobs)
            del rows
        write = stack.enter_context(writer(file, source.header + added))
        has_numbers = most_rows < np.inf and isinstance(source, Delimited)
        for block, answers in _answered(source, places, _predictor(model, options)):
            columns = block.columns
            if has_numbers:
                as_read = {place: source.cells(block, place) for place in places.values()}
                columns = [with_numbers(each, as_read.get(i)) for i, each in enumerate(columns)]
            write(columns, answers)
    return 0


def evaluate(options: Namespace) -> int:
    _check_combination(options)
    with ExitStack() as stack:
        if options.plot:
            if (ending := Path(options.plot).suffix.lower()) not in PICTURES:
                raise ValueError(
                    f"Cannot draw {options.plot}. End its name with .png, .svg or .pdf."
                )
            require_matplotlib()
            file = stack.enter_context(replacing(options.plot, [options.table, options.model]))
        given = _interval_options(options)
        if options.model:
            model, targets = _saved(options)
            rows = load_rows(
                options.table, options, options.target or targets, model.feature_names_in_
            )
            with rows.relay(rows.lines):
                y = (
                    rows.y
                    if len(targets) == 1
                    else dict(zip(targets, cells_by_column(rows.y), strict=True))
                )
                trial = Trial.of(model, rows.X, y, options.level, given).checked_for_reuse()
        else:
            rows = load_rows(options.table, options, options.target)
            trial = cross_validated(_unfitted(rows, options), rows, options.level, given)
        with rows.relay(rows.lines):
            warn_of_unread(trial.model, rows.X)
            warn_of_subtotals(rows.X)
            report = report_of(trial, rows.shown, options.level, rows.by, None, given)
        if options.plot:
            report._figure().savefig(file, format=ending[1:], dpi=150)
    text = report._text(in_flags)
    print(
        text.encode(sys.stdout.encoding or "utf-8", "replace").decode(
            sys.stdout.encoding or "utf-8"
        )
    )
    return 0


def _check_combination(options: Namespace) -> None:
    given = [name for name in FITTING if getattr(options, name, None) is not None]
    if options.model and given:
        raise ValueError(
            f"--{given[0]} is for fitting, and --model is fitted. Leave one of them out."
        )
    if not (options.model or options.target):
        raise ValueError("Name the column to predict, as in --target price.")
    if "time" not in given and (stray := {"series", "horizon"} & set(given)):
        raise ValueError(f"--{min(stray)} needs --time. Name the column of dates.")
    if "time" in given and (len(options.target) > 1 or options.groups or options.assurance):
        raise ValueError("--time takes one --target, and neither --groups nor --assurance.")


def _saved(options: Namespace) -> Saved:
    model, targets = model_file.load(options.model)
    is_renamed = hasattr(options, "table") and len(options.target or ()) == len(targets) == 1
    if (
        options.target
        and not is_renamed
        and [*map(folded, options.target)] != [*map(folded, targets)]
    ):
        raise ValueError(f"{options.model} predicts {', '.join(targets)}. Leave out --target.")
    return Saved(_running_with(model, options.jobs), targets)


def _unfitted(rows: Rows, options: Namespace) -> Any:
    is_watched = sys.stderr.isatty() and getattr(options, "time", None) is None
    model = ConformalTabular(
        random_state=options.seed or 0, n_jobs=options.jobs, verbose=is_watched
    )
    if getattr(options, "time", None) is None:
        return model if len(rows.targets) == 1 else ConformalMultiOutput(model)
    names = [folded(each) for each in rows.names]
    for each in [options.time, *(options.series or ())]:
        if folded(each) not in names:
            raise ValueError(f"No column to learn from is named {each!r}. Check its spelling.")
    return ConformalStream(
        model,
        time=names.index(folded(options.time)),
        series=[names.index(folded(each)) for each in options.series] if options.series else "auto",
        horizon=options.horizon or 1,
        confidence_level=options.level,
        side=options.side,
    )


def _fitted(rows: Rows, options: Namespace) -> Any:
    with rows.relay(rows.lines):
        groups = {} if rows.groups is None else {"groups": rows.groups}
        model = _unfitted(rows, options).fit(rows.X, rows.y, **groups)
        warn_of_unread(model, rows.X)
        warn_of_subtotals(rows.X)
    return model


def _running_with(model: Any, jobs: int | None) -> Any:
    """Without progress bars of its own."""
    if not isinstance(model, ConformalStream):
        for each in [model.model, *model.estimators_] if hasattr(model, "estimators_") else [model]:
            each.n_jobs, each.verbose = jobs, False
    return model


def _interval_options(options: Namespace) -> dict[str, Any]:
    return {"side": options.side, "assurance": options.assurance}


def _added_names(source: Source, targets: Sequence[str]) -> list[str]:
    prefixes = [f"{each}_" for each in targets] if len(targets) > 1 else [""]
    added = [prefix + each for prefix in prefixes for each in ANSWERS]
    if taken := [each for each in added if each in source.header]:
        raise ValueError(f"{source.name} has a column {taken[0]!r} already. Rename or remove it.")
    return added


def _predictor(model: Any, options: Namespace) -> Callable[[Any], Floats]:
    given = {} if isinstance(model, ConformalStream) else _interval_options(options)

    def answers(X: Any) -> Floats:
        ends = model.predict_interval(X, options.level, **given)
        warn_of_unread(model, X)
        warn_of_new_gaps(model, X)
        if isinstance(model, ConformalStream):
            warn_of_odd_forecasts(model, X)
        found = np.concatenate([model.predict(X)[..., None], ends], axis=-1)
        return np.asarray(found.reshape(len(found), -1))

    return answers


def _answered(
    source: Source, places: dict[str, int], answer: Callable[[Any], Floats]
) -> Iterator[tuple[Block, Floats]]:
    relay, n_rows = Relay(source.name, source.place), 0
    with tqdm(total=source.most_rows, unit="row", disable=None, leave=False, delay=0.5) as bar:
        for block in source.blocks():
            X = source.table({name: source.cells(block, place) for name, place in places.items()})
            with relay(block.lines):
                answers = answer(X)
            yield block, answers
            n_rows += len(answers)
            bar.update(len(answers))
    if n_rows == 0:
        raise ValueError(f"{source.name} has no rows below its header. Add the rows to predict.")
