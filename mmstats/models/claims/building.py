"""The PyMC model of a fit."""

from collections.abc import Sequence

import pymc as pm

from mmstats.data import Observed
from mmstats.models.claims.automatic.pymc_model import build_automatic_model
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.pymc_model import build_model
from mmstats.models.claims.severity.pymc_model import add_spliced
from mmstats.models.claims.specification import Specification


def model_of(portfolios: Sequence[Observed], plan: Specification) -> pm.Model:
    """Catastrophes are fitted apart, so it is that of the ordinary claims."""
    build = build_automatic_model if plan.automatic else build_model
    ordinary = [ordinary_claims(claims, plan) for claims in portfolios]
    with build(ordinary, plan) as model:
        if plan.severity is not None and not plan.family.is_parametric:
            add_spliced(ordinary, plan)
    return model
