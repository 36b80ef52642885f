"""Scores `ConformalStream` and other forecasters several periods ahead, on public panels.

Each method starts from the first half of a panel. All leads are scored at twelve origins. Chronos-2
takes part if the package chronos-forecasting is installed.
"""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from benchmarks.report import print_table
from benchmarks.studies import horizon_rivals as rivals
from benchmarks.studies.horizon_panels import HELD_OUT, TUNING, Panel
from benchmarks.studies.runs import run_on
from benchmarks.studies.splits import LEVEL, grade
from cdconf import ConformalStream
from cdconf._utils.types import Floats

SETS = {"tuning": TUNING, "held-out": HELD_OUT}


class Result(NamedTuple):
    scores: dict[str, float]  # by method
    coverages: Floats  # the stream's by lead, over all the periods that it was tested on


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add, names = parser.add_argument, [*SETS, *TUNING, *HELD_OUT]
    add("--panels", nargs="+", choices=names, default=["tuning"], metavar="tuning|held-out|NAME")
    options = parser.parse_args()
    panels = [Panel.load(each) for name in options.panels for each in SETS.get(name, [name])]
    _report(panels, list(run_on(_trial, panels, 1)))


def _trial(panel: Panel) -> Result:
    methods: dict[str, Callable[[Panel], Floats]] = {}
    if find_spec("chronos"):
        methods["Chronos-2"] = rivals.chronos
    methods |= {"AutoETS": rivals.auto_ets, "seasonal naive": rivals.seasonal_naive}
    intervals, coverages = run_stream(panel)
    found = {name: method(panel) for name, method in methods.items()}
    found["ConformalStream"] = intervals
    return Result({name: score(panel, each) for name, each in found.items()}, coverages)


def run_stream(panel: Panel) -> tuple[Floats, Floats]:
    """Its intervals at the origins, and its coverage by lead."""
    horizon, found = panel.source.horizon, []
    stream = ConformalStream(time="time", horizon=horizon).fit(*panel.rows(0, panel.n_training))
    for period in range(panel.n_training, len(panel.y)):
        if period in panel.origins:
            found.append(stream.predict_interval(panel.rows(period, period + horizon)[0]))
        stream.update(*panel.rows(period, period + 1))
    misses, rows = (stream.history_[key].sum(axis=0) for key in ("misses", "rows"))
    return np.reshape(found, (len(found), horizon, -1, 2)), 1 - misses / rows


def score(panel: Panel, intervals: Floats) -> float:
    """The interval score, with each series in units of its mean absolute seasonal change."""
    season, horizon = panel.source.season, panel.source.horizon
    units = np.abs(panel.y[season:] - panel.y[:-season]).mean(axis=0)
    truth = np.array([panel.y[origin : origin + horizon] for origin in panel.origins])
    intervals = np.maximum(intervals, 0) if panel.y.min() >= 0 else intervals
    return grade((intervals / units[:, None]).reshape(-1, 2), (truth / units).ravel()).score


def _report(panels: list[Panel], results: list[Result]) -> None:
    methods = list(results[0].scores)
    scores = np.array([list(each.scores.values()) for each in results])
    ratios = scores / scores[:, :1]
    print(f"Interval score at the level {LEVEL}, over that of {methods[0]}:\n")
    rows = [
        [
            panel.name,
            str(len(panel.y) - panel.n_training),
            *map("{:.3f}".format, own),
            f"{result.coverages.min():.3f} to {result.coverages.max():.3f}",
        ]
        for panel, result, own in zip(panels, results, ratios, strict=True)
    ]
    rows.append(["geometric mean", "", *map("{:.3f}".format, gmean(ratios)), ""])
    print_table(["panel", "periods tested", *methods, "its coverage, by lead"], rows)


if __name__ == "__main__":
    main()
