"""A study's grades: one record for each split and method, kept in a file, and their summary."""

import csv
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.report import print_table
from benchmarks.studies.rivals import BLEND
from benchmarks.studies.splits import Split
from cdconf._utils.types import Floats

SPLIT = ["table", "n", "seed"]


class Record(NamedTuple):
    table: str
    n: int
    seed: int
    method: str
    coverage: float
    width: float
    score: float
    seconds: float


def record(split: Split, method: str, intervals: Floats, seconds: float = math.nan) -> Record:
    if np.isnan(intervals).any():  # means over splits would skip it
        raise ValueError(f"{method} gave an interval with NaN on {split}.")
    return Record(split.table, split.n, split.seed, method, *split.grade(intervals), seconds)


def timed(split: Split, method: str, job: Callable[..., Floats], *arguments: object) -> Record:
    start = time.process_time()
    intervals = job(*arguments)
    return record(split, method, intervals, time.process_time() - start)


def save(records: list[Record], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", newline="") as file:
        csv.writer(file).writerows(records)


def load(path: Path) -> pd.DataFrame:
    """The latest record of each split and method."""
    records = pd.read_csv(path, names=list(Record._fields))
    return records.drop_duplicates([*SPLIT, "method"], keep="last")


def cells(records: pd.DataFrame, baseline: str = BLEND) -> pd.DataFrame:
    """Means by size, method and table. Width and score are over the baseline's on those splits."""
    theirs = records[records.method == baseline][[*SPLIT, "width", "score"]]
    paired = records.merge(theirs, on=SPLIT, suffixes=("", "_baseline")).drop(columns="seed")
    means = paired.groupby(["n", "method", "table"], sort=False).mean().reset_index()
    return means.assign(
        width=means.width / means.width_baseline, score=means.score / means.score_baseline
    )


def print_summary(title: str, means: pd.DataFrame, each_table: bool, baseline: str = BLEND) -> None:
    """`means` comes from `cells`."""
    print(f"{title}: score and width over those of {baseline!r}, as geometric means.\n")
    means = means.sort_values("n", kind="stable")
    rows = []
    for (n, method), own in means.groupby(["n", "method"], sort=False):
        worst = own.iloc[own.score.argmax()]
        score, width = np.exp(np.log(own[["score", "width"]].to_numpy()).mean(axis=0))
        figures = [f"{score:.3f}", f"{own.score.median():.3f}", f"{worst.score:.2f} {worst.table}"]
        figures += [str((own.score < 1).sum()), f"{width:.3f}", f"{own.coverage.mean():.3f}"]
        seconds = "" if own.seconds.isna().all() else f"{own.seconds.mean():.2f}"
        rows.append([f"{n:,}", str(method), str(len(own)), *figures, seconds])
    header = ["n", "method", "tables", "score", "median", "worst", "wins", "width", "coverage"]
    print_table([*header, "CPU s a split"], rows)
    if each_table:
        others = means[means.method != baseline]
        scores = others.pivot(index=["table", "n"], columns="method", values="score")
        rows = [
            [table, f"{n:,}", *("" if math.isnan(each) else f"{each:.2f}" for each in values)]
            for (table, n), *values in scores.itertuples()
        ]
        print_table(["table", "n", *scores.columns], rows)
