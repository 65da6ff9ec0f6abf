"""How likely each part of the model is."""

import numpy as np
import xarray as xr

from mmstats.models.claims.specification import PARTS, Specification, switch_of
from mmstats.posterior.draws import flat_draws

_FEWEST_DRAWS = 20


def part_probabilities(plan: Specification, posterior: xr.Dataset) -> dict[str, float]:
    """The share of the draws that have each part. One that was forced on has 1, and one that is off has 0."""
    present = {part: float(bool(getattr(plan, part))) for part in PARTS}
    present["regimes"] = float(plan.regimes > 1)
    if plan.catastrophes:  # which one of several portfolios may lack
        present["catastrophes"] = float((posterior["catastrophe_rate"] > 0).any())
    switches = {part: posterior[switch_of(part)] for part in PARTS if switch_of(part) in posterior}
    return present | {part: float(switch.mean()) for part, switch in switches.items()}


def draws_with(posterior: xr.Dataset, part: str) -> xr.Dataset | None:
    """Those that have the part, as one chain if not all do. None if they are too few to describe it."""
    if switch_of(part) not in posterior or posterior[switch_of(part)].all():
        return posterior
    draws = flat_draws(posterior)
    chosen = np.flatnonzero(draws[switch_of(part)].values)
    if len(chosen) < max(_FEWEST_DRAWS, draws.sizes["draw"] / 100):
        return None
    return draws.isel(draw=chosen).expand_dims("chain")
