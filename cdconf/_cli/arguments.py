"""The arguments of the commands `fit`, `predict` and `evaluate`."""

import argparse
from collections.abc import Callable
from typing import Any

from cdconf._cli import commands as run
from cdconf._conformal.sides import SIDES

TABLE = "a CSV, Parquet or xlsx file, or - for standard input"


def add_commands(commands: Any) -> None:
    def command(name: str, purpose: str, *examples: str) -> argparse.ArgumentParser:
        parser: argparse.ArgumentParser = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog="examples:\n" + "\n".join(f"  cdconf {name} {each}" for each in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        parser.set_defaults(run=getattr(run, name))
        return parser

    parser = command(
        "fit",
        "fit a model to a table, and save it",
        "sold.csv --target price --output price.cdconf",
    )
    parser.add_argument("train", metavar="TRAIN", help=TABLE)
    parser.add_argument("--output", required=True, metavar="MODEL", help="the file to save it in")
    _add_fitting(parser, needs_target=True)

    parser = command(
        "predict",
        "add a prediction and an interval to each row of a table",
        "new.csv --model price.cdconf --output prices.xlsx",
        "new.csv --train sold.csv --target price --level 0.95",
        "ahead.csv --train past.csv --target sales --time month --series shop",
    )
    parser.add_argument("new", metavar="NEW", help=TABLE)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--model", help="a file that cdconf fit saved")
    source.add_argument("--train", help="a table to fit a model to first")
    add = parser.add_argument
    add("--output", metavar="FILE", help=".csv, .tsv, .parquet or .xlsx (default: CSV, printed)")
    add("--raw", action="store_true", help="in CSV, do not escape cells that look like formulas")
    _add_intervals(parser)
    _add_fitting(parser, needs_target=False)
    add = parser.add_argument_group("rows that come later than the training rows").add_argument
    add("--time", metavar="COLUMN", help="each row's date or time")
    add("--series", action="append", metavar="COLUMN", help="tells series apart; may be repeated")
    add("--horizon", type=_whole(1), help="how many periods ahead the rows go")

    parser = command(
        "evaluate",
        "check how well intervals cover a table's responses",
        "sold.csv --target price --by town --plot report.png",
        "sold_later.csv --target price --model price.cdconf",
    )
    parser.add_argument("table", metavar="TABLE", help=TABLE)
    add = parser.add_argument
    add("--model", help="a file that cdconf fit saved (default: cross-validate on TABLE)")
    add("--by", action="append", metavar="COLUMN", help="show its slices; may be repeated")
    add("--plot", metavar="FILE", help="draw the report as .png, .svg or .pdf")
    _add_intervals(parser)
    _add_fitting(parser, needs_target=False)


def _add_intervals(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("intervals").add_argument
    add("--level", type=_share, default=0.9, help="the share of rows to cover (default: 0.9)")
    add("--side", choices=SIDES, default="both", help="which ends to bound (default: both)")
    add("--assurance", type=_share, help="the chance that this one model covers the level")


def _add_fitting(parser: argparse.ArgumentParser, needs_target: bool) -> None:
    add = parser.add_argument_group("fitting").add_argument
    purpose = "the number to predict; repeat it for intervals that hold together"
    add("--target", action="append", required=needs_target, metavar="COLUMN", help=purpose)
    add("--drop", action="append", metavar="COLUMN", help="not to learn from; may be repeated")
    add("--groups", metavar="COLUMN", help="the subject of each row, if a subject has several")
    add("--seed", type=_whole(0), help="for the random choices (default: 0)")
    add("--jobs", type=_jobs, help="threads, or -1 for all cores (default: 1)")
    purpose = "the decimal mark of numbers such as 1.200, if nothing in their file shows it"
    parser.add_argument("--decimal", choices=["point", "comma"], help=purpose)


def _jobs(text: str) -> int:
    return -1 if text == "-1" else _whole(1)(text)


def _share(text: str) -> float:
    try:
        if 0 < (share := float(text)) < 1:
            return share
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"it must lie between 0 and 1, as 0.9 does; got {text}")


def _whole(least: int) -> Callable[[str], int]:
    def checked(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) < 2**32):
            raise argparse.ArgumentTypeError(
                f"it must be a whole number from {least} up; got {text}"
            )
        return int(text)

    return checked
