"""The one route from draws to probabilities of ruin."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats._progress import stage
from mmstats.posterior.executor import map_chunks
from mmstats.ruin import RiskProcess
from mmstats.ruin.probability import solve
from mmstats.ruin.solution import Tolerance

# Far below the Monte Carlo error of a band, and affordable thousands of times.
TOLERANCE = Tolerance(relative=1e-3, nodes_for_kinks=96)
_CHUNK = 40
NUMBER = "draw_number"  # a plain coordinate: an index would make each selection several times slower


class Solved(NamedTuple):
    """Results by draw."""

    probability: Floats  # (draw, capital)
    error: Floats
    loses_money: np.ndarray  # whether ruin is certain without a horizon
    infinite_mean: np.ndarray
    method: np.ndarray


@dataclass(frozen=True)
class Recipe:
    """What a worker needs to turn draws into probabilities."""

    build_process: Callable[[xr.Dataset], RiskProcess]
    horizon: float | None
    initial: Any

    def process(self, draw: xr.Dataset) -> RiskProcess:
        process = self.build_process(draw)
        if not isinstance(process, RiskProcess):
            raise InputError(f"build_process must return a RiskProcess, not {process!r:.60}")
        return process

    def solve(self, capital: Floats, draws: xr.Dataset) -> Solved:
        rows = []
        for position, number in enumerate(draws[NUMBER].values):
            draw = draws.isel(draw=position)
            try:
                process = self.process(draw)
                initial = process.arrivals._initial_law(
                    self.initial(draw) if callable(self.initial) else self.initial
                )
                probability, error, method = solve(process, capital, self.horizon, initial, TOLERANCE)
            except InputError as problem:
                raise InputError(f"in draw {number}, {problem}") from None
            infinite = np.isinf(process._mean_claims[process.arrivals.rates > 0]).any()
            rows.append((probability, error, process._long_run()[1][initial > 0].all(), infinite, method))
        return Solved(*map(np.array, zip(*rows, strict=True)))


def solve_draws(recipe: Recipe, draws: xr.Dataset, capital: Floats, cores: int, progress: bool) -> Solved:
    count = draws.sizes["draw"]
    chunks = [draws.isel(draw=slice(start, start + _CHUNK)) for start in range(0, count, _CHUNK)]
    parts = {}
    with stage(f"Solving for ruin in {count:,} draws", progress, count) as advance:
        for position, part in map_chunks(partial(recipe.solve, capital), chunks, cores):
            parts[position] = part
            advance(len(part.probability))
    return Solved(*map(np.concatenate, zip(*(parts[position] for position in sorted(parts)), strict=True)))
