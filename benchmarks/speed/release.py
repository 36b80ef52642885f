"""Times every job of the asv suite against an earlier commit, and compares their answers."""

import argparse
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.report import add_only_argument, is_chosen, print_table
from benchmarks.speed.versions import Prepare, Versions, add_release_argument
from benchmarks.suite import kernel, lasso, ridge, tabular

SLOWER = 1.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_release_argument(parser)
    add_only_argument(parser)
    parser.add_argument("--seconds", type=float, default=1.0, help="to spend on a quick job")
    options = parser.parse_args()
    versions = Versions(options.release)

    def rows() -> Iterator[list[str]]:
        for name, prepare in _jobs():
            if is_chosen(name, options.only):
                yield [name, *_cells(versions, prepare, options.seconds)]

    print_table(["job", "release, ms", "checkout, ms", "over release", "rows that differ"], rows())


def _jobs() -> Iterator[tuple[str, Prepare]]:
    for module in (lasso, ridge, kernel, tabular):
        for name, kind in vars(module).items():
            if isinstance(kind, type) and not name.startswith("_"):
                methods = [each for each in dir(kind) if each.startswith("time_")]
                for method, *values in itertools.product(methods, *getattr(kind, "params", ())):
                    label = f"{name}({', '.join(map(str, values))})"
                    yield label, partial(_set_up, kind, method, values)


def _set_up(kind: type, method: str, values: list[Any]) -> Callable[[], Any]:
    benchmark = kind()
    benchmark.setup(*values)
    return partial(getattr(benchmark, method), *values)


def _cells(versions: Versions, prepare: Prepare, seconds: float) -> list[str]:
    try:
        before, now, differing = versions.compare(prepare, seconds)
    except NotImplementedError:
        return ["lacks it", "", "", ""]
    if now > SLOWER * before:  # a short measurement is often that far off
        before, now, differing = versions.compare(prepare, 4 * seconds)
    ratio = f"{now / before:.2f}" + " slower" * (now > SLOWER * before)
    return [f"{1e3 * before:,.2f}", f"{1e3 * now:,.2f}", ratio, differing]


if __name__ == "__main__":
    main()
