"""Whether the data bear out the regimes that were fitted to them."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from mmstats.data import Observed
from mmstats.models.claims.regimes import Hindsight
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws

_DRAWS = 200
_CLAIMS_PER_PARAMETER = 5


def doubts(portfolios: Iterable[tuple[Observed, xr.Dataset]], plan: Specification) -> tuple[str, ...]:
    """From each portfolio with its own posterior."""
    if plan.regimes == 1:
        return ()
    gain, count, found = 0.0, 0, []
    for claims, posterior in portfolios:
        hindsight = Hindsight(claims, plan)
        logliks = np.array(
            [
                (run.loglik, hindsight.without_regimes(run))
                for run in hindsight.passes(flat_draws(posterior, _DRAWS))
            ]
        )
        gain, count = gain + logliks[:, 0].max() - logliks[:, 1].max(), count + len(claims)
    states = f"{plan.regimes} {'phases' if plan.arrivals == 'renewal' else 'regimes'}"
    parameters = min(arrival_parameters(plan), plan.regimes**2)  # no more of a MAP's can be told
    if gain < parameters - 1:  # Akaike's criterion, with the best draws for the maxima
        found.append(
            f"The data show little sign of {states}: a Poisson process explains them about as well, so "
            'what sets them apart comes mostly from the priors. Try regimes=1 or "auto" (--regimes).'
        )
    if count < _CLAIMS_PER_PARAMETER * parameters:
        found.append(
            f"{count} claims are too few to determine the {parameters} parameters of {states}, "
            "which therefore rest largely on their priors."
        )
    return tuple(found)


def arrival_parameters(plan: Specification) -> int:
    size = plan.regimes
    return {
        "mmpp": size**2 + size * (size - 1) * len(plan.factors),
        "map": 2 * size**2 - size,
        "renewal": 2 * size - 1,
    }[plan.arrivals]
