"""docs/kernel.md's definition by brute force: every candidate inverted on the n + 1 rows."""

import math
from fractions import Fraction

import numpy as np
from sklearn.gaussian_process.kernels import Matern

from cdconf import ConformalKernelRidge

ALPHAS = np.geomspace(1e-3, 10**1.5, 10)
SCORES = {"both": [abs], "upper": [np.positive], "lower": [np.negative]}
SCORES["equal_tails"] = SCORES["upper"] + SCORES["lower"]


def scales(X):
    deviations = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
    return 2 ** np.round(np.log2(deviations) + 1e-10)


def standardized(X, kernel):
    """The columns that the kernels see, and their width."""
    Z, n_scaled, variance = X / scales(X), X.shape[1], 0
    for j in range(X.shape[1]) if "auto" in np.atleast_1d(kernel).tolist() else []:
        values, counts = np.unique(X[:, j], return_counts=True)
        if len(values) <= 2:
            Z[:, j] = (X[:, j] == values[-1]) & (counts.max() < len(X) - 1)
            n_scaled, variance = n_scaled - 1, variance + Z[:, j].var()
    unit = max(n_scaled, 1)
    return Z, unit * 2 ** np.round(np.log2((n_scaled + variance) / unit or 1))


def matrices(Z, p, kernel):
    if isinstance(kernel, list):
        return [K for one in kernel for K in matrices(Z, p, one)]
    if kernel != "auto":
        return [Z @ Z.T if kernel == "linear" else kernel(Z)]
    W = np.c_[Z, np.arcsinh(8 * Z)]
    laplace = np.exp(-abs(Z[:, None] - Z).sum(axis=2) / p)
    mixed = W @ W.T / p + Matern(6 * p**0.5)(W) + 0.1 * laplace
    return [0.1 * Z @ Z.T / p, mixed, Matern(4 * p**0.5)(Z)]


def transform(y, name):
    """The transformed responses, and what tells this transform from others."""
    if name != "auto":
        return (y if name is None else getattr(np, name)(y)), name
    N = len(y)
    low, middle, high = np.sort(y)[[N // 10, N // 2, N - 1 - N // 10]]
    curves = [(np.log, np.reciprocal, 0.25), (np.sqrt, lambda y: 0.5 / np.sqrt(y), 0.75)]
    for curve, slope, power in curves if N >= 20 and low >= 0 and middle > 0 else []:
        if 2 * middle**power < low**power + high**power:
            knots = 2 ** np.floor(np.log2(max(low, high / 256))) / 2, 2 ** np.ceil(np.log2(high))
            inside = np.clip(y, *knots)
            return curve(inside) + slope(inside) * (y - inside), (curve.__name__, *knots)
    return y, None


class Definition:
    """Of a fit on all the rows of X."""

    def __init__(self, X, kernel="auto", alpha="auto", standardize=True, target_transform="auto"):
        self.target_transform = target_transform
        Z, width = standardized(X, kernel) if standardize else (X, X.shape[1])
        self.invert(matrices(Z, width, kernel), ALPHAS if alpha == "auto" else np.atleast_1d(alpha))

    def invert(self, kernel_matrices, alphas):
        self.precisions, self.log_determinants = [], []
        for K in kernel_matrices:
            for penalty in alphas:
                C = K + penalty * np.eye(len(K))
                inverse = np.linalg.inv(C)
                inverse = (inverse + inverse.T) / 2
                sums = inverse.sum(axis=1)
                self.precisions.append(inverse - np.outer(sums, sums) / sums.sum())
                self.log_determinants.append(np.linalg.slogdet(C)[1] + np.log(sums.sum()))
        self.precisions = np.array(self.precisions)
        self.log_determinants = np.array(self.log_determinants)

    def fit(self, y):
        """The winner, the transformed responses, and the residuals in the last row's units."""
        t, _ = transform(y, self.target_transform)
        centred = t - np.median(t)  # P 1 = 0, so this only saves digits
        misfits = np.maximum(self.precisions @ centred @ centred, 1e-300)
        winner = np.argmin((len(y) - 1) * np.log(misfits) + self.log_determinants)
        P = self.precisions[winner]
        return winner, t, P @ centred / np.sqrt(P.diagonal() * P[-1, -1])

    def shares_below(self, y, side, weights):
        """For each score of the side, the share of the weight that is below the last row's."""
        _, t, residuals = self.fit(y)
        tie = 1e-8 * ((t[:-1] - t[0]).std() or abs(t[0]) or 1)
        return [
            Fraction(weights @ (score(residuals) + tie < score(residuals[-1]))) / int(weights.sum())
            for score in SCORES[side]
        ]


def probes(intervals, y, margin):
    """Just inside and just outside every end, and values from the middle to far out."""
    spread, ends = (y - y[0]).std() or 1, intervals[np.isfinite(intervals)]
    steps = margin * (spread + abs(ends - y.mean()))
    far = spread * np.geomspace(0.11, 1e4, 12)
    return np.r_[ends - steps, ends + steps, y.mean() - far, y.mean() + far]


def assert_is_the_definition(
    X, y, X_new, level=0.8, *, side="both", strata=None, shift_weight=None, margin=1e-5, **options
):
    """`strata` and the whole-number `shift_weight` are of the training rows, then the test rows."""
    n, level = len(y), Fraction(str(level))

    def extras(rows):
        given = {"strata": strata, "shift_weight": shift_weight}
        return {name: values[rows] for name, values in given.items() if values is not None}

    model = ConformalKernelRidge(**options).fit(X, y, **extras(slice(n)))
    sets = model.predict_set(X_new, float(level), side=side, **extras(slice(n, None)))
    for row, (x, intervals) in enumerate(zip(X_new, sets, strict=True)):
        definition, members = Definition(np.vstack([X, x]), **options), np.r_[:n, n + row]
        weights = np.ones(n + 1, int) if shift_weight is None else shift_weight[members]
        if strata is not None:
            weights = weights * (strata[members] == strata[n + row])
        trials = probes(intervals, y, margin)
        least = {"log": 0, "sqrt": 0, "log1p": -1}.get(model.target_transform, -math.inf)
        trials = trials[trials > least]
        shares = [definition.shares_below(np.r_[y, z], side, weights) for z in trials]
        p_values = [min(len(each) * (1 - max(each)), 1) for each in shares]

        inside = [any(low <= z <= high for low, high in intervals) for z in trials]
        assert inside == [p_value > 1 - level for p_value in p_values], (row, intervals, trials)
        copies = np.full(len(trials), row)
        ours = model.predict_pvalue(X_new[copies], trials, side=side, **extras(n + copies))
        np.testing.assert_allclose(ours, np.array(p_values, float), rtol=1e-12)
    return sets
