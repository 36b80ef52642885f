"""What the fourth release added, and is held to beside all that `released_3` lists.

With the release installed, and `tests` on the path, `python released_4.py FOLDER` records all.
Later releases read some of these cells in another way, which a stored model must not.
"""

import datetime as dt
import lzma
import pickle
import sys
import warnings
from email.utils import format_datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import released_3
from released import LEVELS
from released_2 import SlopeOnFirst
from released_3 import in_lists, in_pyarrow

from cdconf import ConformalKernelRidge, ConformalLasso, ConformalStream, ConformalTabular

N_NEW = 320  # enough for a column to be read in bulk
BERLIN, LOS_ANGELES = ZoneInfo("Europe/Berlin"), ZoneInfo("America/Los_Angeles")
SEASONS = {"CET": "Central European Standard Time", "CEST": "Central European Summer Time"}
ARABIC = str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")
RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def in_javascript(moment):
    local = moment.astimezone(BERLIN)
    return f"{local:%a %b %d %Y %H:%M:%S GMT%z} ({SEASONS[local.tzname()]})"


def spelled_times(moments):
    return {
        "named_zone": [f"{m.astimezone(LOS_ANGELES):%a, %d %b %Y %H:%M:%S %Z}" for m in moments],
        "unknown_zone": [f"{m:%Y-%m-%d %H:%M} IST" for m in moments],
        "mail": [format_datetime(m.astimezone(BERLIN)) for m in moments],
        "offsets": [m.astimezone(BERLIN).isoformat() for m in moments],
        "basic": [f"{m:%Y%m%dT%H%M%SZ}" for m in moments],
        "hour": [f"{m:%Y-%m-%dT%H}" for m in moments],
        "week_day": [f"{m:%G-W%V-%u}" for m in moments],
        "go": [f"{m:%Y-%m-%d %H:%M:%S} +0000 UTC" for m in moments],
        "java": [f"{m.isoformat()}[UTC]" for m in moments],
        "javascript": list(map(in_javascript, moments)),
        "week": [f"{m:%Y-%m-%d}/{m + dt.timedelta(6):%Y-%m-%d}" for m in moments],
    }


