"""The default priors of the claims model. None depends on the unit of time, of money or of a covariate."""

from collections.abc import Sequence

import numpy as np

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.inference import Prior
from mmstats.models.claims.automatic.months import month_length
from mmstats.models.claims.frequency.switching import factor_moments
from mmstats.models.claims.intensity import RateDesign
from mmstats.models.claims.intensity.design import evident_spread, spreads_by_part
from mmstats.models.claims.intensity.years import mean_year_length
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.specification import Specification
from mmstats.processes.severity import Severity

TAIL_SHAPE = Prior("Normal", mu=0.2, sigma=0.3)  # of the spliced law


def _around(median: float, sigma: float) -> Prior:
    return Prior("LogNormal", mu=np.log(median), sigma=sigma)


def default_priors(designs: Sequence[RateDesign], plan: Specification) -> dict[str, Prior]:
    portfolios = [design.claims for design in designs]
    rate = float(np.exp(np.mean([np.log(len(design.claims) / design.exposed_time) for design in designs])))
    duration = float(np.mean([claims.duration for claims in portfolios]))
    priors = _mmpp_priors(plan, rate, duration, designs) if plan.is_mmpp else _map_priors(plan, rate)
    for part, spreads in spreads_by_part(designs):
        priors |= part.priors(spreads, duration)
    if plan.year_effects:
        priors["year_spread"] = Prior("Exponential", lam=5)
        priors["year_correlation"] = Prior("Uniform", lower=0, upper=0.97)
    if plan.automatic:
        priors = _by_month(priors, plan, portfolios)
    if plan.factors:
        priors["factor_effect"] = Prior("Normal", mu=0, sigma=0.75 / factor_moments(portfolios)[1])
    if plan.portfolios:
        priors["rate_spread"] = _around(0.5, 0.75)
    if plan.severity is not None:
        amounts = amounts_of(portfolios)
        priors |= severity_priors(plan.severity, amounts.values, amounts.threshold, plan.phases)
        if plan.inflation is True:
            priors["inflation"] = yearly_growth(amounts.year) if plan.automatic else inflation_prior(duration)
        for name in plan.pooled_parameters:
            priors[f"{name}_spread"] = spread_prior(plan.family, name)
    return priors


def spread_prior(family: type[Severity], name: str) -> Prior:
    """Of the standard deviation of a parameter across portfolios."""
    return _around(0.4, 0.75) if name == family.size else _around(0.2, 0.5)


def yearly_growth(year: float) -> Prior:
    """Of the automatic model's trend and inflation. Evidence for a part means little unless its prior is realistic."""
    return Prior("Normal", mu=0, sigma=0.08 / year)


def _by_month(
    priors: dict[str, Prior], plan: Specification, portfolios: Sequence[Observed]
) -> dict[str, Prior]:
    """Each scale of time has its own part. Regimes last some months, and are drawn afresh from their occupancy."""
    priors = {name: prior for name, prior in priors.items() if name != "destination"}
    if plan.regimes > 1:
        priors["switching_rate"] = _around(
            0.25 / np.mean([month_length(claims) for claims in portfolios]), 1.0
        )
    if plan.trend:
        priors["trend"] = yearly_growth(mean_year_length(portfolios))
    if plan.clustering:
        priors["cluster_dispersion"] = _around(1.0, 1.5)
    return priors


def _mmpp_priors(
    plan: Specification, rate: float, duration: float, designs: Sequence[RateDesign]
) -> dict[str, Prior]:
    """Regimes that differ clearly, are each visited, and switch some ten times in the window.

    Vaguer priors let a regime go unused, or switch so fast that it averages away, and
    the sampler then wanders between those explanations.
    """
    regimes = plan.regimes
    spread = evident_spread(designs)
    if plan.ordered_by != "rate":  # the regimes may differ in their amounts or their prices alone
        priors = {"rates": _around(rate, max(0.75, spread / 2))}
    else:
        priors = {"mean_rate": _around(rate, 1.0)}
        if regimes > 1:
            mean_ratio = max(0.6 / np.sqrt(regimes - 1), spread / (regimes - 1))
            priors["log_ratio"] = Prior("Gamma", alpha=3, beta=3 / mean_ratio)
    return priors | chain_priors(regimes, 10 / duration)


def chain_priors(regimes: int, switching_rate: float) -> dict[str, Prior]:
    priors = {}
    if regimes > 1:
        priors["occupancy"] = Prior("Dirichlet", a=[3] * regimes)
        priors["switching_rate"] = _around(switching_rate, 1.0)
    if regimes > 2:
        priors["destination"] = Prior("Dirichlet", a=[2] * (regimes - 1))
    return priors


def _map_priors(plan: Specification, rate: float) -> dict[str, Prior]:
    if plan.severity_by_regime:
        priors = {"pace": _around(1.5 * rate, 1.5)}
    else:
        priors = {"mean_rate": _around(rate, 1.0), "log_ratio": _phase_ratio(plan.regimes)}
    if plan.arrivals == "renewal":
        return priors | {"gap_entry": Prior("Dirichlet", a=[1] * plan.regimes)}
    return priors | {"outcome": Prior("Dirichlet", a=[1] * (2 * plan.regimes - 1))}


def _phase_ratio(phases: int) -> Prior:
    return Prior("Gamma", alpha=2, beta=1.5 * np.sqrt(max(phases - 1, 1)))


def inflation_prior(duration: float) -> Prior:
    return Prior("Normal", mu=0, sigma=1 / duration)


def severity_priors(family: str, amounts: Floats, threshold: float, phases: int = 0) -> dict[str, Prior]:
    """Wide priors, centred on the amounts so that their unit does not matter."""
    excess = amounts[amounts > threshold] - threshold
    median, typical, mean = float(np.median(amounts)), float(np.median(excess)), float(excess.mean())
    index = _around(2.0, 0.75)
    splice = _around(2 * median, 1.0)
    chain = {"entry": Prior("Dirichlet", a=[1] * phases), "phase_ratio": _phase_ratio(phases)}
    return {
        "exponential": {"scale": _around(mean, 1.5)},
        "gamma": {"shape": _around(1.0, 1.5), "scale": _around(mean, 2.0)},
        "lognormal": {"mu": Prior("Normal", mu=np.log(median), sigma=2.5), "sigma": _around(1.0, 1.0)},
        "weibull": {"shape": _around(1.0, 1.0), "scale": _around(median, 3.0)},
        "gpd": {"shape": Prior("HalfNormal", sigma=0.5), "scale": _around(typical, 1.5)},
        "burr": {"shape": _around(2.0, 0.75), "scale": _around(median, 1.0), "tail_index": index},
        "lognormal-pareto": {"sigma": _around(0.7, 0.75), "splice": splice, "tail_index": index},
        "spliced": {"shape": TAIL_SHAPE},
        "phase-type": {"scale": _around(mean, 1.5), **chain},
        "matrix-pareto": {"scale": _around(typical, 1.5), "tail_index": index, **chain},
        "matrix-weibull": {"shape": _around(1.0, 0.75), "scale": _around(median, 1.5), **chain},
    }[family]
