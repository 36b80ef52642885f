"""Prediction intervals for scikit-learn's diabetes table."""

import time

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from cdconf import ConformalLasso

LEVEL = 0.9


def main() -> None:
    X, y = load_diabetes(return_X_y=True)
    X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.5, random_state=0)
    model = ConformalLasso().fit(X_train, y_train)

    start = time.perf_counter()
    sets = model.predict_set(X_test, LEVEL)
    seconds = time.perf_counter() - start

    print(f"{len(y_train)} training rows, {len(y_test)} held out, level {LEVEL}\n")
    print("  lower   upper  observed")
    for (lower, upper), observed in zip(sets.hull()[:5], y_test[:5], strict=True):
        print(f"{lower:7.1f} {upper:7.1f} {observed:9.0f}")
    print(f"\nheld-out coverage  {np.mean(sets.contains(y_test)):.3f}")
    print(f"proven bound       {model.coverage_bound(LEVEL):.3f}, on average over training sets")
    print(f"rows a second      {len(y_test) / seconds:,.0f}")


if __name__ == "__main__":
    main()