def spelled_amounts(ks):
    """Of whole numbers from 0 to 23."""
    return {
        "iso_span": [f"P{k}DT11H28M0S" for k in ks],
        "span": [[f"{k} days", f"{k}d", f"{k}h 5m", f"{k}d 2h", f"{k}h 9m"][k % 5] for k in ks],
        "minutes": [f"{k + 30} minutes" if k < 8 else f"1h {k}m" for k in ks],
        "negative": [f"-00:{k + 10}:00" if k < 8 else f"00:{k + 10}:00" for k in ks],
        "lap": [f"{k + 30}:58" if k < 15 else f"1:{k}:28" for k in ks],
        "power": ["10" + str(k // 3).translate(RAISED) for k in ks],
        "arabic": [str(100 + k).translate(ARABIC) for k in ks],
        "seat": [f"{k // 2 + 1}{'ABCK'[k % 4]}" for k in ks],
        "money": [f"${k + 1}.5{'KM'[k // 12]}" for k in ks],
        "comma": [f"{k + 1}.234,5" for k in ks],
        "address": [f"{100 + k} Elm St" for k in ks],
    }


def columns(n, kind):
    """By name, with the response last. It follows every column."""
    rng = np.random.RandomState(n)  # this generator's stream is frozen
    days, hours = rng.randint(365, size=n + N_NEW), rng.randint(24, size=n + N_NEW)
    start = dt.datetime(2021, 1, 1, tzinfo=dt.UTC)
    moments = [start + dt.timedelta(int(d), hours=int(h)) for d, h in zip(days, hours, strict=True)]
    a = rng.normal(size=n + N_NEW)
    y = 9 + a / 2 + days / 100 + hours / 6 + 0.3 * rng.normal(size=n + N_NEW)
    if kind == "zoned":
        found = {"zoned": [moment.astimezone(BERLIN) for moment in moments]}
    else:
        found = spelled_times(moments) if kind == "times" else spelled_amounts(hours.tolist())
    return {"a": a} | found | {"y": y}


def table(n, kind, container=pd.DataFrame):
    found = columns(n, kind)
    y = found.pop("y")
    X = container(found)
    return X[:n], y[:n], X[n:], y[n:]


def stored_models():
    """By name: a model, and the arguments of its `table`."""
    found = {}
    for size, n in [("small", 40), ("pilot", 160)]:
        for kind in ("times", "amounts", "zoned"):
            found[f"{size}_{kind}"] = ConformalTabular(), (n, kind)
    containers = {"lists": in_lists, "polars": pl.DataFrame, "pyarrow": in_pyarrow}
    for name, container in containers.items():
        found[f"zoned_{name}"] = ConformalTabular(pilot=0.6), (80, "zoned", container)
    found["estimator"] = ConformalTabular(SlopeOnFirst()), (80, "amounts")
    return found


def fit(model, shape):
    return model.fit(*table(*shape)[:2])


def answers(model, shape):
    """One flat list. Without a pilot each row may need its own refit, so those get few."""
    _, _, X, y = table(*shape)
    size = N_NEW if len(model.pilot_rows_) else 12
    parts = [model.predict(X[:size]), model.predict(X[:1]), model.predict_mean(X[:12])]
    parts += [model.predict_interval(X[:12], LEVELS).ravel(), model.predict_pvalue(X[:12], y[:12])]
    return np.concatenate([*parts, model.columns_["gaps"]])


def shops(n_shops, n_days=70, as_text=False):
    """Rows, responses and days of a panel of walks."""
    rng = np.random.RandomState(n_shops)
    day, shop = np.divmod(np.arange(n_days * n_shops), n_shops)
    walks = 100 * (1 + np.arange(n_shops)) + rng.normal(size=(n_days, n_shops)).cumsum(axis=0)
    dates = np.datetime64("2021-03-01") + day.astype("m8[D]")
    found = {
        "date": dates.astype(str).tolist() if as_text else dates.astype("M8[us]"),
        "shop": [f"shop {k}" for k in shop],
        "a": rng.normal(size=len(day)),
    }
    return found, walks.ravel() + found["a"], day


def stream_table(container, n_shops, as_text=False):
    found, y, day = shops(n_shops, as_text=as_text)
    if container is np.column_stack:
        return np.column_stack([day, np.arange(len(day)) % n_shops, found["a"]]), y, day
    return container(found), y, day


def stored_streams():
    """By name: a stream, and the arguments of its `stream_table`."""
    levels, array, stream = {"confidence_level": [0.5, 0.9]}, np.column_stack, ConformalStream
    return {
        "panel": (stream(time="date"), (pd.DataFrame, 4)),
        "panel_fixed": (stream(time="date", relearn=None, **levels), (pd.DataFrame, 4)),
        "text": (stream(time="date", relearn=12, side="upper"), (pd.DataFrame, 2, True)),
        "polars": (stream(time="date", side="equal_tails", **levels), (pl.DataFrame, 2)),
        "pyarrow": (stream(time="date"), (in_pyarrow, 2)),
        "lone": (stream(ConformalKernelRidge(), time=0), (array, 1)),
        "untimed": (stream(ConformalLasso(), relearn=None), (array, 1)),
    }


def days_of(shape, first, stop):
    X, y, day = stream_table(*shape)
    rows = slice(*np.searchsorted(day, [first, stop]).tolist())
    return X[rows], y[rows]


def run_halfway(stream, shape):
    """Fitted on 35 days, and updated with 15."""
    stream.fit(*days_of(shape, 0, 35))
    for day in range(35, 50):
        stream.update(*days_of(shape, day, day + 1))
    return stream


def kept_of(stream, shape):
    """By name, what every later release must find in a stored stream."""
    X, _ = days_of(shape, 50, 52)
    return stream.history_ | {"model": stream.model_.predict_interval(X, 0.8)}


def record(folder):
    released_3.record(folder)
    found = {}
    for name, (model, shape) in stored_models().items():
        stored = pickle.dumps(fit(model, shape))
        (folder / f"fourth_{name}.pickle.xz").write_bytes(lzma.compress(stored))
        found[name] = answers(model, shape)
        found[f"{name}-kinds"] = np.array(model.columns_["kind"])
    for name, (stream, shape) in stored_streams().items():
        stored = pickle.dumps(run_halfway(stream, shape))
        (folder / f"stream_{name}.pickle.xz").write_bytes(lzma.compress(stored))
        found |= {f"stream_{name}-{key}": each for key, each in kept_of(stream, shape).items()}
    (folder / "stream_unfitted.pickle").write_bytes(pickle.dumps(ConformalStream(time="date")))
    np.savez_compressed(folder / "fourth_answers.npz", **found)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
