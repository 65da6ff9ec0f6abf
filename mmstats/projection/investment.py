"""From a joint fit's draws, and the insurer's terms, to an invested risk process for each draw."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import Claims
from mmstats.models.market.specification import JointPlan
from mmstats.posterior.draws import flat_draws
from mmstats.processes import MAP, MMPP, Investment
from mmstats.processes.investment import returns_of
from mmstats.projection.insurer import Insurer, values_of
from mmstats.projection.ruin_setup import Setup, prepare
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms, any_chain
from mmstats.ruin import RiskProcess
from mmstats.ruin.criteria import Duration
from mmstats.wording import assumptions

_BY_REGIME = ("volatility", "claim_speed")  # the options of a risk process that may be lists


class Holding(NamedTuple):
    """How the reserve is invested: one value, or one for each of the market's regimes."""

    fraction: Floats
    interest: Floats

    @classmethod
    def checked(cls, regimes: int, fraction: Any, interest: Any) -> "Holding":
        trial = Investment(0.0, 0.0, fraction=fraction, interest=interest)
        returns_of(trial, any_chain(regimes).generator)
        return cls(trial.fraction, trial.interest)


@dataclass(frozen=True)
class Investor(Insurer):
    """With separate chains, regime i·M + j is regime i of the claims and regime j of the market's M."""

    holding: Any = None
    shared: bool = True

    def __call__(self, draw: xr.Dataset) -> RiskProcess:
        arrivals, laws = self.gross_claims(values_of(draw))
        premium, options = self.premium, dict(self.options)
        market = [draw.variables["drift"].values, draw.variables["volatility"].values, *self.holding]
        if not self.shared:
            switches = draw.variables["market_generator"].values
            market = [np.tile(each, arrivals.regimes) if each.size > 1 else each for each in market]
            arrivals = _beside(arrivals, switches)
            laws, premium = _repeated(laws, len(switches)), _repeated(premium, len(switches))
            options |= {name: _repeated(options[name], len(switches)) for name in options.keys() & _BY_REGIME}
        options["investment"] = Investment(*market[:2], fraction=market[2], interest=market[3])
        return self.process(arrivals, laws, premium, options)


def _beside(arrivals: MAP, switches: Floats) -> MAP:
    """The same arrivals, on the product of their chain and an independent one."""
    same = np.eye(len(switches))
    added = np.kron(np.eye(arrivals.regimes), switches)
    if isinstance(arrivals, MMPP):
        return MMPP(np.kron(arrivals.generator, same) + added, np.repeat(arrivals.rates, len(same)))
    return MAP(np.kron(arrivals.D0, same) + added, np.kron(arrivals.D1, same))


def _repeated(values: Any, times: int) -> Any:
    listed = isinstance(values, list | tuple) or np.ndim(values) > 0
    return [value for value in values for _ in range(times)] if listed and len(values) > 1 else values


def checked_terms(plan: JointPlan, initial: Any = "current", **terms: Any) -> Terms:
    """Lists are by the regime of the claims, but `initial` is of the whole chain."""
    if "investment" in terms:
        raise InputError("a joint fit has its own investment; give fraction and interest")
    size = plan.regimes * (1 if plan.is_shared else plan.market_regimes)
    return replace(Terms.checked(plan.regimes, **terms), initial=Terms.checked(size, initial=initial).initial)


def invested_setup(
    claims: Claims,
    plan: JointPlan,
    posterior: xr.Dataset,
    market: xr.Dataset,
    lead: float,
    terms: Terms,
    holding: Holding,
    horizon: Duration | None,
    scenario: Scenario,
) -> Setup:
    """`lead` is how long after the claims' window the prices end. It may be negative."""
    own, market = flat_draws(posterior), flat_draws(market)
    if plan.is_shared:
        start = terms.starting_laws(own)
    elif isinstance(terms.initial, str):
        laws = [_carried(terms, draws, wait) for draws, wait in ((own, lead), (market, -lead))]
        start = (laws[0][:, :, None] * laws[1][:, None, :]).reshape(own.sizes["draw"], -1)
    else:
        start = terms.given_start(plan.regimes * plan.market_regimes, own.sizes["draw"])
    added: dict[str, Any] = {
        name: (("draw", "market_regime"), market[name].values) for name in ("drift", "volatility")
    }
    added["start"] = ("draw", "start_regime"), start
    if not plan.is_shared:
        added["market_generator"] = ("draw", "market_regime", "market_to_regime"), market["generator"].values
    setup = prepare(claims, plan, posterior, terms, horizon, scenario, xr.Dataset(added))

    assumed, cautions = list(setup.setting.assumptions), list(setup.setting.cautions)
    if abs(lead) > 0.01 * claims.duration and isinstance(terms.initial, str) and terms.initial == "current":
        gap = assumptions.records_end_apart(lead, claims.time_unit, carried=not plan.is_shared)
        (assumed if plan.is_shared else cautions).append(gap)
    if lead > 0.001 * claims.duration and (plan.trend or plan.season or plan.inflation):
        assumed.append(assumptions.level_from_end_of_claims())
    if np.ptp(holding.fraction):
        assumed.append(assumptions.fraction_follows_regime())
    investor = Investor(**vars(setup.insurer), holding=holding, shared=plan.is_shared)
    setting = setup.setting._replace(assumptions=tuple(assumed), cautions=tuple(cautions))
    return Setup(investor, setup.draws, setting)


def _carried(terms: Terms, draws: xr.Dataset, wait: float) -> Floats:
    """By draw, the law at the start of a chain whose data ended `wait` earlier."""
    generator = draws["generator"].values
    if generator.shape[-1] == 1:
        return np.ones((len(generator), 1))
    if terms.initial == "stationary":
        return draws["occupancy"].values
    transitions = linalg.expm(generator * max(wait, 0))
    laws = np.einsum("di,dij->dj", draws["final_regime"].values, transitions).clip(min=0)
    return laws / laws.sum(axis=1, keepdims=True)
