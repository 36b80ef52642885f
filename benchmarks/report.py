"""What the commands share: choosing jobs by name, and printing."""

import argparse
import itertools
import math
from collections.abc import Iterable


def add_only_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only", nargs="+", default=[""], metavar="TEXT", help="jobs with any of these in the name"
    )


def is_chosen(name: str, only: list[str]) -> bool:
    return any(text in name for text in only)


def three_digits(value: float) -> str:
    digits = 2 - math.floor(math.log10(value))
    return f"{round(value, digits):,.{max(digits, 0)}f}"


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    """In Markdown, each row as soon as it comes."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print(flush=True)
