"""misses <= a T + ln(R) / eta + K, whatever the responses do."""

from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stream_helpers import quick_stream, reloaded, run, walk

from cdconf._stream.tracking import LEAST_REACH, Forecast, Tracker

# By side, the ends that each inequality counts.
ENDS = {"both": [[0, 1]], "lower": [[0]], "upper": [[1]], "equal_tails": [[0], [1]]}
IN_ANY_ORDER = pytest.mark.filterwarnings(
    "ignore:.*(long after the stream|earlier update had the time|that time for a mistake)"
)


def just_outside(intervals, centres, rng, step):
    """The hardest case, since it misses with the least R."""
    lows, highs = intervals[:, 0].min(axis=1), intervals[:, 1].max(axis=1)
    goes_up = np.isfinite(highs) & (np.isinf(lows) | (lows == 0) | (rng.random(len(lows)) < 0.5))
    return np.where(goes_up, np.nextafter(highs, np.inf), np.nextafter(lows, -np.inf))


def noisy(size):
    return lambda _, centres, rng, step: 50 + size(rng, step) * rng.normal(size=len(centres))


RESPONSES = {
    "chosen to miss": just_outside,
    "jump": lambda _, centres, rng, step: 1e6 + rng.normal(size=len(centres)),
    "bursts": noisy(lambda rng, step: 1e4 if rng.random() < 0.2 else 1),
    "growing noise": noisy(lambda rng, step: 1.5**step),
    "constant": noisy(lambda rng, step: 0),
    "zero": lambda _, centres, rng, step: np.zeros(len(centres)),
    "calm": noisy(lambda rng, step: 1),
}


def ratios_of(forecast, y, side):
    """R of each row, by end and level. A lone end's reach has at least one size multiplied."""
    outwards = np.outer([-1, 1], (y - forecast.centres) / forecast.sizes)
    distances = np.column_stack([outwards[ends].max(axis=0) for ends in ENDS[side]])[:, :, None]
    if side in ("both", "equal_tails"):
        return distances / np.maximum(forecast.reaches, LEAST_REACH)
    multiplied = np.maximum(forecast.reaches, 1)
    return (distances - forecast.reaches + multiplied) / multiplied


def least_slack(stretches, side="both", levels=(0.9,), delay=0, relearn=None, shift=0, seed=0):
    """The bound less the misses, at its least over all updates, levels and ends."""
    rng, (X, y) = np.random.default_rng(seed), walk(40)
    stream = quick_stream(side=side, confidence_level=list(levels), relearn=relearn)
    stream.fit(X, y + shift)
    is_cut, allowed = (y + shift).min() >= 0, (1 - np.array(levels)) / len(ENDS[side])
    waiting, misses, ratios = deque(), np.zeros((len(ENDS[side]), len(levels))), 1.0
    n_rows, most_waiting, cuts, eta, slack = 0, 0, 0, np.inf, np.inf
    steps = [(kind, size) for kind, length, size in stretches for _ in range(length)]
    for step, (kind, size) in enumerate(steps):
        rows = np.column_stack([np.full(size, 40 + step), rng.normal(size=size)])
        intervals = stream.predict_interval(rows)
        assert np.isfinite(intervals[:, np.concatenate(ENDS[side])]).all()
        (tracker,), forecast = stream._now.state.trackers, stream._now.issue(rows).forecast
        responses = RESPONSES[kind](intervals, forecast.centres, rng, step).clip(-1e99, 1e99)
        ratios = np.maximum(ratios, ratios_of(forecast, responses, side).max(axis=0))
        eta = np.minimum(eta, tracker.steps)
        waiting.append((rows, responses, intervals))
        most_waiting = max(most_waiting, sum(len(each[1]) for each in waiting))
        while len(waiting) > delay:
            waiting.rotate(rng.integers(len(waiting)))  # responses come in any order
            rows, responses, intervals = waiting.popleft()
            stream.update(rows, responses, intervals)
            beyond = np.array([responses < intervals[:, 0].T, responses > intervals[:, 1].T])
            misses += [beyond[ends].sum(axis=(0, 2)) for ends in ENDS[side]]
            n_rows, cuts = n_rows + len(responses), cuts or int(is_cut and responses.min() < 0)
            bound = allowed * n_rows + np.log(ratios) / eta + (1 + cuts) * most_waiting
            slack = min(slack, (bound - misses).min())
    return slack


