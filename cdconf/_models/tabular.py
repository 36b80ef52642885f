"""Fits a table: it reads the columns, gives each row its role, and chooses the model."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cdconf._conformal.calibration import Calibration
from cdconf._conformal.limits import Limits
from cdconf._conformal.peers import MOST_ROWS_WITHOUT, SHORT, Roles
from cdconf._conformal.plan import Plan
from cdconf._conformal.row_values import check_labels
from cdconf._conformal.transforms import Stretches, check_transform
from cdconf._models.copies import warn_of_copies
from cdconf._models.generic.cross_fit import CrossFit
from cdconf._models.generic.estimators import check_regressor
from cdconf._models.generic.seeding import seeded_clone
from cdconf._models.kernel.table import TableRefitter, check_row_count
from cdconf._models.kernel.wild import warn_of_dominant_response, warn_of_wild_responses
from cdconf._models.own_estimator import OwnEstimatorRefitter
from cdconf._models.pilot.learning import Pilot, learn
from cdconf._models.pilot.pool import Pool
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._models.pilot.trees.boosting import folds_of
from cdconf._models.procedure import Procedure
from cdconf._models.protocol import Refitter
from cdconf._models.reserve import Reserve
from cdconf._tables.checks.inspection import inspect_columns
from cdconf._tables.containers.rows import take_rows
from cdconf._tables.encoding.conventions import Conventions
from cdconf._tables.encoding.schema import Schema, shown_names, side_by_side
from cdconf._tables.parsing.text import hashes_of
from cdconf._tables.reader import Reader
from cdconf._utils.checks import check_seed
from cdconf._utils.types import Floats, Indices, Seed, Table


class FittedTable(NamedTuple):
    procedure: Procedure
    reserve: Reserve | None
    reader: Reader
    pilot_rows: Indices


class TableFitter(NamedTuple):
    """The arguments of `ConformalTabular`, which `fit` checks."""

    estimator: Any
    pilot: Any
    target_transform: str | None
    limits: Any
    random_state: Seed
    n_jobs: int | None
    verbose: bool

    def fit(
        self, X: Table, y: Floats, calibration: Calibration, groups: Any, every_y: Floats | None
    ) -> FittedTable:
        """The pilot is the same whichever column of `every_y` this `y` is."""
        choosing, *seeds = check_seed(self.random_state).spawn(3)
        has_estimator, contents = self.estimator is not None, None
        if has_estimator:
            check_regressor("estimator", self.estimator, X)
        schema, columns = Schema.of(X, allow_nested=has_estimator)
        if groups is None:
            warn_of_copies(np.column_stack([each.keys() for each in columns]), y)
        else:
            names, groups = check_labels(groups, len(y), {}, name="groups")
            salts = hashes_of(list(map(ascii, names)))[groups]
            responses = y if every_y is None else every_y
            contents = np.column_stack([responses, salts, *(each.keys() for each in columns)])
        is_needed = has_estimator or every_y is not None
        roles = Roles.choose(
            self.pilot, calibration, groups, choosing, is_needed=is_needed, contents=contents
        )
        has_pilot = len(roles.pilot) > 0
        if has_estimator and not has_pilot:
            raise ValueError("An estimator is fitted on the pilot, so pilot cannot be 0.")
        limits = Limits.check(self.limits, y, roles.peers, roles.unused)
        check_transform(self.target_transform, y)
        if not has_pilot:
            check_row_count(len(roles.peers))
        reader, reserve = Reader.learn(schema, columns, roles.pilot, groups), None
        conventions = reader.conventions
        inspect_columns(conventions, columns, shown_names(X), y, not has_estimator)
        is_plain = groups is None and calibration.weights is None
        if has_pilot and is_plain and len(y) <= MOST_ROWS_WITHOUT:
            reserve = self._reserve(conventions, side_by_side(columns), y, calibration)
        values = reader.values(columns)
        del columns, contents  # each as large as a long table
        if has_pilot:
            pilot = Pilot(values[roles.pilot], y[roles.pilot], roles.units)
            values = values[roles.peers]
            model: tuple[Any, Stretches] = self._with_pilot(
                conventions, X, pilot, values, y[roles.peers], roles, seeds
            )
            warn_of_dominant_response(y)
        else:
            model = self._without_pilot(conventions, values[roles.peers], y[roles.peers])
            model[0].plain_fits()
            self._warn_of_responses(conventions, values, y)
        procedure = Procedure(*model, calibration.among(roles.peers), limits)
        return FittedTable(procedure, reserve, reader, np.sort(roles.pilot))

    def _reserve(
        self, conventions: Conventions, readings: Floats, y: Floats, calibration: Calibration
    ) -> Reserve:
        limits = Limits.check(self.limits, y, np.arange(len(y)))
        procedure = Procedure(*self._without_pilot(conventions, readings, y), calibration, limits)
        is_optional = self.pilot == "auto" and self.estimator is None
        return Reserve(procedure, left_above=int(is_optional and len(y) < SHORT))

    def _without_pilot(
        self, conventions: Conventions, readings: Floats, y: Floats
    ) -> tuple[TableRefitter, Stretches]:
        stretches = Stretches.of(self.target_transform, y)
        plans = [Plan.exact(target.y) for target in stretches.applied_to(y)]
        return TableRefitter(readings, conventions.schema, plans), stretches

    def _warn_of_responses(self, conventions: Conventions, readings: Floats, y: Floats) -> None:
        def rough_width(rows: Any) -> float:
            refitter, stretches = self._without_pilot(conventions, readings[rows], y[rows])
            return refitter.rough_width(stretches.transforms[0])

        if not warn_of_wild_responses(y, rough_width):
            warn_of_dominant_response(y)

    def _with_pilot(
        self,
        conventions: Conventions,
        X: Table,
        pilot: Pilot,
        peers: Floats,
        y: Floats,
        roles: Roles,
        seeds: list[np.random.Generator],
    ) -> tuple[Refitter, Stretches]:
        """`peers` and `y` are the peers' values and responses."""
        seeding, learning = seeds
        with Pool.opened(self.n_jobs, self.verbose) as pool:
            kind: Callable[..., Refitter] = PilotRefitter
            if self.estimator is not None:
                cross_fit, given = CrossFit.learn(
                    seeded_clone(self.estimator, seeding),
                    take_rows(X, roles.pilot),
                    pilot.y,
                    folds_of(roles.units),
                    partial(pool.map, share=0.1),
                )
                pilot, kind = pilot._replace(given=given), partial(OwnEstimatorRefitter, cross_fit)
                peers = np.column_stack([peers, cross_fit.predict(take_rows(X, roles.peers))])
            model = learn(pilot, conventions, self.target_transform, len(peers), learning, pool)
            transform = model.standardizer.transform
            refitter = kind(model, peers, [Plan.exact(transform(y))], pool)
        return refitter, Stretches((transform,))
