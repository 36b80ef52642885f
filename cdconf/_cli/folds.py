"""Cross-validation, for `cdconf evaluate` without a model."""

from typing import Any

import numpy as np
from sklearn.base import clone

from cdconf._cli.tables import Rows
from cdconf._conformal.row_values import check_labels
from cdconf._multi_output import ConformalMultiOutput, read_columns, split_responses
from cdconf._report.trial import Trial
from cdconf._tables.containers.intake import by_name
from cdconf._tables.containers.rows import take_rows, with_rows
from cdconf._utils.types import Indices, Table

N_FOLDS = 5


def cross_validated(model: Any, rows: Rows, level: float, options: dict[str, Any]) -> Trial:
    """Each row's interval comes from a fit without its fold. The last fit stands for them all."""
    X, y, groups, lines = with_rows(by_name(rows.X)), rows.y, rows.groups, np.array(rows.lines)
    is_joint = isinstance(model, ConformalMultiOutput)
    n_rows = X.shape[0]
    names, columns = split_responses(y) if is_joint else (rows.targets, [y])
    first = model.model if is_joint else model
    with rows.relay(rows.lines):
        Y = (
            read_columns(names, columns, n_rows, first)
            if is_joint
            else [first._check_training_responses(y, n_rows)]
        )
    codes = (
        np.arange(n_rows) if groups is None else check_labels(groups, n_rows, {}, name="groups")[1]
    )
    if codes.max() < 2 * N_FOLDS:
        raise ValueError(
            f"Cross-validation needs more than {2 * N_FOLDS} rows, or groups. Add some."
        )
    folds = (np.random.default_rng(first.random_state).permutation(codes.max() + 1) % N_FOLDS)[
        codes
    ]

    def part(some: Indices) -> tuple[Table, Any]:
        own = {name: column[some] for name, column in zip(names, Y, strict=True)}
        return take_rows(X, some), own if is_joint else own[names[0]]

    trials = []
    for fold in range(N_FOLDS):
        training, test = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        with rows.relay(lines[training].tolist()):
            fitted = clone(model).fit(
                *part(training), groups=None if groups is None else codes[training]
            )
        with rows.relay(lines[test].tolist()):
            trials.append(Trial.of(fitted, *part(test), level, options))
    order = np.argsort(np.argsort(folds, kind="stable"))
    boxes = np.concatenate([each.boxes for each in trials])[order]
    return trials[-1]._replace(rows=X, boxes=boxes, y=np.column_stack(Y))
