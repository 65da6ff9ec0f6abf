"""The stopwatch that the benchmarks share."""

import os
import time
from collections.abc import Callable


def best_time(work: Callable[[], object], seconds: float = 2.0) -> float:
    """The least time of `work`, over at least three runs after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def use_one_core() -> None:
    """Keep this process, and the threads that it starts from now on, on one core, where the system allows."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def least_cpu_times(*sides: Callable[[], object], rounds: int = 3, seconds: float = 0.2) -> list[float]:
    """The least CPU time of each side, already warm. They take turns of one run, or as many as fill `seconds`."""
    least = [float("inf")] * len(sides)
    for _ in range(rounds):
        for number, work in enumerate(sides):
            spent = 0.0
            while spent < seconds:
                start = time.process_time()
                work()
                taken = time.process_time() - start
                least[number], spent = min(least[number], taken), spent + taken
    return least


def verdict(ratio: float, target: float | None = None) -> str:
    """How many times as fast mmstats is, and whether that misses the target."""
    text = f"{ratio:,.{0 if ratio >= 20 else 2}f} times as fast"
    return text if target is None else f"{text} (target {target:g}{', MISSED' * bool(ratio < target)})"