@pytest.mark.slow
@IN_ANY_ORDER
@settings(max_examples=50)
@given(
    stretches=st.lists(
        st.tuples(
            st.sampled_from(["chosen to miss", *RESPONSES]),
            st.integers(1, 30),
            st.sampled_from([1, 1, 2, 7, 40]),
        ),
        min_size=1,
        max_size=5,
    ),
    side=st.sampled_from(list(ENDS)),
    levels=st.lists(st.sampled_from([0.3, 0.5, 0.8, 0.9, 0.99]), min_size=1, max_size=3),
    delay=st.sampled_from([0, 0, 1, 6]),
    relearn=st.sampled_from([None, 100]),
    shift=st.sampled_from([0, 50]),
    seed=st.integers(0, 99),
)
def test_the_inequality_holds_after_every_update(**case):
    assert least_slack(**case) >= 0


@pytest.mark.parametrize("side", ENDS)
def test_the_bound_is_nearly_reached(side):
    assert 0 <= least_slack([("chosen to miss", 60, 1)], side) < 2


@IN_ANY_ORDER
def test_a_fault_in_the_count_breaks_it(monkeypatch):
    """The fault counts a late response against today's interval, and not the one it was given."""
    case = {"stretches": [("chosen to miss", 100, 1)], "delay": 2}
    assert least_slack(**case) >= 0
    learn = Tracker.learn
    monkeypatch.setattr(
        Tracker, "learn", lambda self, tails, _, now, *rest: learn(self, tails, now, now, *rest)
    )
    assert least_slack(**case) < 0


def slack_by_lead(
    kinds, horizon, n_series=2, side="both", levels=(0.9,), relearn=None, late=0, seed=0
):
    """As `least_slack`, for each lead, against intervals that were really asked for.

    The last series reports `late` periods after the others. The stream's own count must agree.
    """
    rng, delays = np.random.default_rng(seed), late * (np.arange(n_series) == n_series - 1)

    def rows_of(period):
        series, times = np.arange(n_series), period - delays
        return np.column_stack([times, series, np.sin(7 * times + series)])

    X = np.vstack([rows_of(period) for period in range(30)])
    options = {"side": side, "confidence_level": list(levels), "relearn": relearn}
    stream = quick_stream(series=1, horizon=horizon, **options).fit(X, rng.normal(size=len(X)))
    allowed, shape = (
        (1 - np.array(levels)) / len(ENDS[side]),
        (horizon, len(ENDS[side]), len(levels)),
    )
    misses, ratios, eta = np.zeros(shape), np.ones(shape), np.full(shape, np.inf)
    asked, n_rows, outside, slack = {}, np.zeros(horizon), np.zeros((horizon, len(levels))), np.inf
    for step, kind in enumerate(kinds):
        eta = np.minimum(eta, [tracker.steps for tracker in stream._now.state.trackers])
        ahead = np.vstack([rows_of(30 + step + lead) for lead in range(horizon)])
        intervals, forecast = stream.predict_interval(ahead), stream._now.issue(ahead).forecast
        for lead, rows in enumerate(np.split(np.arange(len(ahead)), horizon)):
            asked[step + lead, lead] = intervals[rows], Forecast(*(each[rows] for each in forecast))
        leads = [lead for lead in range(horizon) if (step, lead) in asked]
        intervals, forecast = asked[step, leads[-1]]
        y = RESPONSES[kind](intervals, forecast.centres, rng, step).clip(-1e99, 1e99)
        stream.update(rows_of(30 + step), y)
        for lead in leads:
            intervals, forecast = asked[step, lead]
            beyond = np.array([y < intervals[:, 0].T, y > intervals[:, 1].T])
            misses[lead] += [beyond[ends].sum(axis=(0, 2)) for ends in ENDS[side]]
            outside[lead] += beyond.sum(axis=(0, 2))
            ratios[lead] = np.maximum(ratios[lead], ratios_of(forecast, y, side).max(axis=0))
            n_rows[lead] += n_series
        waiting = n_series * np.arange(1, horizon + 1)[:, None, None]
        bound = allowed * n_rows[:, None, None] + np.log(ratios) / eta + waiting
        slack = min(slack, (bound - misses).min())
    np.testing.assert_array_equal(stream.history_["rows"].sum(axis=0), n_rows)
    np.testing.assert_array_equal(stream.history_["misses"].sum(axis=0), outside)
    return slack


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*periods past")
@settings(max_examples=30)
@given(
    stretches=st.lists(
        st.tuples(st.sampled_from(["chosen to miss", *RESPONSES]), st.integers(1, 15)),
        min_size=1,
        max_size=3,
    ),
    horizon=st.sampled_from([2, 3, 5]),
    n_series=st.sampled_from([1, 2, 7]),
    side=st.sampled_from(list(ENDS)),
    levels=st.lists(st.sampled_from([0.3, 0.8, 0.9, 0.99]), min_size=1, max_size=2),
    relearn=st.sampled_from([None, 10]),
    late=st.sampled_from([0, 4]),
    seed=st.integers(0, 99),
)
def test_the_inequality_holds_for_each_lead(stretches, **case):
    kinds = [kind for kind, length in stretches for _ in range(length)]
    assert slack_by_lead(kinds, **case) >= 0


