"""The schema of a fitted stream. Its models store themselves."""

from typing import Any

from cdconf._storage.tables import CONVENTIONS, FEATURES, TABLE
from cdconf._storage.walker import Codec, Record, by_key, each, one_of
from cdconf._stream.clock import Clock, Season
from cdconf._stream.filters import Filters
from cdconf._stream.forecaster import Forecaster
from cdconf._stream.forecasting.backtest import Priors, Skill
from cdconf._stream.forecasting.outlook import Outlook, Shard
from cdconf._stream.forecasting.past import Origins
from cdconf._stream.forecasting.pooling import Correction
from cdconf._stream.forecasting.seasons import Pattern
from cdconf._stream.history import History
from cdconf._stream.ledger import Ledger, Rows
from cdconf._stream.memory import Memory
from cdconf._stream.model import Fit
from cdconf._stream.moment import Moment
from cdconf._stream.reading import Stamps, StreamReader
from cdconf._stream.resuming import Remains
from cdconf._stream.sources import Place, Source
from cdconf._stream.state import Setup, State
from cdconf._stream.terms import Terms
from cdconf._stream.times import TimeReader
from cdconf._stream.tracking import Tracker
from cdconf._stream.tuning import Tuning
from cdconf._stream.window import Window

# What `fit` fixes

PLACE = Record(Place, "name position is_level")
SOURCE = Record(Source, "place conventions is_exact", place=PLACE, conventions=CONVENTIONS)
TIME = Record(TimeReader, "source spelling", source=SOURCE)
STREAM_READER = Record(
    StreamReader, "time series is_implied has_labels is_bare", time=TIME, series=each(SOURCE)
)
TUNING = Record(
    Tuning,
    "model_level model_reach least_scale growth most_terms mixes innovation_clip season_rates "
    "season_prior season_penalty season_clip level_rates slope_rate damping error_rates loss_rate "
    "loss_prior own_power model_power unit_rates recent_rate unit_prior overlap pooled_rows "
    "centre_penalty size_penalty huber clip freedom quantile_prior hedge_rate step most_step "
    "least_exponent calm_exponent batch_rate lag_memory",
)
SETUP = Record(
    Setup,
    "template example levels has_level_axis side horizon relearn dates_in_y reader tuning",
    example=TABLE,
    reader=STREAM_READER,
    tuning=TUNING,
)

# The model

TERMS = Record(
    Terms, "conventions features chosen means shares", conventions=CONVENTIONS, features=FEATURES
)
FIT = Record(Fit, "model number has_intervals typical_scale middle spread ends terms", terms=TERMS)
FILTERS = Record(Filters, "half_lives priors means covariances now recent")

# The rows

SEASON = Record(Season, "length window")
CLOCK = Record(Clock, "origin step cycle slots seasons n_times months", seasons=each(SEASON, tuple))
ROWS = Record(Rows, "names times clocks centres scales typical_scales drifts fits")
LEDGER = Record(Ledger, "rows y", rows=ROWS)
MEMORY = Record(Memory, "ledger clock now most_series gone_back", ledger=LEDGER, clock=CLOCK)
STAMPS = Record(Stamps, "names times clocks")
PIECES = Record(Window, "most tables y stamps", tables=each(TABLE, tuple), stamps=STAMPS)
WINDOW = Codec(lambda window: PIECES.dump(window.joined()), PIECES.load)

# The forecasters of the last periods. Today's is worked out again from the rows.

ORIGINS = Record(Origins, "periods levels lags slopes amplitudes log_scales fits errors")
PATTERN = Record(Pattern, "length keys effects")
SKILL = Record(Skill, "own_losses guided_losses units recent levels")
SHARD = Record(
    Shard,
    "names origins patterns skills",
    origins=ORIGINS,
    patterns=each(PATTERN),
    skills=each(SKILL),
)
PRIORS = Record(Priors, "own_losses guided_losses factor power unit_at_zero")
CORRECTION = Record(
    Correction,
    "lead usual_lead priors centre_weights size_weights size_factor reaches hedge",
    priors=PRIORS,
)
OUTLOOK = Record(
    Outlook,
    "clock now usual_gap longest_lead names latest owners corrections shards",
    clock=CLOCK,
    corrections=each(CORRECTION),
    shards=by_key(SHARD),
)
FORECASTER = Record(
    Forecaster, "fit filters outlook exponents floor", fit=FIT, filters=FILTERS, outlook=OUTLOOK
)

TRACKER = Record(Tracker, "lead excess steps lags batch")
STATE = Record(
    State,
    "setup fit filters memory trackers floor earlier window due",
    setup=SETUP,
    fit=FIT,
    filters=FILTERS,
    memory=MEMORY,
    trackers=each(TRACKER, tuple),
    earlier=each(FORECASTER, tuple),
    window=WINDOW,
)
HISTORY = Codec(lambda history: history.rows.copy(), lambda rows: History(rows, len(rows)))
MOMENT = Record(Moment, "state history batches", state=STATE, history=HISTORY)
REMAINS = Record(
    Remains,
    "template example levels has_level_axis side relearn dates_in_y time key model scale X y times "
    "labels most due excess steps floor history",
    example=TABLE,
    time=by_key(CONVENTIONS),
    key=by_key(CONVENTIONS),
    X=TABLE,
    history=HISTORY,
)
EITHER = one_of(moment=MOMENT, remains=REMAINS)


def _load(stored: dict[str, Any]) -> Any:
    found = EITHER.load(stored)
    return found.resumed() if isinstance(found, Remains) else found


STREAM = Codec(EITHER.dump, _load)
