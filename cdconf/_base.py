"""The prediction methods, which all estimators share."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from cdconf._conformal.calibration import Standing
from cdconf._conformal.intervals import FlatSets, intersection
from cdconf._conformal.levels import Levels, check_level, check_levels, is_sequence
from cdconf._conformal.sides import EXCESS, SHORTFALL, Score, check_side
from cdconf._fitted import FittedEstimator
from cdconf._models.call import Asked, Call, Wanted, levels_of
from cdconf._sets import PredictionSets
from cdconf._tables.containers.floats import check_responses
from cdconf._tables.containers.intake import refuse_lazy
from cdconf._tables.containers.rows import count_rows, warn_of_other_order
from cdconf._tables.containers.time_units import check_units, date_dtypes
from cdconf._tables.responses import read_responses
from cdconf._utils.checks import check_magnitude
from cdconf._utils.memory import check_memory
from cdconf._utils.types import Floats, Table

BYTES_PER_SET = 80  # one interval in its chunk, in the joined arrays and in the hull


class ConformalBase(FittedEstimator):
    """Checks a call, hands its rows to the procedure and joins the answers."""

    def predict(self, X: Table) -> Floats:
        """Predict with the plain fit, on the n unrounded training rows.

        It is a typical value, like a median, under a transform or with a pilot. So for a skewed
        response its sum falls short of the total; `ConformalTabular.predict_mean` gives the mean.
        The kernel model moves a prediction into its set if the row's own refit rejects it.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.

        Returns
        -------
        ndarray of shape (m,)
            The predictions, in the units of `y`, and within its limits if the estimator has any.
            For dates or durations, they are counts of the unit of `y`'s dtype, as all answers are.

        Raises
        ------
        ValueError
            If `X` does not have the training rows' columns.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X[2:], y[2:]).predict(X[:2]).round()
        array([202.,  76.])
        """
        X = self._test_rows(X)
        return self._procedure.predict(X)

    @overload
    def predict_set(
        self,
        X: Table,
        confidence_level: float = 0.9,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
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
    ) -> list[PredictionSets]: ...

    def predict_set(
        self,
        X: Table,
        confidence_level: float | Levels = 0.9,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
    ) -> PredictionSets | list[PredictionSets]:
        """Return each row's prediction set, a union of intervals.

        A set is cut to the response's limits: the estimator's `limits`, and 0 under "sqrt". If it
        lies wholly beyond one, it becomes that point. Under `limits="auto"` an "upper" set keeps
        the negative values, and so does a whole line.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        confidence_level : float or sequence of floats, default=0.9
            The share of responses to cover. Several levels share their refits.
        side : {"both", "upper", "lower", "equal_tails"}, default="both"
            "both" ranks absolute residuals. "upper" and "lower" bound the response on that side
            alone. "equal_tails" misses above and below equally often.
        strata : array-like of shape (m,), optional
            Each row's label; needed if, and only if, `fit` had labels.
        shift_weight : array-like of shape (m,), optional
            Each row's weight, on the scale of those in `fit`; needed if, and only if, it had any.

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
            If too few training rows stand behind a level, so that a set is the whole line.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X[2:], y[2:]).predict_set(X[:2]).contains(y[:2])
        array([ True,  True])
        """
        sets = self._predict_sets(X, confidence_level, side, strata, shift_weight)
        return sets if is_sequence(confidence_level) else sets[0]

    def predict_interval(
        self,
        X: Table,
        confidence_level: float | Levels = 0.9,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
    ) -> Floats:
        """Return the smallest interval around each row's set.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        confidence_level : float or sequence of floats, default=0.9
            The share of responses to cover.
        side : {"both", "upper", "lower", "equal_tails"}, default="both"
            As in `predict_set`.
        strata, shift_weight : array-like of shape (m,), optional
            As in `predict_set`.

        Returns
        -------
        ndarray of shape (m, 2), or (m, 2, n_levels) for a sequence of levels
            Lower and upper ends; `[nan, nan]` for an empty set.

        Raises
        ------
        ValueError
            If `X` or another argument is not valid.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X[1:], y[1:]).predict_interval(X[:1], side="upper").round()
        array([[-inf, 278.]])
        """
        sets = self._predict_sets(X, confidence_level, side, strata, shift_weight)
        return hulls_of(sets, confidence_level)

    def predict_quantile(
        self,
        X: Table,
        quantile: float | Levels,
        *,
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
    ) -> Floats:
        """Return quantiles of each row's response, which never cross, and err outwards.

        From 0.5 up it is the top of the "upper" set at that level. Below 0.5 it is the bottom of
        the "lower" set at the level `1 - quantile`. So limits cut them as they cut sets. Beyond
        the grid, under `tails="auto"`, one that would cross another of the call is moved outwards.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        quantile : float or sequence of floats
            Strictly between 0 and 1.
        strata, shift_weight : array-like of shape (m,), optional
            As in `predict_set`.

        Returns
        -------
        ndarray of shape (m,), or (m, n_quantiles) for a sequence
            NaN where the set is empty, as clipped tails, trimming or CPDD can leave it.

        Raises
        ------
        ValueError
            If `X` or another argument is not valid.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X[1:], y[1:]).predict_quantile(X[:1], [0.1, 0.5, 0.9]).round()
        array([[134., 199., 278.]])
        """
        self._check_fitted()
        quantiles = check_levels(quantile, "quantile")
        wanted = [(EXCESS, q) if 2 * q >= 1 else (SHORTFALL, 1 - q) for q in quantiles]
        found = self._find_sets(X, wanted, strata, shift_weight, Asked("quantile", quantiles))
        ends = [
            PredictionSets(*sets).hull()[:, int(score == EXCESS)]
            for (score, _), sets in zip(wanted, found, strict=True)
        ]
        return _uncrossed(np.column_stack(ends), quantiles) if is_sequence(quantile) else ends[0]

    def predict_pvalue(
        self,
        X: Table,
        y: ArrayLike,
        *,
        side: str = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
    ) -> Floats:
        """Return the conformal p-value of each row's response.

        It is the share of the n + 1 scores that are at least the row's own, under the refit for
        that response. It is 0 beyond clipped tails, given limits and a transform's domain. At a
        limit it is raised to agree with the sets that become that point.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        y : array-like of shape (m,)
            A response to test for each.
        side : {"both", "upper", "lower", "equal_tails"}, default="both"
            As in `predict_set`. "equal_tails" gives twice the smaller side's, at most 1.
        strata, shift_weight : array-like of shape (m,), optional
            As in `predict_set`.

        Returns
        -------
        ndarray of shape (m,)
            A response is in the set at a level if its p-value is above one less that level. There
            are two exceptions, where both still keep the guarantee. P-values ignore `trim`. And
            beyond the grid, `tails="auto"` searches for one interval, so it may fill a gap or miss
            a piece, while a p-value refits at the response itself.

        Raises
        ------
        ValueError
            If an argument is not valid, or the method is an approximate one.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X[1:], y[1:]).predict_pvalue(X[[0, 0]], [200, 330]).round(2)
        array([0.98, 0.01])
        """
        rows, scores = self._test_rows(X), check_side(side).scores
        method, peers = self._procedure.refitter.plans[0].method, self._procedure.calibration
        if method.widening:
            raise ValueError(
                f"method={method.name!r} has no p-value; use 'cpdm', 'cpdd' or 'exact'."
            )
        responses = check_responses("y", read_responses(y), count_rows(rows))
        check_magnitude("y", responses)
        self._check_units(y)
        warn_of_other_order(X, y=y, strata=strata, shift_weight=shift_weight)
        standing = peers.standing_of(count_rows(rows), strata, shift_weight)
        found = self._p_values(X, self._call(rows, standing), responses, scores)
        return np.asarray(np.minimum(len(scores) * found.min(axis=0), 1))

    def coverage_bound(self, confidence_level: float = 0.9) -> float | None:
        """Return the proven lower bound on coverage at a level, on any side.

        It is an average over training sets and test rows, and with `rounding="random"` over the
        draws too: one `random_state` may cover less. With strata it holds within each of them.
        Given limits leave it true if no response can pass them.

        Parameters
        ----------
        confidence_level : float, default=0.9
            The level that sets are asked for at.

        Returns
        -------
        float or None
            None if no bound is proven for these settings.

        Raises
        ------
        ValueError
            If the level is not strictly between 0 and 1.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from cdconf import ConformalLasso
        >>> X, y = load_diabetes(return_X_y=True)
        >>> ConformalLasso().fit(X[:399], y[:399]).coverage_bound(0.9)
        0.895
        """
        self._check_fitted()
        return self._procedure.coverage_bound(check_level(confidence_level))

    def _predict_sets(
        self, X: Table, confidence_level: float | Levels, side: str, strata: Any, shift_weight: Any
    ) -> list[PredictionSets]:
        self._check_fitted()
        levels, sides = check_levels(confidence_level), check_side(side)
        wanted = [(score, sides.level_of_each(level)) for level in levels for score in sides.scores]
        size = len(sides.scores)
        asked = Asked("confidence_level", [level for level in levels for _ in range(size)])
        found = self._find_sets(X, wanted, strata, shift_weight, asked)
        return [
            PredictionSets(*intersection(found[start : start + size]))
            for start in range(0, len(found), size)
        ]

    def _find_sets(
        self, X: Table, wanted: Wanted, strata: Any, shift_weight: Any, asked: Asked
    ) -> list[FlatSets]:
        refuse_lazy(X)
        n_sets = getattr(X, "shape", (1,))[0] * len(wanted) if getattr(X, "ndim", 1) else 0
        check_memory(f"Predicting {n_sets:,} sets in one call", n_sets * BYTES_PER_SET)
        rows, peers = self._test_rows(X), self._procedure.calibration
        warn_of_other_order(X, strata=strata, shift_weight=shift_weight)
        standing = peers.standing_of(count_rows(rows), strata, shift_weight)
        return self._sets(X, self._call(rows, standing), wanted, asked)

    def _sets(self, X: Table, call: Call, wanted: Wanted, asked: Asked) -> list[FlatSets]:
        """`X` is the call's rows as they were given, for an estimator that has a second model."""
        call.procedure.calibration.warn_of_whole_lines(call.standing, levels_of(wanted), *asked)
        return call.sets(wanted, asked)

    def _p_values(self, X: Table, call: Call, y: Floats, scores: Sequence[Score]) -> Floats:
        return call.p_values(y, scores)

    def _check_units(self, y: Any) -> None:
        """Of test rows' responses. Numbers are in the units of the answers."""
        if y is not None and date_dtypes(np.asarray(y)):
            check_units("y", np.asarray(y), self._dates_in_y)

    def _call(self, rows: Table, standing: Standing) -> Call:
        self._check_run_options()
        return Call(self._procedure, rows, standing, self.n_jobs, self.verbose)


def hulls_of(sets: list[PredictionSets], confidence_level: float | Levels) -> Floats:
    hulls = [each.hull() for each in sets]
    return np.stack(hulls, axis=2) if is_sequence(confidence_level) else hulls[0]


def _uncrossed(ends: Floats, quantiles: Sequence[Fraction]) -> Floats:
    """Each level has its own search beyond a grid. Moving an end outwards keeps its guarantee."""
    order = np.array(sorted(range(len(quantiles)), key=quantiles.__getitem__))
    lower = order[: sum(2 * q < 1 for q in quantiles)][::-1]
    empty = np.isnan(ends)
    ends[:, lower] = np.fmin.accumulate(ends[:, lower], axis=1)
    ends[:, order] = np.fmax.accumulate(ends[:, order], axis=1)
    return np.where(empty, np.nan, ends)
