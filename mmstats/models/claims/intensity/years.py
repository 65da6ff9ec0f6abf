"""Good and bad years: an effect for each year on the log of the rate, as a stationary AR(1) series.

Years count back from the end of the window, so the future starts with a new one. Their effects are random
variables and not coefficients, so they are no `Part`.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.data import Observed

_YEARS_WITHOUT_DATES = 10
_SLACK = 0.04  # of a year: a stub at the start of the window that gets no effect of its own


def year_length(claims: Observed) -> float:
    """Elapsed times have no years, so a tenth of their window stands for one."""
    return 1.0 if claims.time_unit == "year" else claims.duration / _YEARS_WITHOUT_DATES


def mean_year_length(portfolios: Sequence[Observed]) -> float:
    return float(np.mean([year_length(claims) for claims in portfolios]))


def year_count(claims: Observed) -> int:
    return max(int(np.ceil(claims.duration / year_length(claims) - _SLACK)), 1)


def most_years(portfolios: Sequence[Observed]) -> int:
    return max(map(year_count, portfolios))


def year_edges(claims: Observed) -> Floats:
    """From 0 to the end of the window. The first year may be short."""
    inner = claims.duration - year_length(claims) * np.arange(year_count(claims) - 1, 0, -1)
    return np.concatenate([[0.0], inner, [claims.duration]])


def years_of(claims: Observed, edges: Floats) -> np.ndarray:
    """The year of each cell as an index from the end: -1 for the latest."""
    middles = (edges[1:] + edges[:-1]) / 2
    return np.searchsorted(year_edges(claims)[1:-1], middles) - year_count(claims)


def next_effects(latest: Floats, spread: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the next year's effect."""
    return correlation * latest, spread * np.sqrt(1 - correlation**2)


def simulate_effects(
    draws: xr.Dataset, years: int, paths: int, rng: np.random.Generator, *, onward: bool = True
) -> Floats:
    """By (draw, path, year): `onward` from each draw's latest year, or else a new series."""
    effects = np.zeros((draws.sizes["draw"], paths, years))
    if "year_effect" not in draws:
        return effects
    spread, correlation = (draws[name].values[:, None] for name in ("year_spread", "year_correlation"))
    latest = draws["year_effect"].values[:, -1:] if onward else spread * rng.normal(size=effects.shape[:2])
    for year in range(years):
        mean, deviation = next_effects(latest, spread, correlation)
        latest = effects[..., year] = mean + deviation * rng.normal(size=effects.shape[:2])
    return effects
