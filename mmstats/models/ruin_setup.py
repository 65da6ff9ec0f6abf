"""From a fit's draws, and the insurer's terms, to a risk process for each draw."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._errors import InputError
from mmstats._text import exact, exact_percent, number
from mmstats.data import Observed
from mmstats.models.amounts import in_regime, severity_at
from mmstats.models.draws import arrivals_by_draw, at_level, claim_shares, each_severity
from mmstats.models.limits import Limits
from mmstats.models.outlook import Scenario, outlook
from mmstats.models.specification import Specification
from mmstats.models.terms import Terms
from mmstats.posterior.bands import Setting
from mmstats.posterior.draws import flat_draws
from mmstats.processes import MAP, MMPP
from mmstats.processes.phase_severities import PhaseTypeExcess
from mmstats.processes.severity import Severity, shifted
from mmstats.ruin import RiskProcess
from mmstats.ruin.claim_law import ClaimLaw
from mmstats.ruin.survival_table import mean_claim

DEFAULT_LOADING = 0.2
_DRAWS_FOR_COST = 2000


@dataclass(frozen=True)
class Insurer:
    """Builds each draw's risk process. It is sent to workers, so it holds no data."""

    plan: Specification
    threshold: float
    limits: Limits
    premium: tuple[float, ...] = ()

    def laws(self, values: dict[str, Any]) -> list[Severity]:
        """One, or one for each regime."""
        regimes = range(self.plan.regimes if self.plan.severity_by_regime else 1)
        return [severity_at(self.plan, in_regime(self.plan, values, k), self.threshold) for k in regimes]

    def _for_solvers(self, law: Severity) -> Any:
        if isinstance(law, PhaseTypeExcess) and not self.threshold and self.limits.unlimited_share == 1:
            return law.excess()
        return self.limits.applied(law)

    def __call__(self, draw: xr.Dataset) -> RiskProcess:
        values = {str(name): variable.values[()] for name, variable in draw.variables.items()}
        arrivals = (
            MMPP(values["generator"], values["rates"])
            if self.plan.is_mmpp
            else MAP(values["D0"], values["D1"])
        )
        laws = [self._for_solvers(law) for law in self.laws(values)]
        return RiskProcess(
            arrivals, laws if len(laws) > 1 else laws[0], self.premium, retention=self.limits.retention
        )

    def median_cost(self, draws: xr.Dataset) -> float:
        """The posterior median of the long-run cost of retained claims."""
        if self.limits.unlimited_share < 1 or self.plan.family.of_phases:
            draws = flat_draws(draws, _DRAWS_FOR_COST)
        means = np.array(
            [
                [
                    mean_claim(ClaimLaw(self.limits.applied(law), self.limits.retention, "severity"))
                    for law in laws
                ]
                for laws in map(self.laws, each_severity(self.plan, draws))
            ]
        )
        if self.plan.severity_by_regime:
            means = means * claim_shares(arrivals_by_draw(draws))
        return float(np.quantile(draws["mean_rate"].values * means.sum(axis=1), 0.5, method="inverted_cdf"))


def starting_law(draw: xr.Dataset) -> ArrayLike:
    return draw.variables["start"].values


def prepare(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    terms: Terms,
    horizon: float | None,
    scenario: Scenario,
) -> tuple[Insurer, xr.Dataset, Setting]:
    """The builder of processes, the draws that it and `starting_law` need, and the assumptions in words."""
    draws, size = flat_draws(posterior), plan.family.size
    ahead = outlook(claims, plan, draws, horizon, scenario)
    level, log_price = (xr.Variable("draw", values) for values in ahead.held())
    draws = at_level(draws, plan, level).assign({size: shifted(size, draws[size], log_price)})
    draws["start"] = ("draw", "regime"), terms.starting_laws(draws)

    insurer = Insurer(plan, claims.threshold, Limits.of(claims, terms.retention))
    cost = insurer.median_cost(draws)
    premium, income = _premium(terms, cost, claims.time_unit)
    assumptions = [f"Premium: {income}.", terms.start_in_words(plan.regimes), *insurer.limits.sentences]
    if claims.threshold:
        assumptions.append(
            f"Only claims of {exact(claims.threshold)} or more count, so the premium is for those alone."
        )
    assumptions.append(" ".join(ahead.sentences))
    if (lead := ahead.largest_lead()) > 1e-9:
        gap = number(lead * (cost if cost < np.inf else max(premium)), 2)
        assumptions.append(
            "Approximation: the solver holds claims at their average level, as if the premium were earned in step "
            f"with them. If it is earned evenly, capitals may be off by up to about {gap}."
        )
    assumptions.append("There are no expenses and no interest.")
    typical = {name: draws[name].median("draw").values[()] for name in plan.family.parameters}
    if insurer.limits.retention is None and any(law.is_heavy() for law in insurer.laws(typical)):
        assumptions.append(
            "The tail is heavy: there is no Lundberg coefficient, and ruin falls slowly with capital."
        )

    guessed = terms.premium is None and terms.loading is None
    cautions = ("No premium was given, so one was assumed. The capital depends on it.",) if guessed else ()
    setting = Setting(
        claims.time_unit, premium if len(premium) > 1 else premium[0], tuple(assumptions), cautions
    )
    needed = [*(["generator", "rates"] if plan.is_mmpp else ["D0", "D1"]), "start", *plan.family.parameters]
    return replace(insurer, premium=premium), draws[needed], setting


def _premium(terms: Terms, cost: float, unit: str) -> tuple[tuple[float, ...], str]:
    basis = f"the posterior median of the long-run cost of claims, {number(cost)} a {unit}"
    if (premium := terms.premium) is not None:
        return (
            premium,
            f"{', '.join(map(exact, premium))} a {unit}{' by regime' * (len(premium) > 1)}, against {basis}",
        )
    if cost == np.inf:
        raise InputError(
            "in most draws the mean claim is infinite, so a loading gives no premium; "
            "give premium= (--premium), or limit each claim with retention= (--retention)"
        )
    loading = DEFAULT_LOADING if terms.loading is None else terms.loading
    origin = "the default loading" if terms.loading is None else "a loading"
    income = (1 + loading) * cost
    return (
        income,
    ), f"{number(income, 4)} a {unit} in every draw: {origin} of {exact_percent(loading)} on {basis}"
