"""Warns if the rows that a model is checked on include its training rows.

Rows also repeat by nature. But then twins are as common within the training rows, and within the
test rows, as between the two.
"""

import numpy as np
from scipy import sparse
from scipy.stats import binom

from cdconf._base import ConformalBase
from cdconf._models.generic.refitter import EstimatorRefitter
from cdconf._models.kernel.refitter import KernelRefitter
from cdconf._models.lasso.linear import LinearRefitter
from cdconf._models.own_estimator import BothWays
from cdconf._models.pilot.refitter import PilotRefitter
from cdconf._models.protocol import Refitter
from cdconf._tables.containers.matrices import dense
from cdconf._tabular import ConformalTabular
from cdconf._utils.hashing import Hashes, hash_matrix
from cdconf._utils.types import Floats, Table
from cdconf._utils.warn import collected, warn

CHANCE = 1e-4


def warn_of_training_rows(model: ConformalBase, X: Table, y: Floats) -> int:
    """Return how many it found. With a pilot and no reserve, a model knows only its peers."""
    with collected():  # predicting has given them
        if isinstance(model, ConformalTabular) and model._reserve is not None:
            procedure, rows = model._reserve.procedure, model._readings(X)
        else:
            procedure, rows = model._procedure, model._test_rows(X)
    responses = procedure.refitter.plans[0].y, procedure.stretches.transforms[0](y)
    known, new = (
        hash_matrix(each[:, None], 1) ^ own
        for each, own in zip(responses, _hashes(procedure.refitter, rows), strict=True)
    )
    codes = np.unique(np.append(known, new), return_inverse=True)[1]
    before, now = (
        np.bincount(each, minlength=codes.max() + 1) for each in np.split(codes, [len(known)])
    )
    between, pairs = int(before @ now), int((before + now) @ (before + now - 1)) // 2
    share = 2 * len(known) * len(new) / (len(codes) * (len(codes) - 1))
    if not (between and binom.sf(between - 1, pairs, share) < CHANCE):
        return 0
    count = int(now[before > 0].sum())
    warn(
        f"At least {count:,} of these {len(new):,} rows are training rows of the model, "
        "which make its coverage look too good. Use rows that it has not seen."
    )
    return count


def _hashes(refitter: Refitter, rows: Table) -> tuple[Hashes, Hashes]:
    """Of the rows that it keeps, and of these. Sparse ones are told apart by their responses."""
    if isinstance(refitter, EstimatorRefitter):
        return refitter.training.hashes, refitter.recipe.hashes(rows)
    if isinstance(refitter, PilotRefitter):
        rows = rows.values if isinstance(rows, BothWays) else rows
        known = refitter.values[:, : rows.shape[1]]
    elif isinstance(refitter, KernelRefitter):
        known = refitter.X
    else:
        assert isinstance(refitter, LinearRefitter)
        design = refitter.design
        if sparse.issparse(known := design.transposed().T):
            return np.zeros(design.n_rows, np.uint64), np.zeros(rows.shape[0], np.uint64)
        rows = dense(rows) - design.pivot - design.remainder if design.centred else rows
    return hash_matrix(known, 0), hash_matrix(dense(rows), 0)
