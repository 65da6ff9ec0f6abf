"""Classical ruin of a reinsured book within its horizon."""

import numpy as np

from mmstats._checks import Floats
from mmstats._parallel.workers import Workers, in_order
from mmstats.ruin.query import Answer, Tolerance
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.paths import POOLING_ERROR, BookSimulator
from mmstats.ruin.reinsured.tilts import RAREST

METHOD = "importance sampling"
_CHUNK = 25_000  # paths
_MOST_STEPS = 4e8  # in all paths


def simulate_book(book: Book, capital: Floats, paths: int, rng: np.random.Generator) -> Answer:
    """All capitals share the paths. The error is the standard error."""
    simulator = BookSimulator(book)
    value, variance = simulator.ruin(capital, paths, rng)
    return Answer.by_capital(value.clip(0, 1), np.sqrt(variance), _method(simulator))


def refine_book(
    book: Book, capital: Floats, tolerance: Tolerance, rng: np.random.Generator, workers: Workers
) -> Answer:
    """With paths until the standard error is within the tolerance, or the work is too much."""
    simulator = BookSimulator(book)
    chunk = int(np.clip(_MOST_STEPS / simulator.steps / 16, 500, _CHUNK))
    most = max(int(_MOST_STEPS / simulator.steps / chunk), 1)
    found: list[tuple[Floats, Floats]] = []
    wanted = 1
    while len(found) < wanted:
        chunks = [(simulator, capital, chunk, stream) for stream in rng.spawn(wanted - len(found))]
        found += in_order(_one_chunk, chunks, workers)
        value, variance = np.mean(found, axis=0)
        wanted = int(min(np.ceil(np.max(variance / tolerance.at(value) ** 2)), most))
    error = np.hypot(np.sqrt(variance / len(found)), simulator.is_pooled * POOLING_ERROR * value + RAREST)
    return Answer.by_capital(
        value.clip(0, 1), error, f"{_method(simulator)}, of {chunk * len(found):,} paths"
    )


def _one_chunk(chunk: tuple[BookSimulator, Floats, int, np.random.Generator]) -> tuple[Floats, Floats]:
    simulator, *arguments = chunk
    return simulator.ruin(*arguments)  # type: ignore[arg-type]


def _method(simulator: BookSimulator) -> str:
    return f"{METHOD} with the small claims pooled" if simulator.is_pooled else METHOD
