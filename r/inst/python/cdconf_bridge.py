"""The Python side of the R package.

Numbers cross as bytes, and text as lists, so that none of reticulate's own conversions of vectors
is used: those turn some of R's missing values into numbers, and drop zones and units.
"""

import pickle
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import cdconf

if not hasattr(cdconf, "evaluate"):
    raise ImportError(f"its cdconf, {cdconf.__version__}, is too old")

Plain = dict[str, Any]


class Held:
    """An estimator, which reticulate then leaves alone."""

    def __init__(self, model: Any) -> None:
        self.model = model


def call(name: str, arguments: Plain) -> Plain:
    """A function's value or its error, with its warnings."""
    found: Plain = {}
    arguments = {k: v.model if isinstance(v, Held) else v for k, v in arguments.items()}
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            found["value"] = FUNCTIONS[name](**arguments)
        except Exception as error:
            found["error"] = str(error) or type(error).__name__
    return found | {"warnings": list(dict.fromkeys(str(each.message) for each in caught))}


def fit(x: Plain, y: Plain, settings: Plain, by_row: Plain) -> "Held":
    kind = cdconf.ConformalTabular if "columns" in x else cdconf.ConformalLasso
    model: Any = kind(**{key: _setting(value) for key, value in dict(settings).items()})
    Y = _responses(y)
    model = model if Y.ndim == 1 else cdconf.ConformalMultiOutput(model)
    return Held(model.fit(_table(x), Y, **_by_row(by_row)))


def predict(model: Any, x: Plain, level: float, options: Plain, by_row: Plain) -> bytearray:
    """By row, then response: the prediction and the two ends."""
    X = _table(x)
    ends = model.predict_interval(X, level, **dict(options), **_by_row(by_row))
    return _bytes(np.concatenate([model.predict(X)[..., None], ends], axis=-1))


def report(
    model: Any,
    x: Plain,
    y: Plain,
    level: float,
    options: Plain,
    by_row: Plain,
    plot: str | None = None,
    by_name: str | None = None,
) -> Plain:
    given = dict(options) | _by_row(by_row)
    if "by" in given:
        given["by"] = given["by"].rename(by_name)
    found = cdconf.evaluate(model, _table(x), _responses(y), level, **given)
    if plot is not None:
        found._figure().savefig(plot, dpi=150)
    table = dict(found.table)
    names = table.pop("slice")
    return {"text": str(found), "slices": names, "table": {k: _bytes(v) for k, v in table.items()}}


def describe(model: Any) -> Plain:
    first = getattr(model, "estimators_", [model])[0]
    found: Plain = {"bound": model.coverage_bound(0.9)}
    if isinstance(first, cdconf.ConformalLasso):
        return found | {"alpha": first.alpha_, "coef": _bytes([first.intercept_, *first.coef_])}
    columns = first.columns_
    found |= {"pilot": len(first.pilot_rows_), "kind": columns["kind"]}
    return found | {key: _bytes(columns[key]) for key in ("gaps", "importance")}


def _numbers(data: bytes) -> Any:
    numbers = np.frombuffer(data, "<f8").copy()
    numbers[np.isnan(numbers)] = np.nan
    return numbers


def _bytes(values: Any) -> bytearray:
    return bytearray(np.asarray(values, "<f8").tobytes())


def _column(column: Plain) -> Any:
    kind, numbers = column["kind"], _numbers(column["data"])
    if kind == "number":
        return numbers
    if kind in ("text", "factor", "ordered"):
        codes, levels = np.nan_to_num(numbers).astype(int) - 1, list(column["levels"])
        if kind == "text":
            return pd.Series(np.array([*levels, None], object)[codes], dtype=object)
        return pd.Categorical.from_codes(codes, pd.Index(levels), ordered=kind == "ordered")
    spans = np.rint(np.nan_to_num(numbers) * 1e6).astype("m8[us]")
    spans[np.isnan(numbers)] = np.timedelta64("NaT", "us")
    if kind == "duration":
        return spans
    times = pd.Series(np.datetime64(0, "us") + spans)
    return times if kind == "date" else times.dt.tz_localize("UTC").dt.tz_convert(column["zone"])


def _table(x: Plain) -> Any:
    if "columns" in x:
        return pd.DataFrame(dict(zip(x["names"], map(_column, x["columns"]), strict=True)))
    shape, values = tuple(map(int, x["shape"])), _numbers(x["data"])
    if "starts" not in x:
        return values.reshape(shape, order="F")
    rows, starts = (_numbers(x[key]).astype(np.int64) for key in ("rows", "starts"))
    return sparse.csc_array((values, rows, starts), shape)


def _responses(y: Plain) -> Any:
    Y = _table(y)
    return Y.iloc[:, 0] if Y.shape[1] == 1 else Y


def _by_row(by_row: Plain) -> Plain:
    return {key: pd.Series(_column(each)) for key, each in dict(by_row).items()}


def _setting(value: Any) -> Any:
    """R writes whole numbers as doubles, and a pair as a vector, whose NA is an open end."""
    if isinstance(value, list):
        return [None if each is None else _setting(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "fit": fit,
    "predict": predict,
    "report": report,
    "describe": describe,
    "dump": lambda model: bytearray(pickle.dumps(model)),
    "load": lambda data: Held(pickle.loads(data)),
}
