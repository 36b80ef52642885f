"""Intervals for several responses that all hold at once."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score

from cdconf._base import ConformalBase
from cdconf._conformal.assurance import check_assurance
from cdconf._conformal.levels import Levels, check_level, check_levels, is_sequence
from cdconf._conformal.sides import check_side
from cdconf._models.boxes import boxes
from cdconf._models.generic.estimators import unfitted_copy
from cdconf._storage.estimators import Stored
from cdconf._tables.containers.frames import columns_of, library_of
from cdconf._tables.containers.intake import by_name
from cdconf._tables.containers.names import labels_of
from cdconf._tables.containers.rows import count_rows, warn_of_other_order, with_rows
from cdconf._tabular import ConformalTabular
from cdconf._utils.checks import check_seed, is_integer, refusal
from cdconf._utils.chunks import check_jobs, count_threads, map_in_threads
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import collected, warn

Result = TypeVar("Result")


class ConformalMultiOutput(Stored, MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A box for each row: an interval for each response, which all hold at once.

    Three separate 90% intervals hold together less often than 90% of the time. With
    `ConformalTabular`, the responses share one pilot, and a row is ranked by its most extreme
    response. So the box is no wider than their dependence needs, and the level 0.9 needs nine peers
    for any number of them. Other models get Bonferroni's rule: each of k intervals may miss a k-th
    as often.

    Parameters
    ----------
    model : estimator of cdconf, optional
        A copy of it is fitted to each response. The default is `ConformalTabular()`, which here
        takes a pilot from a table of any length. With `pilot=0` it gets Bonferroni's rule.
    n_jobs : int, optional
        Threads, over the responses in `fit`. The model's own `n_jobs` also holds.

    Attributes
    ----------
    estimators_ : list of estimators
        The fitted models. Each can also be asked about its response alone.
    output_names_ : list
        The names of the responses, or their positions if `Y` has no names.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of str
        Their names, if all are text.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 2))
    >>> Y = X @ [[1, 2, 0], [0, 1, 3]] + rng.normal(size=(200, 3))
    >>> ConformalMultiOutput().fit(X, Y).predict_interval(X[:5]).shape
    (5, 3, 2)
    """

    def __init__(self, model: ConformalBase | None = None, *, n_jobs: int | None = None) -> None:
        self.model = model
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Table,
        Y: Any,
        *,
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        groups: Any = None,
    ) -> Self:
        """Fit a model to each response. If this fails, the estimator is left as it was.

        Parameters
        ----------
        X : table of shape (n, p)
            The training rows, as the model takes them.
        Y : array or frame of shape (n, k)
            Their responses. None may be missing.
        strata, shift_weight, groups : array-like of shape (n,), optional
            As in the model's `fit`.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If the data or an argument is not valid.

        Examples
        --------
        >>> X, Y = [[row] for row in range(60)], {"a": [1, 2, 4] * 20, "b": [0, 5] * 30}
        >>> ConformalMultiOutput().fit(X, Y).output_names_
        ['a', 'b']
        """
        check_jobs(self.n_jobs)
        model, (names, columns) = self._template(), split_responses(Y)
        n_rows = count_rows(unfitted_copy(model)._check_training_rows(X))
        every_y = np.column_stack(read_columns(names, columns, n_rows, model))
        given = {"strata": strata, "shift_weight": shift_weight}
        warn_of_other_order(X, Y=Y if isinstance(Y, dict) else None, groups=groups)

        def fitted(place: int) -> Any:
            copy = unfitted_copy(model)
            if isinstance(copy, ConformalTabular) and copy.pilot != 0:
                return copy._fit_among(X, columns[place], every_y, groups, **given)
            return copy.fit(X, columns[place], groups=groups, **given)

        estimators = _for_each(fitted, names, count_threads(self.n_jobs))
        self.estimators_, self.output_names_ = estimators, names
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(estimators[0], name):
                setattr(self, name, getattr(estimators[0], name))
        return self

    def predict(self, X: Table) -> Floats:
        """Predict a typical value of each response.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.

        Returns
        -------
        ndarray of shape (m, k)
            Each model's predictions.

        Raises
        ------
        ValueError
            If `X` does not have the training rows' columns.

        Examples
        --------
        >>> X, Y = [[row] for row in range(60)], {"a": [1, 2, 4] * 20, "b": [0, 5] * 30}
        >>> ConformalMultiOutput().fit(X, Y).predict(X[:3]).shape
        (3, 2)
        """
        models = self._fitted()
        return np.column_stack(_for_each(lambda i: models[i].predict(X), self.output_names_))

    def predict_interval(
        self,
        X: Table,
        confidence_level: float | Levels = 0.9,
        *,
        side: str | Sequence[str] | Mapping[Any, str] = "both",
        strata: Any = None,
        shift_weight: ArrayLike | None = None,
        assurance: float | None = None,
    ) -> Floats:
        """Return each row's box.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        confidence_level : float or sequence of floats, default=0.9
            The share of rows whose responses all lie in their intervals.
        side : str, sequence or dict, default="both"
            "both", "upper", "lower" or "equal_tails": one for all responses, or one for each.
            A dict gives them by name.
        strata, shift_weight : array-like of shape (m,), optional
            Each row's label and weight; each is needed if, and only if, `fit` had it.
        assurance : float, optional
            The chance that this one fit covers at least the level, as for `ConformalTabular`.

        Returns
        -------
        ndarray of shape (m, k, 2), or (m, k, 2, n_levels) for a sequence of levels
            Each response's lower and upper end.

        Raises
        ------
        ValueError
            If `X` or another argument is not valid.

        Examples
        --------
        >>> X, Y = [[row] for row in range(60)], {"a": [1, 2, 4] * 20, "b": [0, 5] * 30}
        >>> joint = ConformalMultiOutput().fit(X, Y)
        >>> joint.predict_interval(X[:3], [0.5, 0.8], side=["upper", "both"]).shape
        (3, 2, 2, 2)
        """
        models, levels = self._fitted(), check_levels(confidence_level)
        sides, given = self._sides(side), {"strata": strata, "shift_weight": shift_weight}
        if self._shares_a_pilot:
            assurance = None if assurance is None else check_assurance(assurance)
            warn_of_other_order(X, **given)
            rows = models[0]._test_rows(X)  # the pilot's conventions serve them all
            each = zip(models, sides, strict=True)
            found = boxes([m._response(rows, own, **given) for m, own in each], levels, assurance)
        elif assurance is not None:
            raise ValueError("assurance needs a pilot. Use ConformalTabular() as the model.")
        else:
            own = list(map(self._level_of_each, levels))
            parts = _for_each(
                lambda i: models[i].predict_interval(X, own, side=sides[i], **given),
                self.output_names_,
            )
            found = np.stack(parts, axis=1)
        return found if is_sequence(confidence_level) else found[..., 0]

    def coverage_bound(self, confidence_level: float = 0.9) -> float | None:
        """Return the proven lower bound on the chance that all of a row's intervals hold.

        Parameters
        ----------
        confidence_level : float, default=0.9
            The level that boxes are asked for at.

        Returns
        -------
        float or None
            None if no bound is proven for the model's settings.

        Raises
        ------
        ValueError
            If the level is not strictly between 0 and 1.

        Examples
        --------
        >>> X, Y = [[row] for row in range(60)], {"a": [1, 2, 4] * 20, "b": [0, 5] * 30}
        >>> ConformalMultiOutput().fit(X, Y).coverage_bound(0.9)
        0.9
        """
        models, level = self._fitted(), check_level(confidence_level)
        own = self._level_of_each(level)
        bounds = [each.coverage_bound(own) for each in models]
        if None in bounds:
            return None
        return max(float(level) - sum(float(own) - bound for bound in bounds), 0.0)

    def score(self, X: Table, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean of the responses' coefficients of determination.

        Parameters
        ----------
        X : table of shape (m, p)
            The test rows.
        y : array or frame of shape (m, k)
            Their responses.
        sample_weight : array-like of shape (m,), optional
            How much each row counts.

        Returns
        -------
        float
            That of `predict`. To score the intervals, use `interval_scorer`.

        Raises
        ------
        ValueError
            If `y` does not have the responses of `fit`.

        Examples
        --------
        >>> X, Y = [[row] for row in range(60)], {"a": [1, 2, 4] * 20, "b": [0, 5] * 30}
        >>> ConformalMultiOutput().fit(X, Y).score(X, Y) <= 1
        True
        """
        predictions = self.predict(X)
        truth = self._responses(y, len(predictions))
        return float(r2_score(truth, predictions, sample_weight=sample_weight))

    def _responses(self, y: Any, n_rows: int) -> Floats:
        """Of test rows."""
        (names, columns), expected = split_responses(y), self.output_names_
        if len(names) != len(expected):
            raise ValueError(f"y must have the {len(expected)} responses of fit; got {len(names)}.")
        if names != expected and list(range(len(names))) not in (names, expected):
            raise ValueError(f"y must have the columns {expected}, in that order; got {names}.")
        for each, column in zip(self.estimators_, columns, strict=True):
            each._check_units(column)
        return np.column_stack(read_columns(names, columns, n_rows, self.estimators_[0]))

    def _template(self) -> Any:
        """With one seed for all the responses, so that they get the same pilot."""
        if not (self.model is None or isinstance(self.model, ConformalBase)):
            raise refusal("model", "None, or an estimator such as ConformalTabular()", self.model)
        model = ConformalTabular() if self.model is None else unfitted_copy(self.model)
        if isinstance(model, ConformalTabular) and not is_integer(model.random_state):
            model.random_state = int(check_seed(model.random_state).integers(2**32))
        return model

    def _fitted(self) -> list[Any]:
        if not hasattr(self, "estimators_"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call `fit` first.")
        return self.estimators_

    @property
    def _shares_a_pilot(self) -> bool:
        return len(getattr(self.estimators_[0], "pilot_rows_", ())) > 0

    def _level_of_each(self, level: Fraction) -> Fraction:
        return 1 - (1 - level) / len(self.estimators_)

    def _sides(self, side: Any) -> list[str]:
        names = self.output_names_
        if hasattr(side, "keys") and set(side.keys()) == set(names):
            sides = [side[name] for name in names]
        else:
            sides = list(side) if is_sequence(side) else [side] * len(names)
            if len(sides) != len(names) or hasattr(side, "keys") or isinstance(side, set):
                raise refusal("side", f"one side, a list of {len(names)}, or a dict by name", side)
        for each in sides:
            check_side(each)
        return sides

    def __sklearn_clone__(self) -> Any:
        return type(self)(unfitted_copy(self.model), n_jobs=self.n_jobs)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = self._template().__sklearn_tags__().input_tags
        tags.target_tags.single_output = False
        return tags


def split_responses(Y: Any) -> tuple[list[Any], list[Any]]:
    """Their names, and their columns as they came."""
    if Y is None:
        raise ValueError("ConformalMultiOutput requires y to be passed, but the target y is None.")
    table = by_name(Y)
    if len(shape := np.shape(table)) != 2 or 0 in shape:
        raise ValueError(
            f"Y must have rows, and a column for each response; got shape {shape}. For one "
            "response, use the model itself, such as ConformalTabular."
        )
    table = with_rows(table)
    columns = columns_of(table) if library_of(table) else list(np.asarray(table).T)
    return labels_of(table) or list(range(shape[1])), columns


def read_columns(names: list[Any], columns: list[Any], n_rows: int, model: Any) -> list[Floats]:
    """As the model reads a response, with the column's name in any error."""
    found = []
    for name, column in zip(names, columns, strict=True):
        try:
            found.append(model._check_training_responses(column, n_rows))
        except ValueError as error:
            raise ValueError(f"In column {name!r} of Y: {error}") from None
    return found


def _for_each(work: Callable[[int], Result], names: list[Any], jobs: int = 1) -> list[Result]:
    """A warning that every response gives is given once. Any other names its response."""

    def quietly(place: int) -> tuple[Result, dict[str, Warning]]:
        with collected() as caught:
            return work(place), {str(each): each for each in caught}

    found = map_in_threads(quietly, range(len(names)), jobs, is_foreign=True)
    common = set.intersection(*(set(caught) for _, caught in found))
    for place, (name, (_, caught)) in enumerate(zip(names, found, strict=True)):
        for text, warning in caught.items():
            if text not in common:
                warn(f"For the response {name!r}: {text}", type(warning))
            elif place == 0:
                warn(warning)
    return [result for result, _ in found]
