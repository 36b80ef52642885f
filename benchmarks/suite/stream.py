"""What asv tracks of `ConformalStream`, on a panel of shops."""

import pickle
from typing import Any

import numpy as np

import cdconf

from .aliases import Floats

SHOPS = 20


def shop_panel(n_rows: int) -> tuple[Any, Floats]:
    """A pandas frame, day after day. Each shop's level wanders."""
    import pandas as pd

    rng = np.random.default_rng(0)
    days, shops = np.divmod(np.arange(n_rows), SHOPS)
    levels = rng.normal(size=(days[-1] + 1, SHOPS)).cumsum(axis=0) + 10 * np.arange(SHOPS)
    prices, is_promoted = rng.uniform(1, 2, n_rows), rng.random(n_rows) < 0.2
    X = pd.DataFrame(
        {
            "date": (np.datetime64("2010-01-01") + days).astype("M8[us]"),
            "shop": [f"shop {chr(ord('A') + shop)}" for shop in shops],
            "price": prices,
            "promoted": is_promoted,
        }
    )
    means = 500 + levels[days, shops] - 20 * prices + 15 * is_promoted + 10 * (days % 7 < 2)
    return X, rng.normal(means, 3)


def step(stream: Any, X: Any, y: Floats) -> None:
    stream.predict_interval(X)
    stream.update(X, y)


class Stream:
    timeout = 300

    def setup(self) -> None:
        if not hasattr(cdconf, "ConformalStream"):
            raise NotImplementedError  # asv's way to skip an older commit
        X, y = shop_panel(1100)
        self.past = X[:1000], y[:1000]
        self.later = [(X[row : row + 1], y[row : row + 1]) for row in range(1000, 1100)]
        self.days = [
            (X[row : row + SHOPS], y[row : row + SHOPS]) for row in range(1000, 1100, SHOPS)
        ]
        # It keeps its rows as usual, but no repetition of a job reaches a relearning.
        self.stream = cdconf.ConformalStream(time="date", relearn=10**9).fit(*self.past)

    def time_fit(self) -> None:
        cdconf.ConformalStream(time="date").fit(*self.past)

    def time_100_rows(self) -> None:
        for row in self.later:
            step(self.stream, *row)

    def time_5_days(self) -> None:
        for day in self.days:
            step(self.stream, *day)

    def time_save_and_load(self) -> None:
        pickle.loads(pickle.dumps(self.stream))

    def track_pickle_bytes(self) -> int:
        return len(pickle.dumps(self.stream))


def monthly_walks(n_series: int, n_months: int) -> tuple[Any, Floats]:
    """A pandas frame, month after month. Each series wanders around a season of its own."""
    import pandas as pd

    rng = np.random.default_rng(0)
    months, series = np.indices((n_months, n_series)).reshape(2, -1)
    levels = rng.uniform(100, 900, n_series) + 2 * rng.normal(size=(n_months, n_series)).cumsum(0)
    seasons = 10 * rng.normal(size=(12, n_series))
    X = pd.DataFrame({"date": (np.datetime64("2000-01") + months).astype("M8[us]"), "item": series})
    return X.astype({"item": "category"}), levels.ravel() + seasons[months % 12, series]


class Forecasts:
    """A panel between relearnings, with twelve months ahead."""

    params = (10, 100)
    param_names = ("series",)
    number, repeat, warmup_time, timeout = 1, 3, 0, 300  # a month that comes again costs nothing

    def setup(self, n_series: int) -> None:
        if not hasattr(getattr(cdconf, "ConformalStream", None), "series_"):
            raise NotImplementedError
        X, y = monthly_walks(n_series, 73)
        first, second = 60 * n_series, 61 * n_series
        self.stream = cdconf.ConformalStream(time="date", horizon=12, relearn=10**9)
        self.stream.fit(X[:first], y[:first])
        self.month, self.ahead = (X[first:second], y[first:second]), X[second:]

    def time_update_and_predict(self, n_series: int) -> None:
        self.stream.update(*self.month).predict_interval(self.ahead)
