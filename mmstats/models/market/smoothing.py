"""The likelihood of prices for the draws of a posterior, and what follows from it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import Claims
from mmstats.kernels.likelihood.returns import returns_likelihood
from mmstats.kernels.ruin.tail_index import tail_index
from mmstats.models.claims.draws import each_severity
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.severity.likelihood import amounts_of, log_densities
from mmstats.models.claims.specification import REGIME, Specification
from mmstats.models.market.steps import PriceSteps
from mmstats.posterior.draws import flat_draws

_DRAWS_FOR_THE_ERROR = 50
_MOST_TALLIES = 50_000


class MarketSmoother(NamedTuple):
    """`claims` and their `plan` are given if they share the chain."""

    steps: PriceSteps
    claims: Claims | None = None
    plan: Specification | None = None

    def passes(self, draws: xr.Dataset, pieces: np.ndarray) -> Iterator[tuple[float, Floats]]:
        """By draw, the log-likelihood and the law of the regime at each edge, given all data."""
        data, variance = self.steps.data(pieces), draws["volatility"].values ** 2
        occupancy = draws["occupancy"].values if "occupancy" in draws else np.ones(variance.shape)
        market = occupancy, draws["generator"].values, draws["drift"].values - variance / 2, variance
        for *own, of_claims in zip(*market, self._of_claims(draws), strict=True):
            arrays = (np.array(x, order="C") for x in (*own, *of_claims))
            value, *_, smoothed = returns_likelihood(*arrays, *data)
            if not np.isfinite(value):
                raise InputError(f"a draw of the posterior gives the data a log-likelihood of {value}")
            yield float(value), smoothed

    def _of_claims(self, draws: xr.Dataset) -> Iterator[tuple[Floats, Floats, Floats]]:
        """By draw, the rates, each step's exposure, and the marks."""
        count, marks = len(self.steps.spans), np.zeros((0, 0))
        if self.claims is None or self.plan is None:
            yield from [(np.ones(draws.sizes[REGIME]), np.zeros(count), marks)] * draws.sizes["draw"]
            return
        design, amounts = rate_design(self.claims, self.plan), amounts_of([self.claims])
        step, cell, length = self.steps.overlaps(design.edges)
        severities = each_severity(self.plan, draws)
        levels = design.each_past(draws)
        for rates, level, values in zip(draws["rates"].values, levels, severities, strict=True):
            if self.plan.severity_by_regime:
                marks = log_densities(self.plan, values, amounts)
            yield rates, np.bincount(step, level[cell] * length, count).astype(np.float64), marks

    def logliks(self, draws: xr.Dataset, pieces: np.ndarray) -> Floats:
        return np.array([value for value, _ in self.passes(draws, pieces)])

    def error(self, posterior: xr.Dataset, pieces: np.ndarray) -> float:
        """About the most by which the pieces shift any posterior mean, in posterior standard deviations.

        An error d in the log-likelihood shifts a mean by its covariance with d, so the spread of d
        bounds that. A finer rule shows most of d; the margin is for steps with many switches, where
        the error falls more slowly than with the square of the pieces.
        """
        if (size := posterior.sizes[REGIME]) == 1:
            return 0.0
        draws = flat_draws(posterior, _DRAWS_FOR_THE_ERROR)
        affordable = math.comb(4 * int(pieces.max()) + size, size) <= _MOST_TALLIES
        finer, margin = (4, 1.5) if affordable else (2, 3.0)
        return margin * float(np.std(self.logliks(draws, finer * pieces) - self.logliks(draws, pieces)))

    def final_laws(self, posterior: xr.Dataset, pieces: np.ndarray) -> xr.DataArray:
        laws = [smoothed[-1].copy() for _, smoothed in self.passes(flat_draws(posterior), pieces)]
        return posterior["drift"].copy(data=np.reshape(laws, posterior["drift"].shape))

    def probabilities(
        self, draws: xr.Dataset, pieces: np.ndarray, calendar: Callable[[Floats], np.ndarray]
    ) -> xr.DataArray:
        total = sum(smoothed for _, smoothed in self.passes(draws, pieces))
        coords = {"time": calendar(self.steps.edges), REGIME: np.arange(draws.sizes[REGIME])}
        return xr.DataArray(total / draws.sizes["draw"], coords, ("time", REGIME), "probability")


def tail_indices(market: xr.Dataset, fraction: Floats, interest: Floats) -> tuple[tuple[str, str], Floats]:
    """ξ by chain and draw, for a reserve with that fraction in the asset."""
    draws = flat_draws(market)
    drift = interest + fraction * (draws["drift"].values - interest)
    rows = zip(draws["generator"].values, drift, fraction * draws["volatility"].values, strict=True)
    indices = [tail_index(*(np.array(each, order="C") for each in row))[0] for row in rows]
    return ("chain", "draw"), np.reshape(indices, market["drift"].shape[:2])
