"""Draws of the families of amounts that fit nearly as well as the best, so that the bands allow for the choice.

Amounts are independent of arrivals, so each rival's posterior is sampled by itself and paired with the draws.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from mmstats.models import metropolis
from mmstats.models.claims.amounts import Amounts
from mmstats.models.claims.one_law import OneLaw
from mmstats.models.claims.specification import FAMILY, Specification


def with_rivals(posterior: xr.Dataset, plan: Specification, amounts: Amounts) -> xr.Dataset:
    """Each rival gets parameters in every draw, and `FAMILY` says which family a draw uses."""
    dims, added, rng = ("chain", "draw"), {}, np.random.default_rng([plan.seed, 1])
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    for prefix, family in plan.families[1:]:
        law = OneLaw(replace(plan, severity=family.name, rivals=()), amounts)
        scores = metropolis.sample(law.loglik, len(law.priors), *shape, rng)
        values = law.values(scores.reshape(-1, len(law.priors)))
        added |= {prefix + name: (dims, draws.reshape(shape)) for name, draws in values.items()}
    shares = [share for _, share in plan.rivals]
    used = rng.choice(len(plan.families), shape, p=[1 - sum(shares), *shares])
    return posterior.assign(added | {FAMILY: (dims, used.astype(np.int8))})
