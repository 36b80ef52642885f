"""Small streams, and a model that is quick to fit."""

import pickle

import numpy as np
import pandas as pd

from cdconf import ConformalLasso, ConformalStream


def quick_stream(**options):
    return ConformalStream(ConformalLasso(0.01, method="exact"), **{"time": 0} | options)


def walk(n=120, seed=0):
    """Columns of times and of a feature, and a response whose level wanders."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.arange(n), rng.normal(size=n)])
    return X, 2 * X[:, 1] + rng.normal(size=n).cumsum()


def shops(n_days=16, seed=0):
    """A panel of four shops, with dates as text."""
    rng = np.random.default_rng(seed)
    days, shop = np.divmod(np.arange(4 * n_days), 4)
    X = pd.DataFrame(
        {
            "shop": np.array(["north", "south", "east", "west"])[shop],
            "date": (np.datetime64("2024-01-20") + days).astype(str),
            "price": rng.uniform(1, 2, len(days)).round(2),
        }
    )
    return X, 50 + 10 * shop - 5 * X["price"].to_numpy() + days / 4 + rng.normal(size=len(days))


def run(stream, X, y, batch=1):
    """Predict each batch and then reveal it. Returns all the intervals."""
    given = []
    for start in range(0, len(y), batch):
        rows = slice(start, start + batch)
        given.append(stream.predict_interval(X[rows]))
        stream.update(X[rows], y[rows])
    return np.concatenate(given)


def coverage(intervals, y):
    return ((y >= intervals[:, 0].T) & (y <= intervals[:, 1].T)).mean(axis=-1)


def reloaded(stream):
    return pickle.loads(pickle.dumps(stream))


NORMAL_WIDTH = 3.29  # of a 90% interval, in deviations


def walks(n_periods, n_series, seed=0, step=2.0):
    """By period, then series."""
    rng = np.random.default_rng(seed)
    steps = step * rng.normal(size=(n_periods, n_series))
    return rng.uniform(200, 800, n_series) + steps.cumsum(axis=0)


class Panel:
    """Responses by period and series, as the long tables that a user has. NaN is no row."""

    def __init__(self, y, frequency="D", start="2021-01-04"):
        self.y = np.reshape(y, (len(y), -1)).astype(float)
        self.dates = pd.date_range(start, periods=len(y), freq=frequency)

    def rows(self, start, stop=None):
        periods, series = np.nonzero(~np.isnan(self.y[start : stop or start + 1]))
        X = pd.DataFrame({"date": self.dates[start + periods]})
        if self.y.shape[1] > 1:
            X["shop"] = [f"shop {each}" for each in series]
        return X, self.y[start + periods, series]

    def fitted(self, n, model=None, **options):
        return ConformalStream(model, **{"time": "date"} | options).fit(*self.rows(0, n))

    def run(self, stream, start, stop=None):
        """Whether each response was covered, and its width, by period and series."""
        y = self.y[start:stop]
        covered, widths = np.full((2, *y.shape), np.nan)
        for period in range(len(y)):
            X, own = self.rows(start + period)
            low, high = stream.predict_interval(X).T
            known = ~np.isnan(y[period])
            covered[period, known], widths[period, known] = (low <= own) & (own <= high), high - low
            stream.update(X, own)
        return covered, widths
