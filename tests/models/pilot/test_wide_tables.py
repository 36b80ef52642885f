"""The scale's regression on more columns than rows."""

import numpy as np
from helpers import peak_bytes

from cdconf._models.pilot import scale


def test_the_step_by_rows_is_the_step_by_columns():
    rng = np.random.default_rng(0)
    design, gradient = rng.normal(size=(20, 90)), rng.normal(size=90)
    precisions = np.geomspace(0.01, 1e5, 90)
    matrix = scale.INFORMATION * design.T @ design + np.diag(precisions)
    found = scale._solve_by_rows(design, precisions, gradient)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, gradient), rtol=1e-7, atol=1e-10)


def test_no_matrix_of_columns_by_columns_is_made():
    rng = np.random.default_rng(0)
    features = (rng.random((20, 1500)) < 0.1).astype(np.float32)
    sizes, design = rng.exponential(size=20), np.c_[rng.normal(size=(20, 5)), features, np.ones(20)]
    assert peak_bytes(lambda: scale._regress(sizes, design, features)) < 1500**2
