"""Counts of refits, which no public method gives."""

import math
from typing import Any
from unittest import mock

import numpy as np

from .workloads import LEVEL


def solves_per_row(model: Any, rows: Any, level: Any = LEVEL, **options: Any) -> float:
    """`options` are those of `predict_set`."""
    if not hasattr(model, "_procedure"):  # asv also runs this on version 0.1
        n_rows = len(model._refitter.plan.y) + 1
        ranks = [math.ceil(each * n_rows) for each in np.atleast_1d(level)]
        return float(model._refitter.build_sets(rows, 0, ranks).n_refits / rows.shape[0])
    refitter, counts = model._procedure.refitter, []
    build_sets = refitter.build_sets

    def counted(*arguments: Any) -> Any:
        effort = build_sets(*arguments)
        counts.append(effort.n_refits)
        return effort

    with mock.patch.object(refitter, "build_sets", counted):
        model.predict_set(rows, level, **options)
    return float(sum(counts) / rows.shape[0])
