"""What the tests of several stages share."""

import numpy as np
from helpers import (
    assert_same_sets,
    refitter_of,
    variant,
)

from cdconf import _core


def assert_same_without_shortcuts(model, X_new, atol):
    plain = variant(model, skip=False, pivot=False).predict_set(X_new, 0.8)
    assert_same_sets(model.predict_set(X_new, 0.8), plain, atol)
    assert_same_sets(variant(model, skip=False).predict_set(X_new, 0.8), plain, atol)


def refit(model, X_new, trial_values):
    """The n + 1 residuals of each row's refit, and the sweep that made them."""
    refitter = refitter_of(model)
    sweep = _core.Sweep(refitter.fits[0].solver, refitter.plans[0].y_fitted)
    return sweep.find_residuals(np.ascontiguousarray(X_new), trial_values, trial_values), sweep
