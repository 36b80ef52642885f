"""Random streams, each run with some accidents and without. `python -m accidents` runs many.

Ten periods after its last accident, a stream's coverage and width must be near those of its twin.
"""

import argparse
import copy
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from cdconf import ConformalLasso, ConformalStream

SEASONS = {"h": 24, "D": 7, "B": 5, "W-MON": 52, "MS": 12, "QS": 4, "YS": 1}
KINDS = "walk", "season", "trend", "counts", "flat"
DURING, RECOVERY, JUDGED = 3, 10, 6  # periods


class Line(ConformalLasso):
    """A least-squares line with its residuals' spread. It is quick, and as easily misled as any."""

    def fit(self, X, y):
        design = np.c_[np.ones(len(y)), X]
        self.weights_ = np.linalg.lstsq(design, y)[0]
        self.half_ = 1.645 * np.std(y - design @ self.weights_)
        return self

    def predict(self, X):
        return self.weights_[0] + np.asarray(X) @ self.weights_[1:]

    def predict_interval(self, X, confidence_level):
        return self.predict(X)[:, None] + [-self.half_, self.half_]


class Case(NamedTuple):
    dates: pd.DatetimeIndex
    y: np.ndarray  # by period, then series
    n_training: int
    options: dict
    accidents: dict  # by period


def draw_series(rng, kind, n, season):
    t, size = np.arange(n), 10 ** rng.uniform(-1, 3)
    noise = rng.normal(size=n)
    if kind == "counts":
        return rng.poisson(10 ** rng.uniform(-0.5, 2), n)
    if kind == "season":
        return size * (50 + 5 * rng.normal(size=season)[t % season] + noise)
    if kind == "trend":
        return size * (50 + rng.uniform(0.2, 5) * t + noise)
    if kind == "flat":
        return size * (20 + 2 * noise) * (t >= rng.integers(n))
    return size * (200 + noise.cumsum())


