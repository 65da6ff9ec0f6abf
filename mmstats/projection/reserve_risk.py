"""The risk that the unreported claims cost more than is reserved for them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mmstats._errors import InputError
from mmstats.data import Observed
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.reporting import has_delays, reported_shares
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.shocks import SHOCK
from mmstats.projection.ruin_setup import Setup
from mmstats.projection.terms import Terms
from mmstats.projection.unreported import simulate_unreported
from mmstats.wording import assumptions, on_delays

_CLAIMS = 1e7  # that are simulated, if the number of costs for each draw allows
_FEWEST_COSTS, _ENOUGH_COSTS, _ENOUGH_IN_ALL = 8, 200, 20_000
_DEAREST = (
    1e-3  # the share of the costs that the reserve counts at the least of them; their mean may be infinite
)


def with_reserve_risk(
    claims: Observed, plan: Specification, posterior: xr.Dataset, terms: Terms, setup: Setup, most: int | None
) -> Setup:
    """With at most `most` draws, each with simulated costs of the unreported claims, less the reserve."""
    fitted = ordinary_claims(claims, plan)
    if not has_delays(fitted):
        raise InputError(on_delays.needs_report_dates(claims.source))
    draws = flat_draws(posterior, most)
    count = draws.sizes["draw"]
    share = reported_shares(fitted, flat_draws(draws, 50), np.array([0, claims.duration]))
    expected = 20 + len(claims) * float(np.mean(1 / share - 1))
    paths = int(
        np.clip(_CLAIMS / (count * expected), _FEWEST_COSTS, max(_ENOUGH_COSTS, _ENOUGH_IN_ALL / count))
    )
    rng = np.random.default_rng(plan.seed)
    limits = replace(terms, retention=None).limits(claims)  # next year's cover does not reach past losses
    costs = simulate_unreported(claims, plan, draws, limits, paths, rng).costs.sum(axis=2)
    reserve = float(np.minimum(costs, np.quantile(costs, 1 - _DEAREST)).mean())
    said = assumptions.reserve_risk(
        reserve, paths, _DEAREST, is_reinsured=bool(terms.reinsurance or terms.retention)
    )
    return setup._replace(
        draws=flat_draws(setup.draws, most).assign({SHOCK: (("draw", "late_cost"), costs - reserve)}),
        setting=setup.setting._replace(assumptions=(*setup.setting.assumptions, said)),
    )
