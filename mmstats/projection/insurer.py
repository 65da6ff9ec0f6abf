"""The insurer of a projection: what it keeps of each claim, what it charges, and its process in each draw."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.contracts.occurrences import Occurrence, Occurrences
from mmstats.contracts.policy_limits import Limits
from mmstats.contracts.programme import Programme
from mmstats.models.claims.draws import arrivals_by_draw, claim_shares, each_severity
from mmstats.models.claims.occurrences.laws import CATASTROPHE_VARIABLES, Catastrophes
from mmstats.models.claims.severity.likelihood import in_regime, severity_at
from mmstats.models.claims.specification import FAMILY, Specification
from mmstats.posterior.draws import flat_draws
from mmstats.processes import MAP, MMPP, PhaseType
from mmstats.processes.phase_severities import PhaseTypeExcess
from mmstats.processes.severity import Severity
from mmstats.projection.future_years import drawn_level
from mmstats.projection.occurrences import catastrophes_of, cluster_phases, clusters_of, mean_count
from mmstats.ruin import RiskProcess
from mmstats.ruin.surplus_process import with_stages

_DRAWS_FOR_COST = 2000


@dataclass(frozen=True)
class Insurer:
    """Builds each draw's risk process. It is sent to workers, so it holds no data."""

    plan: Specification
    threshold: float
    limits: Limits  # the policy limits and the retention
    options: dict[str, Any]
    premium: tuple[Any, ...] = ()
    durations: tuple[float, ...] = ()  # of the factor's stages before its last
    programme: Programme = field(
        default_factory=Programme
    )  # for what those leave; the premium is before its cost

    def __call__(self, draw: xr.Dataset) -> RiskProcess:
        return self.from_values(values_of(draw))

    def from_values(self, values: dict[str, Any]) -> RiskProcess:
        arrivals, laws = self.gross_claims(values)
        dispersion, speed = values.get("cluster_dispersion"), self.options.get("claim_speed") is not None
        has_phases = speed and not self.limits.retention and isinstance(self._limited(laws[0]), PhaseType)
        options: dict[str, Any] = self.options | {"reinsurance": self.programme}
        if has_phases and dispersion and not values.get("catastrophe_rate"):
            size, total = cluster_phases(self._limited(laws[0]), float(dispersion))
            process = RiskProcess(
                MMPP(arrivals.generator, arrivals.rates / size), total, self.premium, **options
            )
        elif dispersion or values.get("catastrophe_rate") or (speed and not has_phases):
            occurring, severities = self._occurrences(arrivals, laws, values)
            process = RiskProcess(occurring, severities, self.premium, **options)
        else:
            process = self.process(arrivals, laws, self.premium, self.options)
        if not self.durations:
            return process
        return with_stages(process, tuple(zip(self.durations, values["stages"], strict=True)))

    @property
    def constant_premium(self) -> float | tuple[float, ...] | None:
        """One, or one for each regime. None if it depends on the surplus."""
        if any(map(callable, self.premium)):
            return None
        return self.premium if len(self.premium) > 1 else self.premium[0]

    def gross_laws(self, values: dict[str, Any]) -> list[Severity]:
        """One, or one for each regime."""
        regimes = range(self.plan.regimes if self.plan.severity_by_regime else 1)
        return [severity_at(self.plan, in_regime(self.plan, values, k), self.threshold) for k in regimes]

    def at_price(self, values: dict[str, Any], log_price: float) -> dict[str, Any]:
        """A draw whose ordinary claims have grown by a factor."""
        if not log_price:
            return values
        prefix, family = self.plan.families[values.get(FAMILY, 0)]
        own = {name: values[prefix + name] for name in family.parameters}
        grown = family.inflated(own, self.threshold, log_price)
        return values | {prefix + name: value for name, value in grown.items()}

    def gross_claims(self, values: dict[str, Any]) -> tuple[MAP, list[Severity]]:
        """The ordinary ones."""
        level = drawn_level(values)
        if self.plan.is_mmpp:
            return MMPP(values["generator"], level * values["rates"]), self.gross_laws(values)
        return MAP(level * values["D0"], level * values["D1"]), self.gross_laws(values)

    def _occurrences(self, arrivals: MAP, laws: list[Severity], values: dict[str, Any]) -> tuple[MAP, Any]:
        """The arrivals and the severity of lone claims, clusters and catastrophes together."""
        (alone, clusters), catastrophes = clusters_of(values), catastrophes_of(values)
        shares = np.array([alone, clusters.rate] if clusters else [alone])
        kinds = [
            [Occurrence(claim), *([Occurrence(claim, clusters.batch)] if clusters else [])]
            for claim in map(self.limits.net, laws)
        ]
        events, rate = [], catastrophes.rate if catastrophes else 0.0
        if catastrophes:
            claim = self.limits.net(Catastrophes.of(values).severity(self.threshold))
            events = [Occurrence(claim, catastrophes.batch)]
            kinds *= arrivals.regimes // len(kinds)
        flows = arrivals.rates if catastrophes else np.ones(len(kinds))
        severities = [
            Occurrences(own + events, np.append(flow * shares, [rate] * len(events)))
            for own, flow in zip(kinds, flows, strict=True)
        ]
        if isinstance(arrivals, MMPP):
            return MMPP(arrivals.generator, arrivals.rates * shares.sum() + rate), severities
        D1 = arrivals.D1 * shares.sum() + rate * np.eye(arrivals.regimes)
        return MAP(arrivals.generator - D1, D1), severities

    def process(
        self, arrivals: MAP, gross_laws: list[Severity], premium: Any, options: dict[str, Any]
    ) -> RiskProcess:
        """For claims that come singly."""
        # Regimes that share a law must go on sharing it, so that the solvers work it out once.
        limited = {id(law): self._limited(law) for law in gross_laws}
        laws = [limited[id(law)] for law in gross_laws]
        severity = laws if len(laws) > 1 else laws[0]
        cover: dict[str, Any] = {"retention": self.limits.retention, "reinsurance": self.programme}
        return RiskProcess(arrivals, severity, premium, **cover, **options)

    def _limited(self, law: Severity) -> Any:
        if isinstance(law, PhaseTypeExcess) and not self.threshold and self.limits.unlimited_share == 1:
            return law.excess()
        return self.limits.applied(law)

    def median_cost(self, draws: xr.Dataset) -> float:
        """The posterior median of the long-run cost of retained claims."""
        is_slow = any(family.of_phases or not family.is_parametric for _, family in self.plan.families)
        if is_slow or self.limits.unlimited_share < 1 or self.plan.catastrophes:
            draws = flat_draws(draws, _DRAWS_FOR_COST)
        laws_by_draw = map(self.gross_laws, each_severity(self.plan, draws))
        means = np.array([list(map(self.limits.mean_claim, laws)) for laws in laws_by_draw])
        if self.plan.severity_by_regime:
            means = means * claim_shares(arrivals_by_draw(draws))
        costs = draws["mean_rate"].values * means.sum(axis=1)
        if self.plan.catastrophes:
            rows = zip(*(draws[name].values for name in CATASTROPHE_VARIABLES), strict=True)
            costs = costs + [self._cost_of(Catastrophes(*row)) for row in rows]
        return float(np.quantile(costs, 0.5, method="inverted_cdf"))

    def cost(self, values: dict[str, Any], occupancy: Floats) -> float:
        """One draw's long-run cost of retained claims."""
        means = [self.limits.mean_claim(law) for law in self.gross_laws(values)]
        events = self._cost_of(Catastrophes.of(values)) if self.plan.catastrophes else 0.0
        return float((occupancy * values["rates"] * means).sum() + events)

    def _cost_of(self, events: Catastrophes) -> float:
        if not events.rate:
            return 0.0
        return events.rate * mean_count(events) * self.limits.mean_claim(events.severity(self.threshold))


def values_of(draw: xr.Dataset) -> dict[str, Any]:
    return {str(name): variable.values[()] for name, variable in draw.variables.items()}
