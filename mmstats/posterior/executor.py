"""Work on all cores."""

import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import loky

from mmstats._checks import as_integer

_WORTH_A_POOL = 3.0  # seconds of work; starting a worker takes about half as long
_QUEUED_PER_WORKER = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def core_count(cores: int | None) -> int:
    return loky.cpu_count() if cores is None else as_integer(cores, "cores", 1)


def _reducers() -> dict[type, Callable[[Any], Any]]:
    """SciPy's `Normal` comes back from a pickle as the standard normal law, whatever its parameters were."""
    stats = sys.modules.get("scipy.stats")
    return {stats.Normal: _reduce_normal} if stats else {}


def _reduce_normal(law: Any) -> tuple[Any, ...]:
    return partial(type(law), mu=law.mu, sigma=law.sigma), ()


def map_chunks(work: Callable[[Any], Any], chunks: Sequence[Any], cores: int) -> Iterator[tuple[int, Any]]:
    """Yield the position of each chunk and the result of `work` on it, in any order. Lambdas will do.

    This process is one of the cores, and takes the first chunks alone. That compiles the
    kernels once, and shows whether the rest is worth starting other processes for.
    """
    waiting, sent = deque(range(len(chunks))), dict[Future[Any], int]()
    pool, workers = None, min(cores - 1, len(chunks) // 2)
    try:
        while waiting or sent:
            while pool and len(waiting) > 1 and len(sent) < _QUEUED_PER_WORKER * workers:
                position = waiting.pop()
                sent[pool.submit(work, chunks[position])] = position
            if waiting:
                position, start = waiting.popleft(), time.perf_counter()
                result = work(chunks[position])
                remaining = (time.perf_counter() - start) * len(waiting)
                if not pool and workers and position and remaining > _WORTH_A_POOL:
                    pool = loky.get_reusable_executor(
                        workers, timeout=60, env=_ONE_THREAD, job_reducers=_reducers()
                    )
                yield position, result
            for future in [future for future in sent if future.done() or not waiting]:
                position = sent.pop(future)
                if isinstance(future.exception(), pickle.PicklingError):
                    if pool:
                        warnings.warn("the work cannot be pickled, so it runs on one core", stacklevel=2)
                    pool, workers = None, 0
                    waiting.append(position)
                else:
                    yield position, future.result()
    finally:
        for future in sent:
            future.cancel()
