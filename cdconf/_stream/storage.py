"""What a stream's pickle holds: plain arrays and numbers, and the models, which store themselves.

`SCHEMA` is the format. Its keys are written out, so that renaming a field cannot change the format
unseen: to change it, raise `FORMAT` and convert the older keys in `restore`. Each class says what
its keys mean.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from cdconf._stream.base import Base
from cdconf._stream.filters import Filters
from cdconf._stream.forecaster import Forecaster
from cdconf._stream.history import History
from cdconf._stream.reading import CODECS, StreamReader, Terms
from cdconf._stream.regression import Regression
from cdconf._stream.series import Series
from cdconf._stream.sizes import Sizes
from cdconf._stream.state import Generation, Setup, State
from cdconf._stream.tracking import Tracker
from cdconf._stream.tuning import Tuning
from cdconf._stream.window import Window
from cdconf._tables.containers.packing import pack, unpack

# By key: the class of its value, and that value's own keys.
SCHEMA: dict[str, tuple[type, str]] = {
    "state": (State, "setup fit forecaster tracker window n_rows due"),
    "setup": (
        Setup,
        "template example levels has_level_axis relearn half_lives dates_in_y reader tuning",
    ),
    "reader": (StreamReader, "conventions time is_whole"),
    "fit": (Generation, "base terms"),
    "base": (Base, "model has_intervals typical middle spread"),
    "terms": (Terms, "features chosen means shares"),
    "forecaster": (Forecaster, "period filters series weights sizes lead"),
    "filters": (Filters, "half_lives priors means covariances now"),
    "series": (Series, "key most names times means"),
    "weights": (Regression, "prior penalty memory gram moments coefficients"),
    "sizes": (Sizes, "ratios errors uncorrected sign_means n_rows weights"),
    "tracker": (Tracker, "side allowed reaches shifts excess steps lags batch floor"),
}


def _export_window(window: Window) -> dict[str, Any]:
    whole = window.joined()
    return {"most": whole.most, "X": pack(whole.tables[0]), "y": whole.responses[0]}


# Keys whose values are stored in a way of their own: how to export one, and to restore it.
_CODECS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    **CODECS,
    "example": (pack, unpack),
    "tuning": (asdict, lambda stored: Tuning(**stored)),
    "window": (_export_window, lambda s: Window(s["most"], (unpack(s["X"]),), (s["y"],))),
    "history": (lambda history: history.rows.copy(), lambda rows: History(rows, len(rows))),
}


def export(key: str, value: Any) -> Any:
    if value is None:
        return None
    if key in SCHEMA:
        return {name: export(name, getattr(value, name)) for name in SCHEMA[key][1].split()}
    return _CODECS[key][0](value) if key in _CODECS else value


def restore(key: str, stored: Any) -> Any:
    if stored is None:
        return None
    if key in SCHEMA:
        cls, names = SCHEMA[key]
        return cls(**{name: restore(name, stored[name]) for name in names.split()})
    return _CODECS[key][1](stored) if key in _CODECS else stored
