"""What a release is held to: its signatures, its answers and its pickles.

With the release installed, and `tests` on the path, `python released.py FOLDER` records them.
A recorded folder is never rewritten.
"""

import importlib
import inspect
import itertools
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from helpers import LastRowsMean
from scipy import sparse

from cdconf import ConformalLasso, ConformalRegressor, Grid

MODULES = ["cdconf", "cdconf.baselines", "cdconf.datasets", "cdconf.parity", "cdconf.plot"]
LEVELS = [0.5, 0.8, 0.9]
FIXED = Grid([-4, -2, 0, 1, 3, 4, 9], [-3, -1, 0.2, 2, 3.9, 6], fixed=True)


def public_callables():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", value
            for owner in reversed(getattr(value, "__mro__", ())):
                for member in vars(owner) if owner.__module__.startswith("cdconf") else ():
                    if not member.startswith(("_", "set_")):  # scikit-learn adds the second kind
                        yield f"{module.__name__}.{name}.{member}", getattr(value, member)


def signatures():
    """By public name: each argument's name, kind and default."""

    def describe(value):
        if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
            return []
        arguments = inspect.signature(value).parameters.values()
        return [[each.name, each.kind.name, repr(each.default)] for each in arguments]

    return {name: describe(value) for name, value in public_callables()}


def table(p=6, container=np.asarray):
    """40 training rows and 6 test rows, of which the last extrapolates."""
    rng = np.random.RandomState(p)  # this generator's stream is frozen
    X = rng.normal(size=(46, p)) * (rng.uniform(size=(46, p)) < 0.8) + np.arange(p) % 2
    X[-1, :3] = 5
    y = 1 + X[:, :3].sum(axis=1) + rng.standard_t(5, size=46)
    return container(X[:40]), y[:40], container(X[40:]), y[40:]


def frame(rows):
    return pd.DataFrame(rows, columns=pd.Index(list("abcdef"), dtype=object))


def stored_models():
    """By name: a model of each kind, and its table."""
    mean = LastRowsMean()
    return {
        "scaled": (ConformalLasso(), table()),
        "wide": (ConformalLasso(grid=30), table(p=300)),
        "exact": (ConformalLasso(0.1, method="exact"), table()),
        "ridge": (ConformalLasso(0.2, l1_ratio=0.0, grid=FIXED), table()),
        "exact_ridge": (ConformalLasso(0.2, l1_ratio=0.0, method="exact"), table(p=60)),
        "sparse": (ConformalLasso(0.1, l1_ratio=0.5), table(60, sparse.csr_array)),
        "random_rounding": (ConformalLasso(grid=9, rounding="random", random_state=3), table()),
        "approximate": (ConformalLasso(0.1, method="approximate", grid=30), table()),
        "lasso_frame": (ConformalLasso(method="cpdd", tails="clip"), table(container=frame)),
        "regressor": (ConformalRegressor(mean, grid=FIXED), table()),
        "regressor_sparse": (ConformalRegressor(mean, grid=5), table(6, sparse.csr_array)),
        "regressor_frame": (ConformalRegressor(mean, grid=5), table(container=frame)),
        "trimming": (ConformalRegressor(mean, grid=8, trim=0.1, random_state=1), table()),
    }


def settings():
    """By name: a model with every argument of the release spelled out, and its table."""
    penalties = [("scaled", 1.0), (0.1, 1.0), (0.1, 0.3), (0.1, 0.0)]
    methods = ["cpdm", "cpdd", "approximate", "approximate_cell", "exact"]
    flags = [(True, True), (False, False), (True, False), (False, True)]
    grids = itertools.cycle(itertools.product([25, 4, FIXED.points], ["open", "clip"], [6, 50]))
    found = {}
    for (alpha, ratio), method, (centred, scaled) in itertools.product(penalties, methods, flags):
        grid, tails, p = next(grids)
        if (alpha, method) != ("scaled", "exact"):
            tails = "open" if method == "exact" else tails
            model = ConformalLasso(alpha, l1_ratio=ratio, method=method, grid=grid, tails=tails)
            model.set_params(fit_intercept=centred, standardize=scaled)
            found[f"{method}-{alpha}-{ratio}-{centred}-{scaled}"] = model, table(p)
    for name, (model, data) in stored_models().items():
        found[name] = model.set_params(tails="clip" if model.tails == "clip" else "open"), data
    return found


def answers(model, X, y):
    """One flat list, in which each set starts with its number of pieces."""
    parts = [model.predict(X), [-1 if (bound := model.coverage_bound()) is None else bound]]
    parts += [] if model.grid_ is None else [model.grid_]
    parts += [] if model.method.startswith("approximate") else [model.predict_pvalue(X, y)]
    for sets in model.predict_set(X, LEVELS):
        parts += [np.append(len(pieces), pieces) for pieces in sets]
    return np.concatenate(parts)


def record(folder):
    lines = [f"{json.dumps(name)}: {json.dumps(found)}" for name, found in signatures().items()]
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    found = {}
    for name, (model, (X, y, *new)) in settings().items():
        found[name] = answers(model.fit(X, y), *new)
    for name, (model, (X, y, *new)) in stored_models().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model.fit(X, y)))
        found[f"stored-{name}"] = answers(model, *new)
    (folder / "unfitted.pickle").write_bytes(
        pickle.dumps([ConformalLasso(), ConformalRegressor(LastRowsMean())])
    )
    np.savez_compressed(folder / "answers.npz", **found)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
