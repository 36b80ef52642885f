"""Timing on a noisy machine."""

import random
import statistics
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from threadpoolctl import threadpool_limits

Key = TypeVar("Key")


def median_seconds(jobs: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """The jobs take turns in a shuffled order, so that slow spells and cold caches fall on all."""
    times: dict[Key, list[float]] = {key: [] for key in jobs}
    with threadpool_limits(1):
        for _ in range(rounds):
            for key, job in random.sample(list(jobs.items()), len(jobs)):
                start = time.perf_counter()
                job()
                times[key].append(time.perf_counter() - start)
    return {key: statistics.median(values) for key, values in times.items()}
