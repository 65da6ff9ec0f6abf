"""The stopwatch that the benchmarks share."""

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
