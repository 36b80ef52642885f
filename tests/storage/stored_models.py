"""A fitted model of each kind. Run this file to print the keys of their pickles."""

import warnings

import numpy as np
import pandas as pd
from sklearn.dummy import DummyRegressor

import cdconf


def every_kind():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 2)), rng.normal(size=60)
    days = pd.date_range("2021-01-01", periods=60)
    table = pd.DataFrame({"x": X[:, 0], "day": days, "price": [f"${i},000" for i in range(60)]})
    zoned = pd.date_range("2021-03-01", periods=60, tz="Europe/Berlin")
    table = table.assign(zoned=zoned, with_offset=zoned.astype(str))
    with warnings.catch_warnings(action="ignore"):
        return [
            cdconf.ConformalLasso().fit(table[["day"]], y),
            cdconf.ConformalKernelRidge().fit(X, y),
            cdconf.ConformalRegressor(DummyRegressor(), cv=2).fit(X, y),
            cdconf.ConformalTabular().fit(table, y),
            cdconf.ConformalTabular(pilot=0.5).fit(table, y),
            cdconf.ConformalTabular(DummyRegressor(), pilot=0.5).fit(X, y),
            cdconf.ConformalStream(time="day", horizon=2)
            .fit(table[:58], y[:58])
            .update(table[58:], y[58:]),
            cdconf.ConformalStream(time=0).fit(np.indices((20, 3)).reshape(2, -1).T, y),
        ]


def keys_of(stored, path=""):
    """The path of each named value. A kind is part of the path."""
    if isinstance(stored, dict):
        path += f"({stored['kind']})" if path.endswith("refitter") else ""
        for key, value in stored.items():
            if isinstance(key, str):
                yield from list(keys_of(value, f"{path}/{key}")) or [f"{path}/{key}"]
    elif isinstance(stored, list | tuple):
        for value in stored:
            yield from keys_of(value, path)


if __name__ == "__main__":
    states = [model.__getstate__()["private"] for model in every_kind()]
    print(*sorted({key for state in states for key in keys_of(state)}), sep="\n")