def test_the_bound_of_a_lead_is_nearly_reached_and_needs_its_own_tracker(monkeypatch):
    case = {"kinds": ["chosen to miss"] * 25, "horizon": 3, "n_series": 1}
    assert 0 <= slack_by_lead(**case) < 3
    exponents = Tracker.exponents.fget
    monkeypatch.setattr(Tracker, "exponents", property(lambda t: exponents(t) * (t.lead < 3)))
    assert slack_by_lead(**case) < 0


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_later_response_changes_nothing_before_it(horizon):
    X, y = walk(90)
    stream = quick_stream(relearn=7, horizon=horizon).fit(X[:40], y[:40])
    before = run(reloaded(stream), X[40:], y[40:], batch=5)
    y[72] += 3  # of the batch of rows 70 to 74
    after = run(stream, X[40:], y[40:], batch=5)
    np.testing.assert_array_equal(after[:35], before[:35])
    assert (after[35:] != before[35:]).all()


def test_predicting_changes_nothing():
    X, y = walk(70)
    stream = quick_stream().fit(X[:40], y[:40])
    silent = reloaded(stream)
    for row in range(40, 69):
        stream.predict_interval(X[[row]] + [0, row % 2])  # half are the rows that come next
        stream.update(X[[row]], y[[row]])
        silent.update(X[[row]], y[[row]])
    np.testing.assert_equal(stream.history_, silent.history_)
    np.testing.assert_array_equal(stream.predict_interval(X[69:]), silent.predict_interval(X[69:]))


def test_intervals_stay_finite_when_every_one_is_said_to_miss():
    X, y = walk(40)
    stream = quick_stream(relearn=None).fit(X, y)
    (tracker,), setup, never = (
        stream._now.state.trackers,
        stream._now.state.setup,
        np.zeros((400, 2, 1)),
    )
    for _ in range(2700):
        tracker = tracker.learn(setup.tails, never, never, np.ones(400), np.ones(400), setup.tuning)
    forecast = Forecast(np.zeros(2), np.array([1e-110, 1e200]), np.ones((2, 1, 1)), np.ones(2, int))
    intervals = setup.tails.intervals(forecast, tracker.exponents[None], -np.inf)
    assert np.isfinite(intervals).all()
    assert (np.abs(intervals) > 1e100).all()
