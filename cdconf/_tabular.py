"""Conformal prediction for any table as it comes."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from cdconf._base import ConformalBase
from cdconf._conformal.calibration import Calibration
from cdconf._conformal.limits import Limits
from cdconf._conformal.peers import Roles
from cdconf._conformal.plan import Plan
from cdconf._conformal.transforms import Stretches
from cdconf._models.copies import warn_of_copies
from cdconf._models.generic.cross_fit import CrossFit
from cdconf._models.generic.estimators import check_regressor, with_tags_of
from cdconf._models.generic.seeding import seeded_clone
from cdconf._models.kernel.table import TableRefitter
from cdconf._models.pilot.crew import Crew
from cdconf._models.pilot.learning import Pilot, check_size, learn
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._models.pilot.trees import folds_of
from cdconf._models.procedure import Procedure
from cdconf._models.protocol import Refitter
from cdconf._tables.columns import check_labels, check_width, is_text, labels_of, record_columns
from cdconf._tables.reading import Schema
from cdconf._tables.rows import as_table, take_rows
from cdconf._utils.checks import check_seed
from cdconf._utils.storage import field_values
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
        leaves about 30% as peers, from 39 to 999, and takes no pilot below 150 rows unless there
        is an `estimator` or `groups`. One model's coverage strays as for a sample of the peers'
        size, and the level 0.99 needs 99 peers.
    target_transform : {"auto", "log", "log1p", "sqrt"} or None, default="auto"
        Fit and score this function of the response. "auto" picks a logarithm, a square root or
        neither.
    limits : "auto", None or (low, high), default="auto"
        Values that no response can pass, or None for an open end. All answers are cut to them.
        "auto" keeps sets above zero if no training response is negative, without assuming it.
    random_state : int, RandomState, Generator or None, default=0
        For the choice of the pilot, its trees, and every `random_state` in `estimator` that is
        None. The guarantee holds for every seed.
    n_jobs : int, optional
        Threads, in `fit` and over test rows. Answers depend on it in their last digits at most.
    verbose : bool, default=False
        Show progress bars when fitting and predicting.

    Attributes
    ----------
    pilot_rows_ : ndarray of int
        The pilot's positions among the training rows, in order; empty without a pilot.
    target_transform_ : str or None
        The transform that `predict` uses.
    n_features_in_ : int
        The number of columns, if `X` has columns.
    feature_names_in_ : ndarray of str
        Their names, if all are text.

    Warns
    -----
    UserWarning
        In `fit`: if text reads as numbers or dates, or if rows look copied.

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
            The training rows: a pandas, polars or pyarrow frame, an array or a list of rows.
        y : array-like of shape (n,)
            Their responses. None may be missing.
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
            X, y, calibration = self._check_training_set(X, y, strata, shift_weight)
            self._keep(self._make_procedure(X, y, calibration, groups))
        return self

    def _check_training_rows(self, X: Table) -> Table:
        X = as_table(X)
        if self.estimator is None and len(X.shape) != 2:
            raise ValueError(
                f"X must have rows and columns; got shape {X.shape}. Reshape your data with "
                "X.reshape(-1, 1) if it is one column."
            )
        check_size(X.shape)
        labels = labels_of(X)
        record_columns(self, labels, X.shape)
        self._other_labels = None if is_text(labels) else labels
        return X

    def _make_procedure(
        self, X: Table, y: Floats, calibration: Calibration, groups: Any = None
    ) -> Procedure:
        choosing, *seeds = check_seed(self.random_state).spawn(3)
        has_estimator = self.estimator is not None
        roles = Roles.choose(self.pilot, calibration, groups, choosing, is_needed=has_estimator)
        if has_estimator:
            check_regressor("estimator", self.estimator, X)
            if len(roles.pilot) == 0:
                raise ValueError("An estimator is fitted on the pilot, so pilot cannot be 0.")
        limits = Limits.check(self.limits, y, roles.peers, roles.unused)
        Stretches.of(self.target_transform, y).transforms[0].checked("y", y)
        self._schema, values = Schema.of(X, allow_nested=has_estimator)
        self._cross_fit: CrossFit | None = None
        self.pilot_rows_ = np.sort(roles.pilot)
        if groups is None:
            warn_of_copies(values, y)
        if len(roles.pilot):
            model = self._with_pilot(X, values, y, roles, seeds)
        else:
            model = self._without_pilot(values[roles.peers], y[roles.peers])
        return Procedure(*model, calibration.among(roles.peers), limits)

    def _without_pilot(self, values: Floats, y: Floats) -> tuple[Refitter, Stretches]:
        stretches = Stretches.of(self.target_transform, y)
        plans = [Plan.exact(transform(y)) for transform in stretches.transforms]
        refitter = TableRefitter(values, self._schema.is_category, plans)
        refitter.plain_fits()
        return refitter, stretches

    def _with_pilot(
        self, X: Table, values: Floats, y: Floats, roles: Roles, seeds: list[np.random.Generator]
    ) -> tuple[Refitter, Stretches]:
        seeding, learning = seeds
        pilot, peers = Pilot(values[roles.pilot], y[roles.pilot], roles.units), values[roles.peers]
        with Crew.gathered(self.n_jobs, self.verbose) as crew:
            if self.estimator is not None:
                self._cross_fit, given = CrossFit.learn(
                    seeded_clone(self.estimator, seeding),
                    take_rows(X, roles.pilot),
                    pilot.y,
                    folds_of(roles.units),
                    partial(crew.map, share=0.1),
                )
                pilot = pilot._replace(given=given)
                peers = self._with_predictions(peers, take_rows(X, roles.peers))
            guide, process = learn(
                pilot, self._schema, self.target_transform, len(peers), learning, crew
            )
        transform = guide.standard.transform
        plans = [Plan.exact(transform(y[roles.peers]))]
        return PilotRefitter(guide, peers, plans, process), Stretches((transform,))

    def _check_rows(self, X: Table) -> Table:
        X = as_table(X, None if self._cross_fit is None else self._cross_fit.example)
        check_labels(self, self._other_labels, X)
        check_width(self, X.shape)
        return self._with_predictions(self._schema.read(X), X)

    def _with_predictions(self, values: Floats, X: Table) -> Floats:
        if self._cross_fit is None:
            return values
        return np.column_stack([values, self._cross_fit.predict(X)])

    @property
    def _refitter_class(self) -> type[Refitter]:  # type: ignore[override]
        return PilotRefitter if len(self.pilot_rows_) else TableRefitter

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if self.__sklearn_is_fitted__():
            state["attributes"]["_schema"] = field_values(self._schema)
            state["attributes"]["_cross_fit"] = self._cross_fit and self._cross_fit.export()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self.__sklearn_is_fitted__():
            stored = state["attributes"]
            self._schema = Schema(**stored["_schema"])
            self._cross_fit = stored["_cross_fit"] and CrossFit.restore(stored["_cross_fit"])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.allow_nan = inputs.sparse = inputs.string = True
        return with_tags_of(self.estimator, tags)
