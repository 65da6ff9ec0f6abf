"""The PyMC models of prices, alone and with claims."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mmstats.data import Claims
from mmstats.inference import Prior
from mmstats.inference.prior_variables import variable
from mmstats.models.claims import pymc_model
from mmstats.models.claims.frequency.pymc_model import generator_for
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.specification import OTHER, REGIME, STEP, TO_REGIME
from mmstats.models.market.specification import JointPlan, ReturnsPlan, apart, one_regime
from mmstats.models.market.steps import PriceSteps
from mmstats.ops.market import ReturnsLikelihood, TailIndex
from mmstats.processes.phase_severities import rising

Naming = Callable[[str], str]
_NO_MARKS = np.zeros((0, 0))


def returns_model(steps: PriceSteps, plan: ReturnsPlan) -> pm.Model:
    with pymc_model.empty_model({}) as model:
        _own_chain(steps, plan, plan.regimes, str, (1.0, 0.0))
    return model


def joint_model(claims: Claims, steps: PriceSteps, plan: JointPlan) -> pm.Model:
    holding = np.array(plan.fraction, float), np.array(plan.interest, float)
    if not plan.is_shared:
        with pymc_model.build_model([claims], plan) as model:
            _own_chain(steps, plan, plan.market_regimes, apart, holding)
        return model
    design = rate_design(claims, plan)
    step, cell, length = steps.overlaps(design.edges)
    with pymc_model.empty_model(pymc_model.coordinates([claims], plan)) as model:
        process, levels, marks = pymc_model.claim_variables([claims], [design], plan, np.arange(len(claims)))
        if levels is None:
            exposures = np.bincount(step, length, len(steps.spans))
        else:
            exposures = pt.zeros(len(steps.spans))[step].inc(levels[cell] * length)
        market = _market(steps, plan.priors, plan.regimes, str, process.generator, holding)
        of_claims = process.rates, exposures, _NO_MARKS if marks is None else marks
        data = steps.data(steps.pieces(plan.regimes, plan.refinement))
        arguments = process.initial, process.generator, *market, *of_claims, *data
        pm.Potential("arrivals_and_returns", ReturnsLikelihood().outputs(*arguments)[0])
    return model


def _own_chain(
    steps: PriceSteps, plan: ReturnsPlan | JointPlan, size: int, named: Naming, holding: Any
) -> None:
    """Add a market that has a chain to itself."""
    lengths = {REGIME: size, TO_REGIME: size, STEP: size - 1, OTHER: size - 1}
    pm.modelcontext(None).add_coords({named(dim): range(n) for dim, n in lengths.items() if n})
    make = partial(_variable, plan.priors, named)
    occupancy = make("occupancy", REGIME) if size > 1 else pt.ones(1)
    generator = generator_for(occupancy, size, make) if size > 1 else pt.zeros((1, 1))
    pm.Deterministic(named("generator"), generator, dims=(named(REGIME), named(TO_REGIME)))
    market = _market(steps, plan.priors, size, named, generator, holding)
    no_claims = np.ones(size), np.zeros(len(steps.spans)), _NO_MARKS
    data = steps.data(steps.pieces(size, plan.refinement))
    pm.Potential("returns", ReturnsLikelihood().outputs(occupancy, generator, *market, *no_claims, *data)[0])


def _market(
    steps: PriceSteps, priors: dict[str, Prior], size: int, named: Naming, generator: Any, holding: Any
) -> tuple[Any, Any]:
    """By regime, the mean and the variance of the log return per unit of time. `holding` is for ξ."""
    fraction, interest = holding
    make = partial(_variable, priors, named)
    volatility = make("central_volatility")[None]
    if size > 1:
        relative = rising(make("log_volatility_ratio", STEP), size, pt)
        volatility = volatility * relative / pt.exp(pt.log(relative).mean())
    pm.Deterministic("volatility", volatility, dims=named(REGIME))
    drift = make("drift", REGIME, unit=one_regime(steps)[1] / np.sqrt(steps.spans.sum()))
    reserve = interest + fraction * (drift - interest), fraction * volatility
    pm.Deterministic("xi", TailIndex().outputs(generator, *reserve)[0])
    return drift - volatility**2 / 2, volatility**2


def _variable(priors: dict[str, Prior], named: Naming, role: str, *dims: str, unit: Any = None) -> Any:
    return variable(named(role), priors, *map(named, dims), unit=unit)
