"""Which options may mend a fit that has failed a check."""

import xarray as xr

from mmstats.models.claims.evidence import part_probabilities
from mmstats.models.claims.reporting import DELAY
from mmstats.models.claims.specification import Specification

_OF_EVERY_FIT = ("trend", "season", "inflation")


def remedies(plan: Specification, posterior: xr.Dataset) -> frozenset[str]:
    """The parts that are off, not for want of evidence, and can be asked for; and "automatic", for a named model.

    With them is "valuation" if the fit allows for delay, which rests on that.
    """
    lacking = {part for part, share in part_probabilities(plan, posterior).items() if not share}
    lacking -= set(plan.weighed)
    of_delay = {"valuation"} if DELAY in posterior else set()
    if type(plan) is not Specification or not plan.is_mmpp or plan.severity_by_regime or plan.factors:
        return frozenset(lacking.intersection(_OF_EVERY_FIT) | of_delay)
    return frozenset(lacking | of_delay | (set() if plan.automatic else {"automatic"}))
