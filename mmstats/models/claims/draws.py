"""A posterior of the claims model as arrival processes and severities, draw by draw."""

from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.models.claims.frequency.steps import Arrivals
from mmstats.models.claims.specification import FAMILY, Specification


def arrivals_by_draw(draws: xr.Dataset) -> Arrivals:
    """With the draws along the first axis."""
    rates, generator = draws["rates"].values, draws["generator"].values
    occupancy = draws["occupancy"].values if "occupancy" in draws else np.ones_like(rates)
    D1 = draws["D1"].values if "D1" in draws else rates[..., None] * np.eye(rates.shape[-1])
    D0 = draws["D0"].values if "D0" in draws else generator - D1
    return Arrivals(*(np.array(array, order="C") for array in (occupancy, generator, rates, D0, D1)))


def each_process(draws: xr.Dataset) -> list[Arrivals]:
    return [Arrivals(*parts) for parts in zip(*arrivals_by_draw(draws), strict=True)]


def each_severity(plan: Specification, draws: xr.Dataset) -> list[dict[str, Any]]:
    """The parameters of the amounts, inflation among them."""
    names = plan.severity_variables
    return [dict(zip(names, row, strict=True)) for row in zip(*(draws[n].values for n in names), strict=True)]


def median_severity(plan: Specification, draws: xr.Dataset, family: int = 0) -> dict[str, Any]:
    """Under one of the plan's families, by default the best."""
    prefix, own = plan.families[family]
    medians = {prefix + name: draws[prefix + name].median("draw").values[()] for name in own.parameters}
    return medians | {FAMILY: family}


def family_shares(plan: Specification) -> list[float]:
    """Of the draws, in the order of the plan's families."""
    shares = [share for _, share in plan.rivals]
    return [max(1 - sum(shares), 0.0), *shares]


def inflation_by_draw(plan: Specification, draws: xr.Dataset) -> Floats:
    if plan.inflation is not True:
        return np.full(draws.sizes["draw"], float(plan.inflation))
    if plan.portfolios:  # whose families share it
        return draws["inflation"].values
    rates = [draws[f"{prefix}inflation"].values for prefix, _ in plan.families]
    return np.choose(draws[FAMILY].values, rates) if plan.rivals else rates[0]


def at_prices(draws: xr.Dataset, plan: Specification, threshold: float, log_factor: Any) -> xr.Dataset:
    """The draws with their claims grown by a factor."""
    for prefix, family in plan.families:
        own = {name: draws[prefix + name] for name in family.parameters}
        grown = family.inflated(own, threshold, log_factor)
        draws = draws.assign({prefix + name: values for name, values in grown.items()})
    return draws


def at_level(draws: xr.Dataset, plan: Specification, level: Any) -> xr.Dataset:
    """The draws with their rate of claims multiplied."""
    names = ["mean_rate", "central_rate", "rates"]
    if not plan.is_mmpp:
        names += ["pace", "generator", "D0", "D1"]
    return draws.assign({name: draws[name] * level for name in names if name in draws})


def claim_shares(process: Arrivals) -> Floats:
    """The long-run share of all claims that each regime has."""
    flows = process.initial * process.rates
    return flows / flows.sum(axis=-1, keepdims=True)
