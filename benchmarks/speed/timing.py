"""Timing on a noisy machine."""

import math
import random
import statistics
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

Key = TypeVar("Key")


def seconds_of(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def take_turns(
    timers: Mapping[Key, Callable[[], float]], rounds: int, enough: float = math.inf
) -> dict[Key, float]:
    """Each timer's median. No new round starts once they have taken `enough` seconds.

    They go in a shuffled order, so that slow spells and cold caches fall on all.
    """
    times: dict[Key, list[float]] = {key: [] for key in timers}
    deadline = time.perf_counter() + enough
    for _ in range(rounds):
        for key, timer in random.sample(list(timers.items()), len(timers)):
            times[key].append(timer())
        if time.perf_counter() > deadline:
            break
    return {key: statistics.median(values) for key, values in times.items()}


def median_seconds(
    jobs: Mapping[Key, Callable[[], object]], rounds: int, enough: float = math.inf
) -> dict[Key, float]:
    """On one BLAS thread."""
    timers = {key: partial(seconds_of, job) for key, job in jobs.items()}
    with threadpool_limits(1):
        return take_turns(timers, rounds, enough)
