"""Work on all cores."""

import pickle
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import joblib

from mmstats._checks import as_integer

Result = TypeVar("Result")

_WORTH_A_POOL = 3.0  # seconds of work; starting the workers takes about half as long


def core_count(cores: int | None) -> int:
    return joblib.cpu_count() if cores is None else as_integer(cores, "cores", 1)


def map_chunks(
    work: Callable[[Any], Result], chunks: Sequence[Any], cores: int | None, done: Callable[[Any], None]
) -> list[Result]:
    """`work` on each chunk, in order. Lambdas and closures will do.

    The first chunks run here. That compiles the kernels once, raises a user's error
    with its own traceback, and shows whether the rest is worth starting processes for.
    """
    workers, results = core_count(cores), list[Result]()
    for position, chunk in enumerate(chunks):
        start = time.perf_counter()
        results.append(work(chunk))
        done(chunk)
        rest = chunks[position + 1 :]
        if position and workers > 1 and (time.perf_counter() - start) * len(rest) > _WORTH_A_POOL:
            try:
                return results + _in_processes(work, rest, workers, done)
            except pickle.PicklingError:
                warnings.warn(
                    "the work cannot be sent to other processes, so it runs on one core", stacklevel=2
                )
                workers = 1
    return results


def _in_processes(
    work: Callable[[Any], Result], chunks: Sequence[Any], workers: int, done: Callable[[Any], None]
) -> list[Result]:
    results = []
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            min(workers, len(chunks)), return_as="generator", batch_size=1, max_nbytes=None
        )
        for position, result in enumerate(pool(joblib.delayed(work)(chunk) for chunk in chunks)):
            results.append(result)
            done(chunks[position])
    return results
