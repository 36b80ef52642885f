"""The `cdconf` command. It exits with 0, with 1 on a mismatch, or with 2 if it could not run."""

import argparse
import os
import sys
from collections.abc import Sequence

from cdconf import __version__, parity
from cdconf._cli import arguments, paper


def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    try:
        return int(options.run(options))
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (parity.SetupError, ImportError, MemoryError, OSError, ValueError) as error:
        print(f"cdconf: {str(error) or 'Memory ran out. Use fewer rows.'}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cdconf",
        description="Prediction intervals that cover the truth at the rate you choose.",
        epilog="example: cdconf predict new.csv --train sold.csv --target price",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cdconf {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    arguments.add_commands(commands)
    paper.add_commands(commands)
    return parser
