"""The returns on the reserve in the simulated years of a joint fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.projection.line_ahead import FutureClaims, Moments

_INTEREST, _EXCESS, _VARIANCE, _NOISE = range(4)


class YearReturns(NamedTuple):
    """The sums from the start of the year of the interest, and of the asset's excess drift, variance and noise."""

    by_row: Floats  # (4, row)
    by_year: Floats  # (4, year), at its end

    @classmethod
    def joined(cls, parts: Sequence["YearReturns"]) -> "YearReturns":
        return cls(*(np.hstack(each) for each in zip(*parts, strict=True)))

    def of(self, rows: np.ndarray, years: np.ndarray) -> "YearReturns":
        return YearReturns(self.by_row[:, rows], self.by_year[:, years])

    def discounts(self, fraction: float) -> Floats:
        """By row, the capital that grows to 1 by then, with this share of it kept in the asset."""
        interest, excess, variance, noise = self.by_row
        return np.exp(fraction**2 * variance / 2 - interest - fraction * (excess + noise))

    def excess_growth(self, fraction: float) -> Floats:
        """By year, what a unit is expected to earn beyond the interest, given the regimes."""
        return np.exp(self.by_year[_INTEREST]) * np.expm1(fraction * self.by_year[_EXCESS])


class MarketAhead(NamedTuple):
    """It reads the draws of `with_market`."""

    interest: Floats  # one, or one for each of the market's regimes

    def simulate(
        self, values: dict[str, Any], moments: Moments, claims: FutureClaims, rng: np.random.Generator
    ) -> YearReturns:
        drift, volatility = values["drift"], values["volatility"]
        regime = moments.regime * len(drift) // len(values["start"])
        interest = (self.interest + np.zeros(len(drift)))[regime]
        steps = np.array([interest, drift[regime] - interest, volatility[regime] ** 2]) * moments.wait
        steps = np.vstack([steps, np.sqrt(steps[_VARIANCE]) * rng.normal(size=len(regime))])
        sums = np.cumsum(steps, axis=1)
        sums -= (sums - steps)[:, moments.firsts[moments.path]]
        return YearReturns(sums[:, claims.moment], np.add.reduceat(steps, moments.firsts, axis=1))


def with_market(values: dict[str, Any], market: dict[str, Any]) -> dict[str, Any]:
    """One draw of the claims, with the `market` of `invested_setup`.

    A separate chain of the market joins that of the claims, whose regime then changes fastest.
    """
    values = values | {name: market[name] for name in ("drift", "volatility", "start")}
    if "market_generator" not in market:
        return values
    switches = market["market_generator"]
    same = np.eye(len(switches))
    start = market["start"].reshape(-1, len(same))
    beside = np.kron(switches, np.eye(len(start)))
    values["start"] = start.T.ravel()
    if "rates" in values:
        generator = np.kron(same, values["generator"]) + beside
        return values | {"generator": generator, "rates": np.tile(values["rates"], len(same))}
    return values | {"D0": np.kron(same, values["D0"]) + beside, "D1": np.kron(same, values["D1"])}
