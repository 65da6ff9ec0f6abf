"""The automatic model in PyMC, for those who want to extend it. A fit does not need it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mmstats.data import Observed
from mmstats.inference.prior_variables import variable
from mmstats.kernels.gibbs.model import MonthTable
from mmstats.models.claims import pymc_model
from mmstats.models.claims import specification as dims
from mmstats.models.claims.automatic.beliefs import fastest_switching
from mmstats.models.claims.automatic.months import row_edges, rows_of
from mmstats.models.claims.intensity import RateDesign, rate_design
from mmstats.models.claims.intensity.part import SMALL_CHANGE
from mmstats.models.claims.intensity.years import most_years
from mmstats.models.claims.reporting import has_delays
from mmstats.models.claims.reporting.pymc_model import add_delays
from mmstats.models.claims.specification import Specification, switch_of
from mmstats.processes.phase_severities import rising


def build_automatic_model(portfolios: Sequence[Observed], plan: Specification) -> pm.Model:
    """Of the ordinary claims. A weighed effect is its switch times a variable whose name ends in "_if_present"."""
    designs = [rate_design(claims, plan) for claims in portfolios]
    rows = rows_of(designs)
    with pymc_model.empty_model(pymc_model.coordinates(portfolios, plan)) as model:
        occupancy, rates, switching = _regimes(designs, plan)
        seen = rows.exposure > 0
        levels = np.where(seen, rows.exposure, 1) * pt.exp(_log_levels(designs, plan, rows))
        if any(map(has_delays, portfolios)):
            cells = [row_edges(claims) for claims in portfolios]
            levels *= add_delays(portfolios, cells, bool(plan.portfolios), pymc_model.TENSOR) + 1e-100
        means = levels[:, None] * rates
        logs = pm.logp(pm.Poisson.dist(means), rows.counts[:, None])
        if plan.clustering:
            dispersion = _if_present(plan, "clustering", "cluster_dispersion")
            is_on = _switched(plan, "clustering", "cluster_dispersion", dispersion) > 0
            clustered = pm.NegativeBinomial.dist(n=means / dispersion, p=1 / (1 + dispersion))
            logs = pt.where(is_on, pm.logp(clustered, rows.counts[:, None]), logs)
        pm.Potential("arrivals", _over_paths(logs * seen[:, None], rows.step, occupancy, switching))
        if plan.severity is not None and plan.family.is_parametric:
            values = pymc_model.family_variables(plan)
            if plan.inflation is True:
                unit = 3 * SMALL_CHANGE / portfolios[0].duration
                values["inflation"] = _effect(plan, "inflation", "inflation", unit=unit)
            pymc_model.add_amounts(portfolios, plan, values | pymc_model.severity_offsets(plan))
    return model


def _if_present(plan: Specification, part: str, name: str, *own: str, unit: Any = None) -> Any:
    label = f"{name}_if_present" if part in plan.weighed else name
    return variable(label, {label: plan.priors[name]}, *own, unit=unit)


def _switched(plan: Specification, part: str, name: str, value: Any, *own: str) -> Any:
    if part not in plan.weighed:
        return value
    return pm.Deterministic(name, pm.Bernoulli(switch_of(part), 0.5) * value, dims=own or None)


def _effect(plan: Specification, part: str, name: str, *own: str, unit: Any = None) -> Any:
    return _switched(plan, part, name, _if_present(plan, part, name, *own, unit=unit), *own)


def _regimes(designs: Sequence[RateDesign], plan: Specification) -> tuple[Any, Any, Any]:
    """The occupancy, the rates and the switching rate."""
    size, occupancy, switching = plan.regimes, pt.ones(1), 1.0
    relative = occupancy
    if size > 1:
        occupancy = variable("occupancy", plan.priors, dims.REGIME)
        relative = rising(_effect(plan, "regimes", "log_ratio", dims.STEP), size, pt)
        prior = plan.priors["switching_rate"]
        uncut = getattr(pm, prior.distribution).dist(**prior.parameters)
        switching = pm.Truncated("switching_rate", uncut, lower=0, upper=fastest_switching(designs))
    rates = variable("mean_rate", plan.priors) * relative / (occupancy * relative).sum()
    pm.Deterministic("rates", rates, dims=dims.REGIME)
    pm.Deterministic("generator", switching * (occupancy - np.eye(size)), dims=(dims.REGIME, dims.TO_REGIME))
    return occupancy, rates, switching


def _log_levels(designs: Sequence[RateDesign], plan: Specification, rows: MonthTable) -> Any:
    years = most_years([design.claims for design in designs])
    owners, logs = rows.owner // (years + 1), pt.zeros(len(rows.counts))
    for part, features in designs[0].by_part(rows.features[:, 1:]):
        unit = SMALL_CHANGE / features.std(axis=0).clip(min=1e-6)
        own, unit = ([part.dim], unit) if part.dim else ([], unit[0])
        logs += (features * _effect(plan, part.name, part.name, *own, unit=unit)).sum(axis=1)
    if plan.year_effects:
        effects = pymc_model.year_effects(plan, _effect(plan, "year_effects", "year_spread"))
        logs += effects[owners, rows.year % (years + 1)]
    if plan.portfolios:
        logs += pm.Normal("rate_offset", 0, variable("rate_spread", plan.priors), dims=dims.PORTFOLIO)[owners]
    return logs


def _over_paths(logs: Any, steps: np.ndarray, occupancy: Any, switching: Any) -> Any:
    """The log-likelihood from those by (row, regime): a product of matrices, taken in pairs."""
    count, size = len(steps), logs.shape[1]
    begins = np.isinf(steps)
    kept = (pt.maximum(4 / (2 + switching * np.where(begins, 0, steps)) - 1, 0) * ~begins)[:, None, None]
    tops = logs.max(axis=1)
    matrices = (kept * pt.eye(size) + (1 - kept) * occupancy) * pt.exp(logs - tops[:, None])[:, None, :]
    total = tops.sum()
    while count > 1:
        if count % 2:
            matrices = pt.concatenate([matrices, pt.eye(size)[None]])
        matrices = (matrices[::2, :, :, None] * matrices[1::2, None, :, :]).sum(axis=2)
        scales = matrices.sum(axis=(1, 2))
        matrices, total = matrices / scales[:, None, None], total + pt.log(scales).sum()
        count = (count + 1) // 2
    return total + pt.log(matrices[0, 0].sum())
