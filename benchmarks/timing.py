"""Timing on a noisy machine."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from threadpoolctl import threadpool_limits

Key = TypeVar("Key")


def median_seconds(jobs: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """The jobs take turns, so that a slow spell of the machine falls on all of them."""
    times: dict[Key, list[float]] = {key: [] for key in jobs}
    with threadpool_limits(1):
        for _ in range(rounds):
            for key, job in jobs.items():
                start = time.perf_counter()
                job()
                times[key].append(time.perf_counter() - start)
    return {key: statistics.median(values) for key, values in times.items()}


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """In Markdown."""
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)
