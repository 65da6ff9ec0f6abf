"""How likely each part of the model is."""

import xarray as xr

from mmstats.models.claims.specification import PARTS, Specification, switch_of


def part_probabilities(plan: Specification, posterior: xr.Dataset) -> dict[str, float]:
    """The share of the draws that have each part. One that was forced on has 1, and one that is off has 0."""
    present = {part: float(bool(getattr(plan, part))) for part in PARTS}
    present["regimes"] = float(plan.regimes > 1)
    if plan.catastrophes:  # which one of several portfolios may lack
        present["catastrophes"] = float((posterior["catastrophe_rate"] > 0).any())
    switches = {part: posterior[switch_of(part)] for part in PARTS if switch_of(part) in posterior}
    return present | {part: float(switch.mean()) for part, switch in switches.items()}
