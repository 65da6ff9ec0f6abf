"""Posterior predictive checks: could the fitted model have produced these claims?"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.data import Claims
from mmstats.models.binning import binned
from mmstats.processes import MMPP
from mmstats.processes.severities import Severity

_FEWEST_BINS = 4


class Check(NamedTuple):
    """A statistic of the data, and the same statistic of portfolios simulated from the posterior."""

    name: str
    observed: float
    replicated: Floats

    @property
    def share_above(self) -> float:
        """The share of simulated portfolios with a larger value; ties count half."""
        return float(np.mean(self.replicated > self.observed) + np.mean(self.replicated == self.observed) / 2)

    @property
    def surprising(self) -> bool:
        return not 0.01 <= self.share_above <= 0.99


def count_checks(claims: Claims, draws: xr.Dataset, rng: np.random.Generator) -> list[Check]:
    edges, counts = binned(claims)
    if len(counts) < _FEWEST_BINS:
        return []
    replicates = []
    for generator, rates in zip(draws["generator"].values, draws["rates"].values, strict=True):
        path = MMPP(generator, 0 * rates).simulate(edges[-1], seed=rng)
        knots = np.append(path.switch_times, edges[-1])
        exposure = np.append(0, np.cumsum(np.diff(knots) * rates[path.switch_regimes]))
        replicates.append(rng.poisson(np.diff(np.interp(edges, knots, exposure))))
    statistics = _count_statistics(np.array([counts, *replicates]), np.diff(edges))
    return [Check(name, float(values[0]), values[1:]) for name, values in statistics.items()]


def _count_statistics(counts: Floats, widths: Floats) -> dict[str, Floats]:
    expected = np.maximum(counts.sum(axis=1, keepdims=True), 1) * widths / widths.sum()
    residuals = (counts - expected) / np.sqrt(expected)
    squares = (residuals**2).sum(axis=1)
    return {
        "Dispersion of counts (1 if Poisson)": squares / (len(widths) - 1),
        "Correlation of consecutive counts": (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)
        / (squares + 1e-300),
        "Busiest period over the average": (counts / expected).max(axis=1),
    }


def amount_checks(amounts: Floats, laws: Severity, rng: np.random.Generator) -> list[Check]:
    """Order statistics, simulated through the beta law of uniform ones, so that their cost is fixed."""
    count, descending, draws = len(amounts), np.sort(amounts)[::-1], len(laws.values[0])
    ranks = {"Median claim": (count + 1) // 2, "Largest claim": 1}
    if count >= 100:
        ranks = {"Median claim": (count + 1) // 2, "1-in-20 claim": round(count / 20), "Largest claim": 1}
    return [
        Check(name, float(descending[rank - 1]), laws.isf(rng.beta(rank, count + 1 - rank, (draws, 1)))[:, 0])
        for name, rank in ranks.items()
    ]
