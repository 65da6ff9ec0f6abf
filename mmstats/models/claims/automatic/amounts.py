"""The posterior of the automatic model's amounts."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mmstats._progress import stage
from mmstats.data import Observed
from mmstats.inference import SamplerOptions
from mmstats.models.claims.identifiability import with_features
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.severity.sampling import weighing_inflation, with_families
from mmstats.models.claims.severity.single_family import starting_values
from mmstats.models.claims.specification import Specification

_DIMS = "chain", "draw"
_DIVERGING = "diverging"


def sample_amounts(
    portfolios: list[Observed], plan: Specification, sampler: SamplerOptions
) -> tuple[xr.Dataset, xr.DataArray]:
    """The posterior, and which draws diverged."""
    posterior = xr.Dataset({_DIVERGING: (_DIMS, np.zeros((plan.chains, plan.draws), bool))})
    own_priors = sampler.overrides.keys() & set(plan.family.parameters)
    if plan.family.is_parametric and (plan.portfolios or plan.family.of_phases or own_priors):
        rng, first = np.random.default_rng([plan.seed, 1]), replace(plan, rivals=())
        posterior = weighing_inflation(partial(_by_nuts, portfolios, sampler), first, rng)
    if plan.rivals or plan.family.size not in posterior:
        with stage("Sampling the amounts", sampler.progress, len(plan.families)) as done:
            posterior = with_families(posterior, plan, amounts_of(portfolios), done)
    return posterior.drop_vars(_DIVERGING), posterior[_DIVERGING]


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
