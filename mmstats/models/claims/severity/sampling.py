"""The posteriors of the laws of amounts that NUTS does not sample. Each is paired with the other draws."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.inference import Prior
from mmstats.models.claims.default_priors import TAIL_SHAPE
from mmstats.models.claims.draws import family_shares
from mmstats.models.claims.severity.inflation import inflation_by_ranks, probability_of_effect
from mmstats.models.claims.severity.likelihood import Amounts
from mmstats.models.claims.severity.losses import untied
from mmstats.models.claims.severity.pooled import by_portfolio
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.models.claims.severity.spliced_posterior import spliced_posterior
from mmstats.models.claims.specification import FAMILY, KNOT, PORTFOLIO, Specification, switch_of
from mmstats.processes.severity import Severity

_SWITCH = switch_of("inflation")
_DIMS = "chain", "draw"


def with_families(
    posterior: xr.Dataset,
    plan: Specification,
    amounts: Amounts,
    done: Callable[[int], None] = lambda count: None,
) -> xr.Dataset:
    """Each of the plan's families that the posterior lacks gets parameters in every draw, and `FAMILY` says which one
    a draw uses. The `posterior` may have no variables, but has its chains and draws.
    """
    plan = replace(plan, chains=posterior.sizes["chain"], draws=posterior.sizes["draw"])
    rng, amounts = np.random.default_rng([plan.seed, 1]), untied(amounts)
    if plan.portfolios:
        return _pooled(posterior, plan, amounts, rng, done)
    switches: list[Any] = []
    for prefix, family in plan.families:
        own = posterior
        if prefix + family.size not in posterior:
            own = _sample(family, plan, amounts, rng)
            posterior = posterior.assign({f"{prefix}{name}": own[name] for name in own if name != _SWITCH})
        switches.append(own.get(_SWITCH))
        done(1)
    used = rng.choice(len(plan.families), (plan.chains, plan.draws), p=family_shares(plan)).astype(np.int8)
    if plan.rivals:
        posterior = posterior.assign({FAMILY: (_DIMS, used)})
    if "inflation" in plan.weighed:
        posterior = posterior.assign({_SWITCH: (_DIMS, np.choose(used, switches))})
    return posterior


def _sample(
    family: type[Severity], plan: Specification, amounts: Amounts, rng: np.random.Generator
) -> xr.Dataset:
    if family.is_parametric:
        own = replace(plan, severity=family.name, rivals=())
        return weighing_inflation(partial(_by_metropolis, amounts, rng), own, rng)
    growth = _inflation_alone(plan, amounts, rng)
    values = spliced_posterior(amounts, _rates(plan, growth), _shape_prior(plan), rng)
    return growth.assign(by_chain(plan.chains, values))


def _by_metropolis(amounts: Amounts, rng: np.random.Generator, plan: Specification) -> xr.Dataset:
    values = OneLaw(plan, amounts, plan.priors.get("inflation")).sample(plan.chains, plan.draws, rng)
    return xr.Dataset({name: (_DIMS, draws) for name, draws in values.items()})


def _inflation_alone(plan: Specification, amounts: Amounts, rng: np.random.Generator) -> xr.Dataset:
    def by_ranks(own: Specification) -> xr.Dataset:
        if own.inflation is not True:
            return xr.Dataset()
        draws = inflation_by_ranks(amounts, plan.priors["inflation"], plan.chains * plan.draws, rng)
        return xr.Dataset(by_chain(plan.chains, {"inflation": draws}))

    return weighing_inflation(by_ranks, plan, rng)


def weighing_inflation(
    sample: Callable[[Specification], xr.Dataset], plan: Specification, rng: np.random.Generator
) -> xr.Dataset:
    """A posterior with inflation in as many draws as the evidence gives it, if the plan leaves that open."""
    growing = sample(plan)
    if "inflation" not in plan.weighed:
        return growing
    probability = probability_of_effect(growing["inflation"].values, **plan.priors["inflation"].parameters)
    has = xr.DataArray(rng.random((plan.chains, plan.draws)) < probability, dims=_DIMS)
    if not has.all():
        steady = sample(replace(plan, inflation=False)).assign(inflation=0 * growing["inflation"])
        growing = growing.where(has, steady)
    return growing.assign({_SWITCH: has.astype(np.int8)})


def _pooled(
    posterior: xr.Dataset,
    plan: Specification,
    amounts: Amounts,
    rng: np.random.Generator,
    done: Callable[[int], None],
) -> xr.Dataset:
    """All portfolios and families share the first family's inflation."""
    if not plan.family.is_parametric:
        posterior = posterior.assign(_inflation_alone(plan, amounts, rng))
    for prefix, family in plan.families:
        if prefix + family.size not in posterior:
            values = by_portfolio(family, plan, amounts, _rates(plan, posterior), _shape_prior(plan), rng)
            added = by_chain(plan.chains, values, PORTFOLIO)
            if plan.inflation is True:
                added["inflation"] = posterior["inflation"].variable
            posterior = posterior.assign({prefix + name: draws for name, draws in added.items()})
        done(1)
    if plan.rivals:
        size = plan.chains * plan.draws
        used = [rng.choice(len(shares), size, p=shares) for shares in plan.portfolio_shares]
        posterior = posterior.assign(
            by_chain(plan.chains, {FAMILY: np.transpose(used).astype(np.int8)}, PORTFOLIO)
        )
    return posterior.assign_coords({PORTFOLIO: list(plan.portfolios)})


def _shape_prior(plan: Specification) -> Prior:
    return TAIL_SHAPE if plan.family.is_parametric else plan.priors["shape"]


def _rates(plan: Specification, posterior: xr.Dataset) -> Floats:
    if plan.inflation is True:
        return posterior["inflation"].values.ravel()
    return np.full(plan.chains * plan.draws, float(plan.inflation))


def by_chain(chains: int, values: dict[str, Floats], *dims: str) -> dict[str, xr.Variable]:
    """From draws along the first axis."""
    shaped = {name: own.reshape(chains, -1, *own.shape[1:]) for name, own in values.items()}
    return {name: xr.Variable((*_DIMS, *dims, KNOT)[: own.ndim], own) for name, own in shaped.items()}
