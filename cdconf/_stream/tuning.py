"""The constants that a stream's answers depend on. The two studies of streams judge them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A pickle keeps its own, so a change here moves only the streams that are fitted later.

    A *scale* is the model's idea of a row's deviation, and a *size* the stream's. A *unit* is a
    series' mean absolute error. A *rate* is that of exponential smoothing, for each period.
    """

    # The model
    model_level: float = 0.9  # of the interval that gives a row its centre and scale
    model_reach: float = 1.645  # that interval's half-width, in scales
    least_scale: float = 0.05  # of the typical one
    growth: float = 0.2  # of the rows, before "auto" relearns

    # The filters
    most_terms: int = 48  # of the table's
    # The prior variance of the constant, the centre, all the numbers and all the dummies.
    mixes: tuple[tuple[float, ...], ...] = ((1.0, 0.2, 0.0, 0.0), (0.2, 0.1, 0.5, 0.5))
    innovation_clip: float = 4.0  # deviations

    # The seasons
    season_rates: tuple[float, ...] = (0.1, 0.5)  # for each season
    season_prior: tuple[float, ...] = (0.55, 0.3)  # the weights of those two means
    season_penalty: float = 6.0  # in periods
    season_clip: float = 3.0  # mean distances of a deviation from its phase's

    # The candidates
    level_rates: tuple[float, ...] = (1.0, 0.5, 0.2, 0.05)
    slope_rate: float = 0.02
    damping: float = 0.995  # of the slope, for each period ahead
    error_rates: tuple[float, ...] = (1.0, 0.3, 0.05)  # of the model's errors
    loss_rate: float = 0.04
    loss_prior: float = 8.0  # periods, for which the other series' losses count
    own_power: float = 5.0  # a candidate's weight falls with this power of its loss
    model_power: float = 8.0

    # The unit, and the regressions over all series
    unit_rates: tuple[float, ...] = (0.06, 0.012)
    recent_rate: float = 0.3
    unit_prior: float = 3.0  # periods
    overlap: float = 0.7  # errors at lead h count as 1 / h to this power
    pooled_rows: int = 3000
    centre_penalty: float = 80.0  # in rows
    size_penalty: float = 20.0
    huber: float = 1.5  # units, beyond which an error pulls no harder
    clip: float = 6.0  # units, of a feature; sizes, of an error
    freedom: float = 6.0  # of the t distribution that few residuals are drawn towards
    quantile_prior: float = 6.0  # residuals beyond a quantile, for which that counts
    hedge_rate: float = 0.3  # of the weights' fall, for each row's worth of score

    # The tracking
    step: float = 0.009  # over the deviation of an update's count of misses
    most_step: float = 0.3  # in the exponent, from one update
    least_exponent: float = -0.5
    calm_exponent: float = 0.25  # beyond which the step does not rise
    batch_rate: float = 0.05  # at which the usual rows of an update fall
    lag_memory: float = 200.0  # updates
