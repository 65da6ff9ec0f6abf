"""One draw's answer where no solver applies: under yearly terms of reinsurance, or with jumps in a price."""

import warnings
from enum import Enum

import numpy as np
import xarray as xr

from mmstats._errors import AccuracyWarning
from mmstats.ruin.criteria import Duration, mean_length
from mmstats.ruin.dispatch import NeedsSimulation, solve, suits_book
from mmstats.ruin.invested.solver import suits_elements
from mmstats.ruin.query import Answer, Query, Tolerance
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.surplus.base import Surplus
from mmstats.ruin.surplus.risk import RiskSurplus

# Variables of the draws, if they are simulated: the number of each one's random stream, and its number of paths.
STREAM, PATHS = "simulation_stream", "simulation_paths"
_USUAL_PATHS = 2000
_YEARS_WITHOUT_HORIZON, _GAUSSIAN_STEPS = 100, 200


class Way(Enum):
    SOLVED = "by a deterministic solver"
    SHARED_PATHS = "by paths that serve all capitals"
    OWN_PATHS = "by paths for each capital"


def way_of(surplus: Surplus, query: Query) -> Way:
    if not isinstance(surplus, RiskSurplus):
        return Way.SOLVED
    if surplus.has_memory:
        return Way.SHARED_PATHS if suits_book(surplus, query) else Way.OWN_PATHS
    if not (surplus.returns and surplus.returns.jumps):
        return Way.SOLVED
    is_classical = query.criterion is None and not query.grid_only and suits_elements(surplus)
    return Way.SOLVED if is_classical else Way.OWN_PATHS


def steps_of(surplus: Surplus, horizon: Duration | None) -> float:
    """About those of one path."""
    assert isinstance(surplus, RiskSurplus)
    kinds, shares = surplus.kinds
    rate = (surplus.arrivals.rates * (shares @ [kind.mean_count for kind in kinds])).max()
    if surplus.returns or any(surplus.noise.entries):
        rate += _GAUSSIAN_STEPS
    return float(5 + rate * (_YEARS_WITHOUT_HORIZON if horizon is None else mean_length(horizon)))


def with_paths(draws: xr.Dataset, paths: np.ndarray | int, first_stream: int = 0) -> xr.Dataset:
    count = draws.sizes["draw"]
    streams, each = first_stream + np.arange(count), np.zeros(count, dtype=np.int64) + paths
    return draws.assign({STREAM: ("draw", streams), PATHS: ("draw", each)})


def answer_of_book(book: Book, capital: np.ndarray, draw: xr.Dataset) -> Answer:
    from mmstats.ruin.reinsured.ruin import simulate_book  # whose kernels other bands need not load

    return simulate_book(book, capital, *_paths_and_stream(draw))


def answer_of(surplus: Surplus, query: Query, tolerance: Tolerance, draw: xr.Dataset) -> Answer:
    """A solver's, or else a simulator's, whose error is a standard error."""
    try:
        return solve(surplus, query, tolerance)
    except NeedsSimulation:
        from mmstats.ruin.simulation.estimate import simulate

    if isinstance(surplus, RiskSurplus) and way_of(surplus, query) is Way.SHARED_PATHS:
        return answer_of_book(surplus.book(query.starts[0], query.fixed_horizon or 0.0), query.capital, draw)
    with warnings.catch_warnings():  # what they say is in the error
        warnings.simplefilter("ignore", AccuracyWarning)
        return simulate(surplus, query, *_paths_and_stream(draw), 1)


def stream_of(draw: xr.Dataset) -> np.random.Generator:
    return np.random.default_rng(int(draw.variables[STREAM].values) if STREAM in draw.variables else 0)


def _paths_and_stream(draw: xr.Dataset) -> tuple[int, np.random.Generator]:
    return int(draw.variables[PATHS].values) if PATHS in draw.variables else _USUAL_PATHS, stream_of(draw)
