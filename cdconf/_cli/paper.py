"""The commands `parity` and `reproduce`."""

import argparse
import os
from pathlib import Path
from typing import Any

from cdconf import parity
from cdconf._paper.experiment import SAMPLE_SIZES
from cdconf._paper.reproduce import run_trials, write_summaries
from cdconf._utils.checks import check_integer
from cdconf._utils.chunks import check_jobs
from cdconf._utils.extras import require_matplotlib
from cdconf.parity._compare import MODES
from cdconf.parity._record import write_record


def add_commands(commands: Any) -> None:
    purpose = "compare cdconf with the authors' R script on the paper's trials"
    command = commands.add_parser("parity", help=purpose, description=purpose, allow_abbrev=False)
    command.set_defaults(run=_parity)
    add = command.add_argument
    add("--script", metavar="PATH", help="CP_rounded.R (default: $CDCONF_REFERENCE_SCRIPT)")
    add("--trials", type=int, default=20, help="each takes R some seconds (default: 20)")
    add("--mode", choices=[*MODES, "both"], default="both", help="glmnet's (default: both)")
    add("--record", type=Path, metavar="FILE", help="write the script's intervals as CSV")

    purpose = "run the experiment of the paper's section 4, without R"
    command = commands.add_parser(
        "reproduce", help=purpose, description=purpose, allow_abbrev=False
    )
    command.set_defaults(run=_reproduce)
    add = command.add_argument
    add("--trials", type=int, default=1000, help="(default: 1000)")
    add("--jobs", type=int, default=-1, help="processes (default: -1, all cores)")
    add(
        "--output",
        type=Path,
        default="reproduction",
        metavar="FOLDER",
        help="(default: %(default)s)",
    )


def _parity(arguments: argparse.Namespace) -> int:
    if arguments.record is not None:
        _check_writable(arguments.record)
    reports = []
    for mode in MODES if arguments.mode == "both" else [arguments.mode]:
        reports.append(
            parity.compare_trials(
                arguments.script, trials=arguments.trials, mode=mode, verbose=True
            )
        )
        print(reports[-1], end="\n\n", flush=True)
    if arguments.record is not None:
        write_record(reports, arguments.trials, arguments.record)
    return 0 if all(report.passed for report in reports) else 1


def _reproduce(arguments: argparse.Namespace) -> int:
    n_trials = check_integer("--trials", arguments.trials, least=2)
    check_jobs(arguments.jobs, "--jobs")
    require_matplotlib()
    from cdconf._paper.figures import draw_figure

    arguments.output.mkdir(parents=True, exist_ok=True)
    table = arguments.output / "summary.csv"
    _check_writable(table)
    summaries = run_trials(n_trials, arguments.jobs)
    write_summaries(summaries, table)
    print(table)
    for n in SAMPLE_SIZES:
        figure = arguments.output / f"figure_n{n}.png"
        draw_figure(summaries, n, n_trials, figure)
        print(figure)
    return 0


def _check_writable(path: Path) -> None:
    """Fail before the long run, not after it."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise OSError(f"Cannot write the file {path}.")
