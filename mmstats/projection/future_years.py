"""Future good and bad years: their mean, and what stands in for them where a solver cannot follow them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats.models.claims.intensity.years import next_effects
from mmstats.posterior.per_draw import STRATUM

YEAR_VARIABLES = ("latest_year", "year_spread", "year_correlation")
_MOST_YEARS, _LEVELS = 100, 7


def year_starts(horizon: float | None, length: float) -> Floats | None:
    """None if the horizon is as good as the long run. `length` is that of a year."""
    if horizon is None or horizon > _MOST_YEARS * length:
        return None
    return length * np.arange(max(np.ceil(horizon / length - 1e-9), 1), dtype=np.float64)


def mean_factors(draws: xr.Dataset, years: np.ndarray) -> Floats:
    """By (draw, year), the mean of what the year's effect puts on the rate. The next year is 0."""
    spread, correlation = (draws[name].values[:, None] for name in ("year_spread", "year_correlation"))
    decay = correlation ** (years + 1)
    return np.exp(draws["year_effect"].values[:, -1:] * decay + spread**2 * (1 - decay**2) / 2)


def shares_by_year(costs: Floats, edges: Floats, starts: Floats) -> Floats:
    """By (draw, year), from the costs by (draw, cell)."""
    overlaps = np.diff(np.clip(edges, starts[:, None], np.append(starts[1:], np.inf)[:, None]), axis=1)
    by_year = costs @ overlaps.T
    return by_year / by_year.sum(axis=1, keepdims=True)


def with_strata(draws: xr.Dataset) -> xr.Dataset:
    """Each draw then simulates its own years. Its quantiles are set when the draws to solve are chosen."""
    return draws.assign({STRATUM: xr.full_like(draws["year_weight"], 0.5)})


def drawn_factors(values: Mapping[str, Any]) -> Floats:
    """On the rate of each future year, at the draw's own quantiles."""
    effect, spread, correlation = (values[name] for name in YEAR_VARIABLES)
    effects = []
    for score in special.ndtri(values[STRATUM]):
        mean, deviation = next_effects(effect, spread, correlation)
        effects.append(effect := mean + deviation * score)
    return np.exp(effects)


def drawn_level(values: Mapping[str, Any]) -> float:
    """The mean of `drawn_factors` over the horizon, which ``year_weight`` makes relative to its expectation."""
    if STRATUM not in values or not values["year_spread"]:
        return 1.0
    return float(values["year_weight"] @ drawn_factors(values))


def long_run_variance(draws: xr.Dataset) -> Floats:
    """By draw, what a further year adds to the variance of the sum of the years' factors, if their mean is 1."""
    spread, correlation = draws["year_spread"].values[:, None], draws["year_correlation"].values[:, None]
    orders = np.arange(1, 30)  # of the series for exp(covariance) - 1, each of which is geometric in the lag
    decay = correlation**orders
    return (spread ** (2 * orders) / special.factorial(orders) * (1 + decay) / (1 - decay)).sum(axis=1)


def years_as_chain(draws: xr.Dataset, length: float) -> tuple[Floats, Floats, Floats]:
    """By draw, a chain of levels for the long run: its generator, its factors on the rate, and its law at the start.

    It steps between Gauss's points of the effect's normal law, with the drift of an Ornstein-Uhlenbeck process.
    Its pace gives the factors their `long_run_variance`. `length` is that of a year.
    """
    points, weights = special.roots_hermitenorm(_LEVELS)
    weights /= weights.sum()
    spread, correlation = draws["year_spread"].values[:, None], draws["year_correlation"].values[:, None]
    factors = np.exp(spread * points)
    factors /= (factors @ weights)[:, None]
    flows = -np.cumsum(weights * points)[:-1] / np.diff(points)  # between neighbours, at unit pace
    variance = 2 * (np.cumsum(weights * (factors - 1), axis=1)[:, :-1] ** 2 / flows).sum(axis=1)
    wanted = long_run_variance(draws)
    pace = np.divide(variance, wanted, out=np.ones(len(wanted)), where=wanted > 1e-16) / length
    steps = (np.diag(flows, 1) + np.diag(flows, -1)) / weights[:, None]
    generator = pace[:, None, None] * (steps - np.diag(steps.sum(axis=1)))
    latest = draws["year_effect"].values[:, -1:] / np.where(spread > 0, spread, 1)
    mean, deviation = next_effects(latest, np.ones_like(spread), correlation)
    start = special.softmax(np.log(weights) + (points**2 - ((points - mean) / deviation) ** 2) / 2, axis=1)
    return generator, factors, start
