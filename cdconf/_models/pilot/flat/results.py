"""What the compiled predictor says of some rows. Responses are standardized."""

from typing import NamedTuple

from cdconf._models.pilot.shape import RowQuantiles
from cdconf._utils.types import Floats, Indices


class Prediction(NamedTuple):
    """By row. All but `corrections` and `fits` come from the pilot alone."""

    centres: Floats
    lows: Floats  # the refit sees a response clipped to these and the highs
    highs: Floats
    deviations: Floats
    means: Floats  # the kernel's
    noise: Floats  # the kernel's
    corrections: Floats  # w g
    fits: Floats  # the kernel's prediction, given the peers too
    knots: Floats
    regions: Indices  # places among the process's

    @property
    def quantiles(self) -> RowQuantiles:
        return RowQuantiles(self.knots, self.deviations)


class Curves(NamedTuple):
    """Peers' residuals are linear in u, a row's clipped response less its fit. Between a row's
    knots, which are its quantiles and its two limits, all is linear in its response.
    """

    responses: Floats  # by row, then knot
    own: Floats  # the row's residual there
    pulls: Floats  # u there; it is constant beyond the knots
    tails: Floats  # by row: the slopes of its residual below and above the knots
    resting: Floats  # by peer: its residual if the test row is in another region
    movers: Indices  # the peers, one region after another
    spans: Indices  # by row: where its region's peers start and stop among those
    moved: Floats  # by row, then peer of its region: the residual at u = 0
    rates: Floats  # likewise: its slope
