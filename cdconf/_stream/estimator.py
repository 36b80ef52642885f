"""Intervals for rows that come later. Pickles name this module."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import NotFittedError

from cdconf._base import ConformalBase
from cdconf._conformal.levels import Levels, is_sequence
from cdconf._storage.estimators import Stored
from cdconf._stream import checks, oddities
from cdconf._stream.history import History
from cdconf._stream.moment import Moment
from cdconf._stream.reading import StreamReader, without_copies
from cdconf._stream.starting import first_state
from cdconf._stream.state import Setup
from cdconf._stream.times import as_times
from cdconf._stream.tracking import COUNTED
from cdconf._stream.tuning import Tuning
from cdconf._tables.checks.inspection import ColumnWarning
from cdconf._tables.containers.intake import by_name
from cdconf._tables.containers.rows import as_table, count_rows, take_rows, warn_of_other_order
from cdconf._tables.containers.time_units import check_units, date_dtypes
from cdconf._tabular import ConformalTabular
from cdconf._utils.checks import check_choice, check_seed, is_integer, refusal
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import collected, warn


class ConformalStream(Stored, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Intervals that keep their level on rows that come later, in one series or a panel.

    It forecasts each series from its own past and from its model, and widens or narrows its
    intervals by its own misses. The promise assumes nothing of the data, and is a long-run rate of
    misses, not a chance for one row.

    Parameters
    ----------
    model : estimator of cdconf, optional
        By default `ConformalTabular()`. Copies of it are fitted, and get the columns of `X`.
    time : str or int, optional
        The name or the position of a column of dates, numbers, or text that reads as dates; or the
        name of a level of a pandas index. Rows may share a time, come at uneven gaps and come
        unsorted. With None, an index of dates is the time, or else rows are one step apart.
    series : "auto", None, str, int or a list of them, default="auto"
        The columns, or levels of the index, that name a row's series. "auto" takes the fewest
        columns of labels or whole numbers that, with the time, tell the rows apart. None is for
        rows such as sales, which come many to a time.
    horizon : int, default=1
        How many periods ahead the promise holds, for each lead apart. A row's *lead* is the number
        of periods since its series' latest response. Intervals widen with it at any horizon.
    confidence_level : float or sequence of floats, default=0.9
        The share of responses to cover. Each level is tracked, and their intervals nest.
    side : {"both", "upper", "lower", "equal_tails"}, default="both"
        "upper" and "lower" bound the response on that side alone. "equal_tails" tracks each end
        apart, with half of the misses.
    relearn : "auto", int or None, default="auto"
        After how many new rows `update` fits the model again: "auto" is a fifth of those that it
        last learned from, and None is never. It learns from the latest 5,000 rows, or from as
        many as `fit` had if that is more.

    Attributes
    ----------
    history_ : dict of ndarray
        A row for each update: its latest "time", its "rows", their "misses" and their mean
        "width". With a `horizon` above 1, the last three then have an axis of leads. The last two
        end with an axis of levels, if those are a sequence.
    series_ : list or None
        The names, or positions, of the columns that name a series. It is empty for a lone series,
        and None if rows are not one to a series and time.
    model_ : estimator of cdconf
        The latest fitted copy of `model`.
    n_features_in_ : int
        The number of columns, if `X` has columns.
    feature_names_in_ : ndarray of str
        Their names, if all are text.

    See Also
    --------
    ConformalTabular : For rows that are exchangeable with the training rows.

    Notes
    -----
    After T rows at level 1 - a, the misses are at most a T + ln(R) / eta + K. Here K is the most
    rows that ever waited for their responses, eta the least step of the tracking, and R the largest
    ratio of a row's distance from its centre to its untracked half-width. With a `horizon`, that
    holds for each lead.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = np.column_stack([np.arange(400), rng.normal(size=400)])
    >>> y = 3 * X[:, 1] + rng.normal(size=400).cumsum()
    >>> stream = ConformalStream(time=0, relearn=None).fit(X[:100], y[:100])
    >>> for day in range(100, 400):
    ...     low, high = stream.predict_interval(X[[day]])[0]
    ...     stream = stream.update(X[[day]], y[[day]])
    >>> float(round(stream.history_["misses"].mean(), 1))
    0.1
    """

    def __init__(
        self,
        model: ConformalBase | None = None,
        *,
        time: str | int | None = None,
        series: str | int | Sequence[str | int] | None = "auto",
        horizon: int = 1,
        confidence_level: float | Levels = 0.9,
        side: str = "both",
        relearn: Literal["auto"] | int | None = "auto",
    ) -> None:
        self.model = model
        self.time = time
        self.series = series
        self.horizon = horizon
        self.confidence_level = confidence_level
        self.side = side
        self.relearn = relearn

    def fit(self, X: Table, y: ArrayLike) -> Self:
        """Start a stream: fit the model, and see how an older fit would have done lately.

        The arguments are read now, so setting one later needs another `fit`. If this fails, the
        stream is left as it was.

        Parameters
        ----------
        X : table of shape (n, p)
            The past rows, as the model takes them.
        y : array-like of shape (n,)
            Their responses. None may be missing.

        Returns
        -------
        self
            The stream, with an empty `history_`.

        Raises
        ------
        ValueError
            If the data or an argument is not valid, or a time is missing.

        Examples
        --------
        >>> ConformalStream().fit([[day % 7] for day in range(50)], range(50)).model_
        ConformalTabular()
        """
        template = _template_of(ConformalTabular() if self.model is None else self.model)
        levels = checks.as_levels(self.confidence_level)
        horizon, relearn = checks.check_horizon(self.horizon), checks.check_relearn(self.relearn)
        side = check_choice("side", self.side, tuple(COUNTED))
        has_estimator = template.get_params().get("estimator") is not None
        original, X = X, as_table(X if has_estimator else by_name(X))  # which may take dicts whole
        responses = checks.check_known_responses(y, count_rows(X))
        warn_of_other_order(original, y=y)
        reader = StreamReader.of(X, self.time, self.series, responses)
        stamps, X = reader.read(X), reader.for_model(X)
        setup = Setup(
            template=template,
            example=take_rows(X, np.arange(1)),
            levels=levels,
            has_level_axis=is_sequence(self.confidence_level),
            side=side,
            horizon=horizon,
            relearn=relearn,
            dates_in_y=date_dtypes(np.asarray(y)),
            reader=reader,
            tuning=Tuning(),
        )
        rows = without_copies(X, stamps)[0] if reader.identifies else np.arange(len(responses))
        oddities.warn_of_other_responses(stamps, responses, rows)
        if reader.time is None:
            oddities.warn_of_unused_dates(X)
        rows = rows[np.lexsort((stamps.times[rows], stamps.clocks[rows]))]
        with collected() as caught:
            state = first_state(setup, take_rows(X, rows), responses[rows], stamps.take(rows))
        for warning in caught:  # a response may well rise with the time, or differ by series
            if not (isinstance(warning, ColumnWarning) and warning.column in reader.own_columns):
                warn(warning)
        oddities.warn_of_strays(state, stamps.take(rows), rows)
        self._now = Moment(state, History.start(horizon, len(levels)))
        return self

    def predict(self, X: Table) -> Floats:
        """Return each row's centre: a typical response, around which its interval lies.

        Parameters
        ----------
        X : table of shape (m, p)
            The new rows.

        Returns
        -------
        ndarray of shape (m,)
            Not below zero while no response has been negative.

        Raises
        ------
        ValueError
            If `X` does not have the training rows' columns, or a time is missing.

        Examples
        --------
        >>> stream = ConformalStream().fit([[day % 7] for day in range(50)], [5] * 50)
        >>> stream.predict([[1]]).round()
        array([5.])
        """
        now = self._fitted()
        return np.maximum(now.issue(now.table(X)).forecast.centres, now.state.floor)

    def predict_interval(self, X: Table, confidence_level: float | Levels | None = None) -> Floats:
        """Return each row's interval. This changes nothing.

        Parameters
        ----------
        X : table of shape (m, p)
            The new rows.
        confidence_level : float or sequence of floats, optional
            Some of the stream's levels; by default all, as the constructor had them.

        Returns
        -------
        ndarray of shape (m, 2), or (m, 2, n_levels) for a sequence of levels
            Lower and upper ends. They are finite, but for the end that `side` leaves open. None is
            below zero while no response has been negative, not even an open one.

        Raises
        ------
        ValueError
            If `X` is not valid, or a level is not one of the stream's.

        Warns
        -----
        UserWarning
            If a row lies too far ahead for the stream's past to judge, or long before the present,
            or is of a new series in a panel that has had none for a while.

        Examples
        --------
        >>> stream = ConformalStream(confidence_level=[0.5, 0.8, 0.95])
        >>> stream = stream.fit([[day % 7] for day in range(50)], range(50))
        >>> stream.predict_interval([[1]]).shape, stream.predict_interval([[1]], 0.8).shape
        ((1, 2, 3), (1, 2))
        """
        now = self._fitted()
        setup = now.state.setup
        places, has_axis = list(range(len(setup.levels))), setup.has_level_axis
        if confidence_level is not None:
            places = checks.places_of(confidence_level, setup.levels)
            has_axis = is_sequence(confidence_level)
        intervals = now.issue(now.table(X)).intervals[:, :, places]
        return intervals if has_axis else intervals[:, :, 0]

    def update(self, X: Table, y: ArrayLike, intervals: ArrayLike | None = None) -> Self:
        """Count the misses among some rows, and learn from their responses.

        In a stream with series, a row that comes again replaces its response, and is not counted
        again. If this fails, the stream is left as it was. Threads may call it together.

        Parameters
        ----------
        X : table of shape (m, p)
            Rows whose responses have come. With none, nothing happens.
        y : array-like of shape (m,)
            Those responses; for one row, a number will do. None may be missing.
        intervals : array-like of shape (m, 2) or (m, 2, n_levels), optional
            What `predict_interval` gave for these rows, at all levels. Pass them if other updates
            have come since. By default, misses are counted against what it would give now. A stream
            with a `horizon` above 1 keeps its own, and refuses them.

        Returns
        -------
        self
            The stream.

        Raises
        ------
        ValueError
            If an argument is not valid, or a time or a response is missing.

        Warns
        -----
        UserWarning
            If the model refuses the rows when it relearns. The old model then stays. Also if
            rows' times look wrong, or if a batch without series comes again.

        Examples
        --------
        >>> stream = ConformalStream().fit([[day % 7] for day in range(50)], [5] * 50)
        >>> given = stream.predict_interval([[1], [2]])
        >>> stream.update([[2]], [5], given[1:]).update([[1]], [90], given[:1]).history_["misses"]
        array([0, 1])
        """
        with self._fitted().lock:
            now, setup = self._now, self._now.state.setup
            if intervals is not None and setup.horizon > 1:
                raise ValueError(
                    f"With horizon={setup.horizon}, update takes no intervals. The stream counts "
                    "each response against the intervals that it would have given at each lead."
                )
            if checks.is_empty(X, y):
                return self
            original, X = X, now.table(X)
            responses = checks.check_known_responses(y, count_rows(X))
            warn_of_other_order(original, y=y)
            if date_dtypes(np.asarray(y)):  # numbers are in the units of the answers
                check_units("y", np.asarray(y), setup.dates_in_y)
            given = None
            if intervals is not None:
                shape = (len(responses), 2, len(setup.levels))[: 2 + setup.has_level_axis]
                given = checks.check_intervals(intervals, shape, "at all of the stream's levels")
            self._now = now.after(X, responses, given)
        return self

    @property
    def history_(self) -> dict[str, NDArray[Any]]:
        """A copy of the record of updates, as columns."""
        now = self._fitted()
        setup = now.state.setup
        times, rows, misses, widths = now.history.columns(setup.horizon, len(setup.levels))
        leads = slice(None) if setup.horizon > 1 else 0
        levels = slice(None) if setup.has_level_axis else 0
        return {
            "time": as_times(times, setup.reader.kind),
            "rows": rows[:, leads].astype(np.int64),
            "misses": misses[:, leads, levels].astype(np.int64),
            "width": widths[:, leads, levels],
        }

    @property
    def series_(self) -> list[Any] | None:
        """The columns that name a series."""
        sources = self._fitted().state.setup.reader.series
        return None if sources is None else [each.place.name for each in sources]

    @property
    def model_(self) -> Any:
        """The latest fitted copy of the model."""
        return self._fitted().state.fit.model

    @property
    def n_features_in_(self) -> int:
        """The number of columns."""
        return int(self.model_.n_features_in_)

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of the columns."""
        return np.asarray(self.model_.feature_names_in_)

    def _fitted(self) -> Moment:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This ConformalStream is not fitted yet. Call `fit` first.")
        return self._now

    def __sklearn_is_fitted__(self) -> bool:
        return "_now" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        model = self.model if isinstance(self.model, ConformalBase) else ConformalTabular()
        tags.input_tags = model.__sklearn_tags__().input_tags
        return tags


def _template_of(model: object) -> Any:
    """An unfitted copy with a fixed seed, so that a pickle relearns as its original does."""
    if not isinstance(model, ConformalBase):
        allowed = "an estimator of cdconf, such as ConformalTabular(your_own_regressor)"
        raise refusal("model", allowed, model)
    arguments = deepcopy(model.get_params(deep=False))
    if "random_state" in arguments:
        seed = arguments["random_state"]
        arguments["random_state"] = int(
            seed if is_integer(seed) else check_seed(seed).integers(2**31)
        )
    return type(model)(**arguments)
