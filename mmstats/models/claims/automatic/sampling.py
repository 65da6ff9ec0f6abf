"""Counts and amounts together, and whether their chains have converged."""

import numpy as np
import xarray as xr

from mmstats.data import Observed
from mmstats.inference import Groups, Record, SamplerOptions
from mmstats.inference.convergence import diagnose, worst_of
from mmstats.models.claims.automatic.amounts import sample_amounts
from mmstats.models.claims.automatic.beliefs import check_priors
from mmstats.models.claims.automatic.counts import CountChains
from mmstats.models.claims.identifiability import with_features
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.specification import Specification

_FIRST_SWEEPS, _MOST_SWEEPS = 2, 60  # for each draw
_ENOUGH_DRAWS = 2000  # of all chains; with fewer, more sweeps may not bring convergence
_MOST_WORK = 1.2e8  # months times sweeps of all chains, in a further run: about two minutes
_AIM = 1500  # an effective sample size at which R-hat seldom fails by chance


def sample_automatic(
    portfolios: list[Observed], plan: Specification, sampler: SamplerOptions
) -> tuple[Record[Specification], Groups]:
    designs = [rate_design(claims, plan) for claims in portfolios]
    if sampler.overrides:
        with sampler.loading():
            check_priors(plan, sampler.overrides, {p.name: len(p.terms()) for p in designs[0].parts if p.dim})
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((plan.chains, plan.draws), bool))})
    chains = CountChains(designs, plan, sampler.cores, sampler.progress)
    description = f"Weighing the parts of the model: {plan.chains} chains of {plan.draws:,} draws"
    is_short = plan.chains * plan.draws < _ENOUGH_DRAWS
    sweeps, tune = 2 * _FIRST_SWEEPS if is_short else _FIRST_SWEEPS, plan.tune
    most = min(_MOST_SWEEPS, int(_MOST_WORK / (chains.months * plan.chains * plan.draws)))
    while True:
        counts, acceptance = chains.run(description, tune, sweeps)
        convergence = diagnose(counts)
        if convergence.converged or is_short or most < 2 * sweeps:
            break
        sweeps, tune = min(int(sweeps * max(_AIM / max(convergence.ess_min, 1), 2)), most), 0
        description = f"Not converged yet. Going on, with {sweeps} sweeps for each draw"

    posterior = counts
    if plan.severity is not None:
        amounts, stats["diverging"] = sample_amounts(portfolios, plan, sampler)
        amounts, judged = with_features(portfolios, plan, amounts)
        posterior, convergence = counts.merge(amounts), worst_of(convergence, diagnose(judged, stats))
    stats = stats.assign(acceptance_rate=(("chain", "draw"), acceptance))
    stats = stats.assign_coords(chain=counts["chain"], draw=counts["draw"])
    return Record(plan, convergence), {"posterior": posterior, "sample_stats": stats}
