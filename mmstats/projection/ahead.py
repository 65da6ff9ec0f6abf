"""A fit's draws, carried to the level of claims and the prices of the future."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats.data import Observed
from mmstats.models.claims.draws import at_level, at_prices
from mmstats.models.claims.frequency.switching import FactorPath, generators_by_draw
from mmstats.models.claims.occurrences.laws import CATASTROPHE_VARIABLES
from mmstats.models.claims.specification import Specification
from mmstats.projection.insurer import Insurer
from mmstats.projection.scenario import Outlook, Scenario, outlook
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Duration, mean_length


class DrawsAhead(NamedTuple):
    """The draws hold claims at their average over the horizon."""

    insurer: Insurer  # without a premium yet
    draws: xr.Dataset  # with all variables of the posterior
    needed: xr.Dataset  # what the insurer reads, and the law of the regime at the ``start``
    outlook: Outlook
    factor: FactorPath

    def with_months(self) -> xr.Dataset:
        """`needed`, with each month's ``level`` and ``log_price`` relative to the average."""
        level, log_price = self.outlook.held()
        level = level * self.outlook.year_factor
        return self.needed.assign(
            level=(("draw", "month"), self.outlook.levels / level[:, None]),
            log_price=(("draw", "month"), self.outlook.log_prices - log_price[:, None]),
        )


def draws_ahead(
    claims: Observed,
    plan: Specification,
    draws: xr.Dataset,
    terms: Terms,
    horizon: Duration | None,
    scenario: Scenario,
    market: xr.Dataset | None = None,
) -> DrawsAhead:
    """From flat draws. A joint fit gives `market`: what else each draw needs, with its own ``start``."""
    ahead = outlook(claims, plan, draws, None if horizon is None else mean_length(horizon), scenario)
    level, log_price = (xr.Variable("draw", values) for values in ahead.held())
    level = level * xr.Variable("draw", np.ones(len(level)) * ahead.year_factor)
    draws = at_prices(at_level(draws, plan, level), plan, claims.threshold, log_price)
    if plan.catastrophes:
        draws["catastrophe_mu"] = draws["catastrophe_mu"] + log_price
        draws["catastrophe_count_mu"] = draws["catastrophe_count_mu"] + np.log(ahead.relative_exposure)

    insurer = Insurer(plan, claims.threshold, terms.limits(claims), terms.options)
    needed = draws[[*(["generator", "rates"] if plan.is_mmpp else ["D0", "D1"]), *plan.severity_variables]]
    needed = needed.assign(market or {"start": (("draw", "regime"), terms.starting_laws(draws))})
    needed = needed.assign(_random_parts(plan, draws, ahead))
    factor = scenario.factor
    if plan.factors:
        factor = factor.within(horizon if isinstance(horizon, float) else None)
        stack = np.array(list(generators_by_draw(plan, draws, factor.centred(plan, draws))))
        needed["generator"] = ("draw", "regime", "to_regime"), stack[:, -1]
        if len(factor.times) > 1:
            needed["stages"] = ("draw", "stage", "regime", "to_regime"), stack[:, :-1]
        insurer = replace(insurer, durations=tuple(np.diff(factor.times).tolist()))
    return DrawsAhead(insurer, draws, needed, ahead, factor)


def _random_parts(plan: Specification, draws: xr.Dataset, ahead: Outlook) -> dict[str, Any]:
    """The variables of clusters, catastrophes and future years."""
    names = ["cluster_dispersion"] if plan.clustering else []
    if plan.catastrophes:
        names += CATASTROPHE_VARIABLES
    variables: dict[str, Any] = {name: draws[name] for name in names}
    if ahead.year_shares is not None:
        variables |= {name: draws[name] for name in ("year_spread", "year_correlation")}
        variables["latest_year"] = "draw", draws["year_effect"].values[:, -1]
        variables["year_weight"] = ("draw", "future_year"), (ahead.year_shares.T / ahead.year_factor).T
    return variables
