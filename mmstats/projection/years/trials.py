"""Programmes of reinsurance tried on the same simulated years: what each costs, and the capital that it leaves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.cession import Cession
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer
from mmstats.kernels.simulation.deficits import bridged_deficits
from mmstats.projection.future_claims import Futures
from mmstats.projection.years.estimates import Simulated
from mmstats.projection.years.sampling import Years, far_share

_NONE = np.empty(0)
# A year is kept more readily if it is among the worst: their chance in targets, and how readily.
_WORST, _READINESS = np.array([40, 10, 3]), np.array([0.05, 0.25, 1.0, 2.0])


class SmallClaims(NamedTuple):
    """What the peak of the deficit between two listed claims depends on, for the pooled ones."""

    below: float
    variance: float  # that each adds to their total, over their mean squared
    skew: float  # their third moment over three times their second and their mean

    @classmethod
    def of(cls, futures: Futures) -> "SmallClaims":
        line, below = futures.line, futures.line.listed_from
        if not below:
            return cls(0.0, 0.0, 0.0)
        edges = below * np.append(0, np.geomspace(1e-6, 1, 600))
        above = line.claims_above(futures.draws, edges) * line.insurer.limits.reaching(edges)
        sizes, counts = (edges[1:] + edges[:-1]) / 2, -np.diff(above)
        sizes /= np.average(sizes, weights=counts)
        second, third = (np.average(sizes**power, weights=counts) for power in (2, 3))
        dispersion = np.mean([each.get("cluster_dispersion", 0.0) for each in futures.draws])
        # Clusters make the jumps greater. These are the cumulants of a negative binomial sum.
        variance = second + dispersion
        return cls(below, variance, (third + 3 * dispersion * second + 2 * dispersion**2) / (3 * variance))


class Verdict(NamedTuple):
    """Expectations for a year, and the capital."""

    cost: float  # the treaties' premiums and charges, less commissions
    recovery: Simulated
    capital: Simulated
    profit: Simulated
    income: Simulated  # from the asset, beyond the interest; it is in the profit

    @property
    def margin(self) -> Simulated:
        return Simulated.certain(self.cost).plus(self.recovery, -1)

    def total_cost(self, cost_of_capital: float) -> Simulated:
        return self.margin.plus(self.capital, cost_of_capital).plus(self.income, -1)


@dataclass(frozen=True)
class Judge:
    """What all trials share."""

    premium: float  # gross
    target: float
    small: SmallClaims
    counts_far: bool  # whether expectations count claims beyond the far amount in full

    def thinned(
        self, portions: Iterable[Years], probes: Sequence[Programme], rng: np.random.Generator
    ) -> Years:
        """The years that are bad under any of the `probes`, and some of the others."""
        kept = []
        for years in portions:
            trial, chance = ProgrammeTrial(self, years, rng), years.weights.chance
            weights = years.weights._replace(chance=chance / chance.sum())
            rank = np.zeros(len(chance), dtype=int)
            for probe in probes:
                deficits = trial.deficits(probe, years.through(probe))[0]
                bounds = weights.exceeded(deficits, np.minimum(self.target * _WORST, 1))
                rank = np.maximum(rank, np.searchsorted(bounds, deficits))
            kept.append(years.thinned(np.minimum(_READINESS[rank] * np.sqrt(chance / chance.mean()), 1), rng))
        return Years.joined(kept)


class ProgrammeTrial:
    """Every programme meets the same claims, returns and peaks."""

    def __init__(self, judge: Judge, years: Years, rng: np.random.Generator) -> None:
        self.judge, self.years, self.weights = judge, years, years.weights
        claims, small = years.claims, judge.small
        pooled = (claims.event < 0) & (claims.amount < small.below)
        self._swing = pooled * small.variance * rng.standard_exponential(len(pooled)) / claims.number
        self._skew = small.skew / claims.number
        self._discounts = {0.0: _NONE} if years.returns is None else {}
        # By year, what puts the far claims' expectation, or nothing, in the place of their cost.
        self._far = (years.far_mean[:, 0] if judge.counts_far else 0.0) - years.far_cost[:, 0]
        self._claims = self.weights.mean(claims.totals(claims.cost) + self._far)

    def priced(self, programme: Programme) -> Programme:
        """At the pure premiums of these years."""
        recoveries, reinstated = self._expected(programme, self.years.through(programme))
        return programme.priced(np.array([each.value for each in recoveries]) / (1 + reinstated))

    def verdicts(
        self, programme: Programme, fractions: Sequence[float], loadings: Sequence[float | None] = ()
    ) -> list[Verdict]:
        """Of a priced programme, for each fraction of the reserve in the asset.

        `loadings` are by treaty. Where a layer's price came from one, that tells its recovery without error.
        """
        cession = self.years.through(programme)
        recoveries, reinstated = self._expected(programme, cession)
        costs = programme.costs(self.judge.premium) * (1 + reinstated)
        recovery = Simulated.certain(0.0)
        for cost, simulated, loading in zip(costs, recoveries, loadings or [None] * len(costs), strict=True):
            recovery = recovery.plus(
                simulated if loading is None else Simulated.certain(cost / (1 + loading))
            )
        profit = recovery.plus(self._claims, -1).shifted(self.judge.premium - costs.sum())
        found = []
        for fraction, deficits in zip(fractions, self.deficits(programme, cession, fractions), strict=True):
            capital, income = self.weights.quantile(deficits, self.judge.target), Simulated.certain(0.0)
            if self.years.returns is not None:  # the profit comes in evenly, so half of it is invested
                income = self.weights.mean(self.years.returns.excess_growth(fraction)).times(
                    capital.plus(profit, 0.5)
                )
            found.append(Verdict(float(costs.sum()), recovery, capital, profit.plus(income), income))
        return found

    def deficits(
        self, programme: Programme, cession: Cession, fractions: Sequence[float] = (0.0,)
    ) -> list[Floats]:
        """For each fraction, by year, the least capital that would have escaped ruin."""
        claims, premium = self.years.claims, self.judge.premium
        rows = claims.path, claims.time, cession.net + cession.charges, self._swing, self._skew
        lasting, income = (
            self._lasting(programme, cession),
            max(premium - programme.costs(premium).sum(), 0.0),
        )
        return [
            bridged_deficits(*rows, lasting, self._discount(fraction), income, len(claims.draw))
            for fraction in fractions
        ]

    def _discount(self, fraction: float) -> Floats:
        if fraction not in self._discounts:
            assert self.years.returns is not None
            self._discounts[fraction] = self.years.returns.discounts(fraction)
        return self._discounts[fraction]

    def _lasting(self, programme: Programme, cession: Cession) -> Floats:
        """By row, the share of it that was paid before a stop loss took over."""
        others = [stage for stage in programme.stages if getattr(stage[0], "per", None) != "year"]
        stops = [stage for stage in programme.stages if stage not in others]
        if not any(sum(layer.share for layer in stage if isinstance(layer, Layer)) >= 1 for stage in stops):
            return _NONE
        unstopped = self.years.through(
            replace(programme, stages=tuple(others), lines=programme.lines[: len(others)])
        )
        return np.divide(
            cession.net, unstopped.net, out=np.ones(len(cession.net)), where=unstopped.net > 0
        ).clip(0, 1)

    def _expected(self, programme: Programme, cession: Cession) -> tuple[list[Simulated], Floats]:
        """By treaty, the recovery, and the charges for each unit of premium."""
        by_treaty = zip(cession.recoveries.T, far_share(programme)[1], strict=True)
        recoveries = [self.weights.mean(own + share * self._far) for own, share in by_treaty]
        return recoveries, np.array([self.weights.mean(own).value for own in cession.reinstated.T])
