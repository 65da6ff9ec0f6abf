"""Counts and amounts together, and whether their chains have converged."""

import numpy as np
import xarray as xr

from mmstats._progress import announce
from mmstats.data import Observed
from mmstats.inference import Groups, Record, SamplerOptions
from mmstats.inference.convergence import diagnose, worst_of
from mmstats.models.claims.automatic.amounts import sample_amounts
from mmstats.models.claims.automatic.counts import sample_counts
from mmstats.models.claims.identifiability import with_features
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.specification import Specification

_SWEEPS, _LONGER = 4, 5  # for each draw; and how many times as many in a second run
_MOST_YEARS_TO_RETRY = 400  # of all portfolios


def sample_automatic(
    portfolios: list[Observed], plan: Specification, sampler: SamplerOptions
) -> tuple[Record[Specification], Groups]:
    designs = [rate_design(claims, plan) for claims in portfolios]
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((plan.chains, plan.draws), bool))})
    counts, acceptance = sample_counts(designs, plan, _SWEEPS, sampler.cores, sampler.progress)
    convergence = diagnose(counts, stats)
    small = counts.sizes.get("year", 1) * len(portfolios) <= _MOST_YEARS_TO_RETRY
    if not convergence.converged and sampler.may_retry and small:
        if sampler.progress:
            announce("Not converged yet. Taking more steps for each draw")
        counts, acceptance = sample_counts(designs, plan, _LONGER * _SWEEPS, sampler.cores, sampler.progress)
        convergence = diagnose(counts, stats)

    posterior = counts
    if plan.severity is not None:
        amounts, stats["diverging"] = sample_amounts(portfolios, plan, sampler)
        amounts, judged = with_features(portfolios, plan, amounts)
        posterior, convergence = counts.merge(amounts), worst_of(convergence, diagnose(judged, stats))
    stats = stats.assign(acceptance_rate=(("chain", "draw"), acceptance))
    stats = stats.assign_coords(chain=counts["chain"], draw=counts["draw"])
    return Record(plan, convergence), {"posterior": posterior, "sample_stats": stats}