def draw(seed):
    rng = np.random.default_rng(seed)
    n_series = int(
        rng.choice([1, 1, 3, 10, 50, 400, 5000], p=[0.2, 0.2, 0.2, 0.2, 0.165, 0.03, 0.005])
    )
    frequency = rng.choice(list(SEASONS))
    longest = int(np.clip(6000 // n_series, 5, 120 if frequency == "YS" else 400))
    n_training = int(np.exp(rng.uniform(np.log(3 if n_series > 10 else 12), np.log(longest))))
    n = n_training + DURING + RECOVERY + JUDGED
    kinds = rng.choice(rng.choice(KINDS, rng.integers(1, 3)), n_series)
    y = np.column_stack([draw_series(rng, kind, n, SEASONS[frequency]) for kind in kinds])
    options = {"relearn": rng.choice(["auto", None]), "horizon": int(rng.choice([1, 1, 1, 1, 3]))}
    periods = n_training + rng.choice(DURING, rng.integers(1, 3), replace=False)
    accidents = {int(period): str(rng.choice(list(ACCIDENTS))) for period in periods}
    dates = pd.date_range("1950-01-02", periods=n, freq=frequency)
    return Case(dates, y.astype(float), n_training, options, accidents)


def rows(case, start, stop):
    """The time is the index, so that a quick linear model can take the columns."""
    periods, series = np.indices((stop - start, case.y.shape[1])).reshape(2, -1)
    X = pd.DataFrame({"shop": series}, index=case.dates[start + periods])
    return X, case.y[start:stop].flatten()


def wild_response(case, period, rng):
    X, y = rows(case, period, period + 1)
    y[rng.integers(len(y))] = 1000 * (np.abs(case.y).max() + 1) * rng.choice([-1, 1, 1])
    return [(X, y)]


def wild_period(case, period, rng):
    X, y = rows(case, period, period + 1)
    return [(X, y * 100)]


def late_date(case, period, rng):
    X, y = rows(case, period, period + 1)
    late = X.index[-1] + (case.dates[-1] - case.dates[0]) + pd.DateOffset(years=10)
    return [(X.set_axis(X.index[:-1].append(pd.DatetimeIndex([late]))), y)]


def early_row(case, period, rng):
    """A row that is dated a few periods ahead, and may be sent again."""
    X, y = rows(case, period, period + 1)
    ahead = X[-1:].set_axis(case.dates[[period + rng.integers(3, 8)]])
    return [(ahead, y[-1:]), (X, y) if rng.integers(2) else (X[:-1], y[:-1])]


def corrected(case, period, rng):
    return [*wild_period(case, period, rng), rows(case, period, period + 1)]


def newcomer(case, period, rng):
    X, y = rows(case, period, period + 1)
    if len(y) == 1:
        return [(X, y)]
    return [(pd.concat([X, X[:1].assign(shop=len(y))]), np.append(y, 10 * np.abs(y).max()))]


def in_pieces(case, period, rng):
    X, y = rows(case, period, period + 1)
    return [(X.iloc[each], y[each]) for each in np.array_split(rng.permutation(len(y)), 3)]


# Each gives the updates that are sent in place of one period's.
ACCIDENTS = {
    "wild response": wild_response,
    "wild period": wild_period,
    "late date": late_date,
    "early row": early_row,
    "corrected": corrected,
    "newcomer": newcomer,
    "in pieces": in_pieces,
    "sent twice": lambda case, period, rng: [rows(case, period, period + 1)] * 2,
    "last week again": lambda case, period, rng: [rows(case, max(period - 6, 0), period + 1)],
    "skipped": lambda case, period, rng: [],
}


def judged(stream, case, accidents, seed):
    """Whether each response of the last periods was covered, and its width."""
    rng, found = np.random.default_rng(seed), []
    for period in range(case.n_training, len(case.y)):
        X, y = rows(case, period, period + 1)
        if period >= len(case.y) - JUDGED:
            low, high = stream.predict_interval(X).T
            found.append([(low <= y) & (y <= high), high - low])
        sent = ACCIDENTS[accidents[period]](case, period, rng) if period in accidents else [(X, y)]
        for each in sent:
            stream.update(*each)
    return np.swapaxes(found, 0, 1)


def fault_of(seed):
    """What is wrong with one stream, or None."""
    case = draw(seed)
    stream = ConformalStream(Line(), **case.options)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        stream.fit(*rows(case, 0, case.n_training))
        twin = copy.deepcopy(stream)
        covered, widths = judged(stream, case, case.accidents, seed)
        usually_covered, usual_widths = judged(twin, case, {}, seed)
    # Widths are in each series' mean change, so that a flat one, of no width, can be compared too.
    changes = np.abs(np.diff(case.y, axis=0)).mean(axis=0) + 1e-6 * np.abs(case.y).mean(axis=0)
    width, usual = ((each / (changes + 1e-6)).mean(axis=0) + 0.5 for each in (widths, usual_widths))
    ratios, lost = np.log(width / usual), usually_covered.mean() - covered.mean()
    # One series' width rests on its last few errors, which any lost response changes. And among
    # thousands, one has a launch that just counts as a shift in one run and not in the other.
    is_near = (
        np.quantile(np.abs(ratios), 0.998, method="higher") < np.log(3)
        and abs(ratios.mean()) < np.log(1.35 + 0.5 / len(ratios))
        and abs(lost) < 0.06 + 0.9 / np.sqrt(covered.size)
        and covered.mean() > 0.7 - 1.3 / np.sqrt(covered.size)
    )
    if is_near:
        return None
    shape = f"{case.y.shape[1]} series, {case.n_training} periods of {case.dates.freqstr}"
    mean, worst = np.exp([ratios.mean(), ratios[np.abs(ratios).argmax()]])
    return (
        f"seed {seed}: {shape}, {case.options}, {case.accidents}: covered {covered.mean():.2f} for "
        f"{usually_covered.mean():.2f}, at {mean:.2f} of the width, and one series at {worst:.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds, n_faults = range(options.first, options.first + options.count), 0
    for fault in Parallel(options.jobs, return_as="generator")(map(delayed(fault_of), seeds)):
        if fault:
            n_faults += 1
            print(fault, flush=True)
    print(f"{n_faults} of {options.count} streams failed.")
    sys.exit(n_faults > 0)
