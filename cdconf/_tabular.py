"""Conformal prediction for any table as it comes."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from cdconf._base import ConformalBase, hulls_of
from cdconf._conformal.assurance import check_assurance
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.intervals import FlatSets
from cdconf._conformal.levels import Levels, check_levels, is_sequence
from cdconf._conformal.sides import Score, check_side
from cdconf._models.boxes import Response, boxes
from cdconf._models.call import Asked, Call, Wanted
from cdconf._models.generic.estimators import with_tags_of
from cdconf._models.kernel.table import TableRefitter
from cdconf._models.own_estimator import BothWays, OwnEstimatorRefitter
from cdconf._models.pilot.learning import check_size
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._models.procedure import Procedure
from cdconf._models.reserve import Reserve
from cdconf._models.tabular import TableFitter
from cdconf._sets import PredictionSets
from cdconf._tables.containers.intake import accepted, by_name
from cdconf._tables.containers.names import (
    check_names,
    check_width,
    expected_labels,
    labels_of,
    record_columns,
)
from cdconf._tables.containers.rows import (
    as_table,
    count_rows,
    warn_of_other_order,
    with_rows,
)
from cdconf._tables.encoding.schema import side_by_side
from cdconf._utils.types import Floats, Seed, Table


class ConformalTabular(ConformalBase):
    """Prediction sets for any table as it comes: text, categories, gaps, dates and IDs.

    `fit` sets a random part of the rows aside as the *pilot*, and learns from those alone: column
    weights, trees, their blend, and how the noise varies. A kernel refit then uses every row, and
    the test row is ranked among the other rows, its *peers*. Coverage is at least the level itself.

    Parameters
    ----------
    estimator : regressor, optional
        Your own model or pipeline. Clones are fitted on five folds of the pilot, to the rows and
        the responses as you gave them, and join the blend. A test row costs five predictions.
    pilot : "auto" or float, default="auto"
        The pilot's share of the rows, or of the groups, from 0 up to but not including 1. "auto"
        leaves about 30% as peers, from 39 to 999, or 4% of a long table, up to 4,999. It takes no
        pilot below 90 rows unless there is an `estimator` or `groups`. One model's coverage strays
        as for a sample of the peers' size. The level 0.99 needs 99 peers, or else 99 rows: up to
        1,000 rows, a model on them all answers the levels that the peers are too few for.
    target_transform : str or None, default="auto"
        Fit and score this function of the response: "log", "log1p" or "sqrt", or "extended_log" or
        "extended_sqrt", which go on straight at both ends and so take any value. "auto" picks one
        of those two, or neither.
    limits : "auto", None or (low, high), default="auto"
        Values that no response can pass, or None for an open end. All answers are cut to them.
        "auto" keeps sets above zero if no training response is negative, without assuming it.
    random_state : int, RandomState, Generator or None, default=0
        For the choice of the pilot, its trees, and every `random_state` in `estimator` that is
        None. The guarantee holds for every seed; with `groups`, on average over seeds.
    n_jobs : int, optional
        Threads, in `fit` and over test rows. Answers depend on it in their last digits at most.
    verbose : bool, default=False
        Show progress bars when fitting and predicting.

    Attributes
    ----------
    pilot_rows_ : ndarray of int
        The pilot's positions among the training rows, in order; empty without a pilot.
    target_transform_ : str or None
        The transform that `predict` uses, which `target_transform` takes back.
    n_features_in_ : int
        The number of columns, if `X` has columns.
    feature_names_in_ : ndarray of str
        Their names, if all are text.

    Warns
    -----
    UserWarning
        In `fit`: if rows look copied, or a column gives `y` away, is all gaps, holds free text, or
        has dates that may be misread, or if one wild response is most of the total. Without a
        pilot, also if a wild response widens all sets.
    UnfamiliarRowsWarning
        In prediction: if the rows are unlike the training rows.

    See Also
    --------
    ConformalLasso : A sparse linear model, for wide tables and the highest throughput.

    Notes
    -----
    It takes at most 2,000,000 rows and 2,000 columns, and without a pilot 5,000 rows.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = [[rng.choice(["flat", "house"]), rng.uniform(30, 120)] for _ in range(300)]
    >>> y = [2 * area + 50 * (kind == "house") + rng.normal(0, 10) for kind, area in X]
    >>> model = ConformalTabular().fit(X, y)
    >>> model.predict_set([["house", 100], ["flat", None]]).contains([250, 400])
    array([ True, False])
    >>> len(model.pilot_rows_), model.coverage_bound(0.9)
    (201, 0.9)
    """

    _reserve: Reserve | None

    def __init__(
        self,
        estimator: Any = None,
        *,
        pilot: Literal["auto"] | float = "auto",
        target_transform: str | None = "auto",
        limits: Literal["auto"] | tuple[float | None, float | None] | None = "auto",
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.pilot = pilot
        self.target_transform = target_transform
        self.limits = limits
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Table,
        y: ArrayLike,
        *,
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        groups: Any = None,
        **unsupported: object,
    ) -> Self:
        """Choose the pilot, learn from it, and make the plain fit.

        If this fails, the estimator is left as it was.

        Parameters
        ----------
        X : table of shape (n, p)
            The training rows: a pandas, polars or pyarrow frame, an array, a list of rows or of
            dicts, or a dict of columns.
        y : array-like of shape (n,)
            Their responses. None may be missing. Dates or durations count in their dtype's unit,
            and so do the answers.
        strata : array-like of shape (n,), optional
            A hashable label for each row. The guarantee then holds within each stratum, which
            keeps up to 39 of its rows as peers if a pilot is still left.
        shift_weight : array-like of shape (n,), optional
            At each row, the density of the test features over that of the training features, up
            to a constant.
        groups : array-like of shape (n,), optional
            The patient, school or machine that each row is of. The pilot takes whole groups, and
            each other group gives one peer. The guarantee is for a random row of a new group.
        **unsupported : dict
            Any other argument is refused, with the reason.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If the data or an argument is not valid, or the table is too large.
        TypeError
            For `sample_weight`, `eval_set` and the like, which a refit cannot take.
        RuntimeError
            If `estimator` fails. The message names the fold.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> X, y = load_diabetes(return_X_y=True)
        >>> model = ConformalTabular().fit(X, y, groups=[row // 2 for row in range(442)])
        >>> len(model.pilot_rows_)
        324
        """
        with self._fitting(unsupported):
            warn_of_other_order(X, groups=groups)
            X, y, calibration = self._check_training_set(X, y, strata, shift_weight)
            self._keep(self._make_procedure(X, y, calibration, groups), y)
        return self

    @overload
    def predict_set(
        self,
        X: Table,
        confidence_level: float = 0.9,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        assurance: float | None = None,
    ) -> PredictionSets: ...

    @overload
    def predict_set(
        self,
        X: Table,
        confidence_level: Levels,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        assurance: float | None = None,
    ) -> list[PredictionSets]: ...

    def predict_set(
        self,
        X: Table,
        confidence_level: float | Levels = 0.9,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        assurance: float | None = None,
    ) -> PredictionSets | list[PredictionSets]:
        """Return each row's prediction set, a union of intervals.

        A set is cut to the response's limits. Under `limits="auto"` an "upper" set keeps the
        negative values, and so does a whole line.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        confidence_level : float or sequence of floats, default=0.9
            The share of responses to cover.
        side : {"both", "upper", "lower", "equal_tails"}, default="both"
            "upper" and "lower" bound the response on that side alone. "equal_tails" misses above
            and below equally often.
        strata, shift_weight : array-like of shape (m,), optional
            Each row's label and weight; each is needed if, and only if, `fit` had it.
        assurance : float, optional
            The chance that this one fit covers at least the level, if rows are independent.
            Without it the level is an average over fits. It needs a pilot, and no shift weights.

        Returns
        -------
        PredictionSets or list of PredictionSets
            A list for a sequence of levels, in its order.

        Raises
        ------
        ValueError
            If `X` or another argument is not valid.

        Warns
        -----
        UserWarning
            If too few rows stand behind a level, so that a set is the whole line.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> X, y = load_diabetes(return_X_y=True)
        >>> model = ConformalTabular().fit(X[2:], y[2:])
        >>> model.predict_set(X[:2]).contains(y[:2])
        array([ True,  True])
        """
        sets = self._predict_sets(X, confidence_level, side, strata, shift_weight, assurance)
        return sets if is_sequence(confidence_level) else sets[0]

    def predict_interval(
        self,
        X: Table,
        confidence_level: float | Levels = 0.9,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        assurance: float | None = None,
    ) -> Floats:
        """Return the smallest interval around each row's set.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        confidence_level : float or sequence of floats, default=0.9
            The share of responses to cover.
        side : {"both", "upper", "lower", "equal_tails"}, default="both"
            "upper" and "lower" bound the response on that side alone. "equal_tails" misses above
            and below equally often.
        strata, shift_weight : array-like of shape (m,), optional
            Each row's label and weight; each is needed if, and only if, `fit` had it.
        assurance : float, optional
            The chance that this one fit covers at least the level, if rows are independent.
            Without it the level is an average over fits. It needs a pilot, and no shift weights.

        Returns
        -------
        ndarray of shape (m, 2), or (m, 2, n_levels) for a sequence of levels
            Lower and upper ends; `[nan, nan]` for an empty set.

        Raises
        ------
        ValueError
            If `X` or another argument is not valid.

        Warns
        -----
        UserWarning
            If too few rows stand behind a level, so that a set is the whole line.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> X, y = load_diabetes(return_X_y=True)
        >>> model = ConformalTabular().fit(X[2:], y[2:])
        >>> model.predict_interval(X[:2], 0.9, assurance=0.95).shape
        (2, 2)
        """
        sets = self._predict_sets(X, confidence_level, side, strata, shift_weight, assurance)
        return hulls_of(sets, confidence_level)

    def predict_mean(self, X: Table) -> Floats:
        """Estimate each row's mean response, so that their sum estimates a total.

        `predict` gives a typical value, which for claims, counts and durations is well below the
        mean. This averages over the row's whole distribution, and is corrected so that held-out
        training rows add up. It has no guarantee.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.

        Returns
        -------
        ndarray of shape (m,)
            In the units of `y`, and within its limits.

        Raises
        ------
        ValueError
            If `X` does not have the training rows' columns.

        Examples
        --------
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.uniform(size=(2000, 2))
        >>> claims = (rng.uniform(size=2000) < 0.4 * X[:, 0]) * rng.exponential(100, 2000)
        >>> model = ConformalTabular().fit(X, claims)
        >>> sums = np.array([model.predict(X).sum(), model.predict_mean(X).sum()])
        >>> (sums / claims.sum()).round()
        array([0., 1.])
        """
        X, procedure = self._test_rows(X), self._procedure
        refitter, ends = self._refitter, procedure.limits.ends
        if isinstance(refitter, PilotRefitter):
            return refitter.predict_mean(X).clip(*ends)
        return refitter.predict_mean(X, procedure.stretches.transforms[0], ends).clip(*ends)

    @property
    def columns_(self) -> dict[str, list[Any]]:
        """How each column of `X` was read, and how much it matters.

        It is worked out when first asked for, in the time that a few hundred rows a column take.

        Returns
        -------
        dict of lists
            With an entry for each column. `name` is its name or position. `kind` is "number",
            "date", "duration", "category", "ordered", "nested" or "empty". `gaps` is the share of
            training rows that have no such value. `importance` is its share of how far predictions
            move when one column is shuffled, less what it tells `estimator`.

        Examples
        --------
        >>> X = [[f"${1000 + 37 * row:,}", ["Oak", " oak", "ASH"][row % 3]] for row in range(30)]
        >>> y = [row + 5 * (row % 3 == 2) for row in range(30)]
        >>> ConformalTabular().fit(X, y).columns_["kind"]
        ['number', 'category']
        """
        self._check_fitted()
        refitter = self._refitter
        rows = refitter.values if isinstance(refitter, PilotRefitter) else refitter.X
        found = self._reader.describe(rows, lambda some: refitter.predict(some, 0))
        names = expected_labels(self) or range(len(found["kind"]))
        return {"name": list(names)} | {key: list(values) for key, values in found.items()}

    def _predict_sets(
        self,
        X: Table,
        confidence_level: float | Levels,
        side: str,
        strata: Any,
        shift_weight: Any,
        assurance: float | None = None,
    ) -> list[PredictionSets]:
        if assurance is None:
            return super()._predict_sets(X, confidence_level, side, strata, shift_weight)
        levels, assurance = check_levels(confidence_level), check_assurance(assurance)
        warn_of_other_order(X, strata=strata)
        response = self._response(self._test_rows(X), side, strata, shift_weight)
        found = boxes([response], levels, assurance)[:, 0].transpose(2, 0, 1)
        return [PredictionSets(np.ones(len(each), np.intp), each.copy()) for each in found]

    def _response(self, rows: Table, side: str, strata: Any, shift_weight: Any) -> Response:
        if len(self.pilot_rows_) == 0:
            raise ValueError(
                "assurance needs a pilot, and this model has none. Fit it with pilot=0.5, which "
                "leaves half of the rows as peers."
            )
        standing = self._procedure.calibration.standing_of(count_rows(rows), strata, shift_weight)
        return Response(self._call(rows, standing), check_side(side), isinstance(self.limits, str))

    def _fit_among(self, X: Table, y: Any, every_y: Floats, groups: Any, **given: Any) -> Self:
        """`fit`, with a pilot that is the same whichever column of `every_y` this `y` is."""
        X, y, calibration = self._check_training_set(X, y, **given)
        self._keep(self._make_procedure(X, y, calibration, groups, every_y), y)
        return self

    def _check_training_rows(self, X: Table) -> Table:
        X = with_rows(by_name(X) if self.estimator is None else accepted(X))
        if self.estimator is None and len(X.shape) != 2:
            raise ValueError(
                f"X must have rows and columns; got shape {X.shape}. Reshape your data with "
                "X.reshape(-1, 1) if it is one column."
            )
        check_size(X.shape)
        record_columns(self, labels_of(X), X.shape)
        return X if self.estimator is None else as_table(X)

    def _make_procedure(
        self,
        X: Table,
        y: Floats,
        calibration: Calibration,
        groups: Any = None,
        every_y: Floats | None = None,
    ) -> Procedure:
        fitter = TableFitter(*(getattr(self, name) for name in TableFitter._fields))
        fitted = fitter.fit(X, y, calibration, groups, every_y)
        self._reserve, self._reader = fitted.reserve, fitted.reader
        self.pilot_rows_ = fitted.pilot_rows
        return fitted.procedure

    def _sets(self, X: Table, call: Call, wanted: Wanted, asked: Asked) -> list[FlatSets]:
        if self._reserve is None:
            return super()._sets(X, call, wanted, asked)
        return self._reserve.sets(call, partial(self._readings, X), wanted, asked)

    def _p_values(self, X: Table, call: Call, y: Floats, scores: Sequence[Score]) -> Floats:
        if self._reserve is None:
            return super()._p_values(X, call, y, scores)
        return self._reserve.p_values(call, partial(self._readings, X), y, scores)

    def _check_rows(self, X: Table) -> Table:
        X = self._as_table(X)
        check_names(self, X)
        check_width(self, X.shape)
        values = self._reader.read(X)
        return (
            BothWays(values, X)
            if type(self._procedure.refitter) is OwnEstimatorRefitter
            else values
        )

    def _readings(self, X: Table) -> Floats:
        """Test rows that have been checked, as the reserve takes them."""
        return side_by_side(self._reader.conventions.schema.read(self._as_table(X)))

    def _as_table(self, X: Table) -> Table:
        if type(refitter := self._procedure.refitter) is OwnEstimatorRefitter:
            return as_table(X, refitter.cross_fit.example)
        return with_rows(by_name(X, expected_labels(self)))

    @property
    def _refitter(self) -> PilotRefitter | TableRefitter:
        assert isinstance(self._procedure.refitter, PilotRefitter | TableRefitter)
        return self._procedure.refitter

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.allow_nan = inputs.sparse = inputs.string = True
        return with_tags_of(self.estimator, tags)
