"""The posterior of the automatic model's amounts, with inflation in as many draws as the evidence gives it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from mmstats._progress import stage
from mmstats.data import Observed
from mmstats.inference import SamplerOptions
from mmstats.models.claims.draws import family_shares
from mmstats.models.claims.identifiability import with_features
from mmstats.models.claims.severity.likelihood import Amounts, amounts_of
from mmstats.models.claims.severity.single_family import OneLaw, starting_values
from mmstats.models.claims.specification import FAMILY, Specification, switch_of

_SWITCH = switch_of("inflation")
_DIMS = "chain", "draw"
_DIVERGING = "diverging"

Sampler = Callable[[Specification], xr.Dataset]


def sample_amounts(
    portfolios: list[Observed], plan: Specification, sampler: SamplerOptions
) -> tuple[xr.Dataset, xr.DataArray]:
    """The posterior, and which draws diverged."""
    rng = np.random.default_rng([plan.seed, 1])
    own_priors = sampler.overrides.keys() & set(plan.severity_variables)
    if plan.portfolios or plan.family.of_phases or own_priors:
        posterior = _weighing_inflation(partial(_by_nuts, portfolios, sampler), plan, rng)
        return posterior.drop_vars(_DIVERGING), posterior[_DIVERGING]
    with stage("Sampling the amounts", sampler.progress, len(plan.families)) as done:
        posterior = _over_families(amounts_of(portfolios), plan, rng, done)
    return posterior, xr.DataArray(np.zeros((plan.chains, plan.draws), bool), dims=_DIMS)


def _over_families(
    amounts: Amounts, plan: Specification, rng: np.random.Generator, done: Callable[[int], None]
) -> xr.Dataset:
    """Each family gets parameters in every draw, and `FAMILY` says which one a draw uses."""

    def by_metropolis(own: Specification) -> xr.Dataset:
        values = OneLaw(own, amounts).sample(plan.chains, plan.draws, rng)
        return xr.Dataset({name: (_DIMS, draws) for name, draws in values.items()})

    found: dict[str, Any] = {}
    switches: list[Any] = []
    for prefix, family in plan.families:
        own = _weighing_inflation(by_metropolis, replace(plan, severity=family.name, rivals=()), rng)
        found |= {f"{prefix}{name}": draws for name, draws in own.items() if name != _SWITCH}
        switches.append(own.get(_SWITCH))
        done(1)
    used = rng.choice(len(plan.families), (plan.chains, plan.draws), p=family_shares(plan)).astype(np.int8)
    if plan.rivals:
        found[FAMILY] = _DIMS, used
    if "inflation" in plan.weighed:
        found[_SWITCH] = _DIMS, np.choose(used, switches)
    return xr.Dataset(found)


def _weighing_inflation(sample: Sampler, plan: Specification, rng: np.random.Generator) -> xr.Dataset:
    growing = sample(plan)
    if "inflation" not in plan.weighed:
        return growing
    probability = probability_of_effect(growing["inflation"].values, **plan.priors["inflation"].parameters)
    has = xr.DataArray(rng.random((plan.chains, plan.draws)) < probability, dims=_DIMS)
    if not has.all():
        steady = sample(replace(plan, inflation=False)).assign(inflation=0 * growing["inflation"])
        growing = growing.where(has, steady)
    return growing.assign({_SWITCH: has.astype(np.int8)})


def probability_of_effect(draws: np.ndarray, mu: float, sigma: float) -> float:
    """Against no effect, at even odds, from draws of a nearly normal posterior under a normal prior.

    The Bayes factor is the prior's density at 0 over the posterior's (Savage and Dickey).
    """
    return float(
        special.expit(stats.norm.logpdf(0, mu, sigma) - stats.norm.logpdf(0, draws.mean(), draws.std()))
    )


def _by_nuts(portfolios: list[Observed], sampler: SamplerOptions, plan: Specification) -> xr.Dataset:
    with sampler.loading():
        from mmstats.models.claims.pymc_model import build_amounts_model

    model, start = build_amounts_model(portfolios, plan), starting_values(plan, amounts_of(portfolios))
    record, groups = sampler.sample(model, plan, start, partial(with_features, portfolios, plan))
    posterior = groups["posterior"].assign({_DIVERGING: groups["sample_stats"][_DIVERGING]})
    if (longer := record.specification.draws // plan.draws) > 1:  # it was run again
        diverging = posterior[_DIVERGING].values.reshape(plan.chains, plan.draws, longer).any(axis=2)
        posterior = posterior.isel(draw=slice(None, None, longer)).assign({_DIVERGING: (_DIMS, diverging)})
    return posterior.drop_vars(_DIMS, errors="ignore")
