"""A `RiskProcess` as the solvers read it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats, frozen
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.occurrences import Occurrence, Occurrences
from mmstats.contracts.programme import Programme
from mmstats.contracts.survival_table import large_claim, mean_claim
from mmstats.processes.arrivals import MAP, class_laws, initial_law
from mmstats.processes.markov import generator_from, off_diagonal, reachable
from mmstats.ruin.dividends import Inflow
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.surplus.base import Surplus
from mmstats.ruin.surplus.coefficient import Coefficient


@dataclass(eq=False, kw_only=True)
class RiskSurplus(Surplus):
    noun = "regime"

    arrivals: MAP
    laws: tuple[
        ClaimLaw, ...
    ]  # the distinct ones, of net claims; under a programme with memory, of gross ones
    claims: tuple[Occurrences, ...]  # the gross ones, likewise
    programme: Programme  # with the retention
    law_of: NDArray[np.int64]  # by regime, its place among them
    premium: Any  # net, by regime: an array, or a tuple if there are functions among them
    volatility: Any  # likewise
    income: Coefficient  # the premium by level
    noise: Coefficient  # the volatility by level
    speed: Coefficient | None
    injections: Inflow | None

    @property
    def class_laws(self) -> Floats:
        return class_laws(self.arrivals)

    @cached_property
    def kinds(self) -> tuple[tuple[Occurrence, ...], Floats]:
        """The distinct kinds of gross occurrence, and their shares by (regime, kind)."""
        kinds = list(dict.fromkeys(kind for claims in self.claims for kind in claims.kinds))
        shares = np.zeros((len(self.claims), len(kinds)))
        for row, claims in zip(shares, self.claims, strict=True):
            np.add.at(row, [kinds.index(kind) for kind in claims.kinds], claims.shares)
        return tuple(kinds), shares[self.law_of]

    def book(self, start: Floats, horizon: float) -> Book:
        """Its claims, reinsurance and investment. A premium that depends on the surplus is left out."""
        arrivals, (kinds, shares) = self.arrivals, self.kinds
        ends = np.cumsum([duration for duration, _ in self.stages])
        edges = np.concatenate([[0.0], ends[ends < horizon], [horizon]])
        held = [*(generator for _, generator in self.stages), arrivals.generator][: len(edges) - 1]
        at_claims, after_claim = off_diagonal(arrivals.D1), None
        if at_claims.any():
            held = [generator_from(np.maximum(off_diagonal(each) - at_claims, 0)) for each in held]
            after_claim = arrivals.D1 / np.where(arrivals.rates > 0, arrivals.rates, 1)[:, None]
        rates = np.tile(arrivals.rates[:, None] * shares, (len(held), 1, 1))
        premium = self.premium if self.income.constant else np.zeros(self.size)
        course = Course(edges, np.array(held), start, premium, (), rates, np.zeros_like(rates), np.nan)
        return Book(course, kinds, self.programme, after_claim, self.returns)

    def coefficients(self) -> list[Coefficient]:
        optional = self.speed, self.injections and self.injections.rate
        return [self.income, self.noise, *(coefficient for coefficient in optional if coefficient)]

    def is_plain(self) -> bool:
        extras = self.dividends or self.injections or self.speed or self.returns
        return self.income.constant and not (extras or any(self.noise.entries))

    def has_constant_terms(self) -> bool:
        return all(coefficient.constant for coefficient in self.coefficients())

    def is_uniform(self) -> bool:
        return not self.returns and self.has_constant_terms()

    def at(self, coefficient: Coefficient | None, levels: Floats, default: float = 0.0) -> Floats:
        if coefficient is None:
            return np.full((len(levels), self.size), default)
        return coefficient.at(levels, self.regimes, self.noun)

    def motion(self, levels: Floats) -> tuple[Floats, Floats]:
        drift, volatility = self.at(self.income, levels), self.at(self.noise, levels)
        if not self.returns:
            return drift, volatility
        held = np.maximum(levels, 0)[:, None]
        return drift + held * self.returns.drift, np.hypot(volatility, held * self.returns.volatility)

    def injection_rates(self, levels: Floats) -> Floats:
        return self.at(self.injections.rate if self.injections else None, levels)

    def jump_terms(self, levels: Floats, claims_only: bool) -> Floats:
        speed = self.at(self.speed, levels, 1.0)
        return speed if claims_only else np.hstack([speed, self.injection_rates(levels)])

    @cached_property
    def typical_claim(self) -> float:
        return max(law.severity.mean() if law.is_phase_type else large_claim(law) / 8 for law in self.laws)

    def scales(self) -> tuple[float, float]:
        return self.typical_claim, float(-self.arrivals.D0.diagonal().min()) or 1.0

    def initial_law(self, initial: Any) -> Floats:
        return initial_law(self.arrivals, initial)

    @cached_property
    def mean_claims(self) -> Floats:
        return frozen(np.array([mean_claim(law) for law in self.laws])[self.law_of])

    def large_claim(self) -> float:
        return max(large_claim(law) for law in self.laws)

    def cost_under(self, law: Floats) -> float:
        """The cost of claims per unit of time, when the regime has this law."""
        if self.has_memory:
            return self._yearly_cost(law) / self.programme.year
        flows = zip((law * self.arrivals.rates).tolist(), self.mean_claims.tolist(), strict=True)
        return sum((flow * mean for flow, mean in flows if flow > 0), 0.0)

    def _yearly_cost(self, law: Floats) -> float:
        from mmstats.ruin.aggregate.laws import total_mean  # whose kernels other processes need not load

        if (key := law.tobytes()) not in self._yearly_costs:
            year = replace(self, stages=(), returns=None).book(law, self.programme.year)
            self._yearly_costs[key] = total_mean(year, "net_cost")
        return self._yearly_costs[key]

    @cached_property
    def _yearly_costs(self) -> dict[bytes, float]:
        return {}

    @cached_property
    def long_run(self) -> tuple[Floats, NDArray[np.bool_]]:
        """Each draw of a band asks for this several times."""
        return self.long_run_with(self.premium)

    def long_run_with(self, income: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The laws of the closed classes of regimes that make money, and the regimes that can reach none."""
        laws = self.class_laws
        pays = [law @ income > self.cost_under(law) * (1 + 1e-14) for law in laws]
        if all(pays):
            return laws, np.zeros(self.size, dtype=bool)
        return laws[pays], self.never_reaching(laws[pays])

    def never_reaching(self, laws: Floats) -> NDArray[np.bool_]:
        """The regimes that lead to none of the classes with these laws."""
        return reachable(self.arrivals.generator) @ laws.sum(axis=0) == 0

    def has_infinite_mean(self) -> bool:
        if self.has_memory:
            return any(self.cost_under(law) == np.inf for law in self.class_laws)
        return np.inf in self.mean_claims[self.arrivals.rates > 0].tolist()
