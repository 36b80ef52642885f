"""The schema of a fitted stream. Its models store themselves."""

from typing import Any

from cdconf._storage.tables import CONVENTIONS, FEATURES, TABLE
from cdconf._storage.walker import Codec, Record
from cdconf._stream.base import Base
from cdconf._stream.filters import Filters
from cdconf._stream.forecaster import Forecaster
from cdconf._stream.history import History
from cdconf._stream.reading import StreamReader, Terms
from cdconf._stream.regression import Regression
from cdconf._stream.series import Series
from cdconf._stream.sizes import Sizes
from cdconf._stream.state import Generation, Moment, Setup, State
from cdconf._stream.tracking import Tracker
from cdconf._stream.tuning import Tuning
from cdconf._stream.window import Window


def _dump_window(window: Window) -> dict[str, Any]:
    whole = window.joined()
    return {"most": whole.most, "X": TABLE.dump(whole.tables[0]), "y": whole.responses[0]}


TUNING = Record(
    Tuning,
    "model_level model_reach gauged_rows least_scale least_typical growth most_terms "
    "farthest_centre mixes innovation_clip series_rates series_size_rate error_clip "
    "drift_penalty drift_memory filters_share huber leverage size_rates mean_error "
    "size_penalty size_memory signs_memory size_clip least_size widest_signs shock horizon "
    "hedge_rate hedge_memory hedge_clip hedge_leads freedom step most_step least_exponent "
    "calm_exponent batch_rate lag_memory",
)
SETUP = Record(
    Setup,
    "template example levels has_level_axis relearn half_lives dates_in_y reader tuning",
    example=TABLE,
    reader=Record(StreamReader, "conventions time is_whole", conventions=CONVENTIONS),
    tuning=TUNING,
)
GENERATION = Record(
    Generation,
    "base terms",
    base=Record(Base, "model has_intervals typical middle spread"),
    terms=Record(Terms, "features chosen means shares", features=FEATURES),
)
REGRESSION = Record(Regression, "prior penalty memory gram moments coefficients")
FORECASTER = Record(
    Forecaster,
    "period filters series weights sizes lead",
    filters=Record(Filters, "half_lives priors means covariances now"),
    series=Record(Series, "key most names times means"),
    weights=REGRESSION,
    sizes=Record(Sizes, "ratios errors uncorrected sign_means n_rows weights", weights=REGRESSION),
)
STATE = Record(
    State,
    "setup fit forecaster tracker window n_rows due",
    setup=SETUP,
    fit=GENERATION,
    forecaster=FORECASTER,
    tracker=Record(Tracker, "side allowed reaches shifts excess steps lags batch floor"),
    window=Codec(_dump_window, lambda s: Window(s["most"], (TABLE.load(s["X"]),), (s["y"],))),
)
HISTORY = Codec(lambda history: history.rows.copy(), lambda rows: History(rows, len(rows)))
STREAM = Record(Moment, "state history", state=STATE, history=HISTORY)
