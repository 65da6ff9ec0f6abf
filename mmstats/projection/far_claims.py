"""The claims that a fit expects beyond the largest seen, and its bands without them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mmstats.data import Observed
from mmstats.models.claims.draws import arrivals_by_draw, claim_shares, each_severity
from mmstats.models.claims.simulation import each_catastrophes
from mmstats.posterior.by_largest_loss import FarClaims
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.per_draw import Recipe
from mmstats.projection.insurer import Insurer
from mmstats.projection.occurrences import mean_count
from mmstats.projection.terms import Terms, largest_claim

_DRAWS = 1000
_MULTIPLES = 2.0 ** np.arange(-10, 120, 0.5)  # of the largest claim seen


def far_claims(
    claims: Observed, insurer: Insurer, draws: xr.Dataset, terms: Terms, length: float
) -> FarClaims | None:
    """For `draws` at the future's level, over a `length` of time. None where claims cannot be capped."""
    if terms.options.get("claim_speed") is not None:
        return None
    seen = largest_claim(claims)
    tail = _Tail(claims, insurer, flat_draws(draws, _DRAWS), terms, length, seen)
    return FarClaims(seen, tail.reach, tail.capped)


@dataclass(frozen=True)
class _Tail:
    claims: Observed
    insurer: Insurer
    draws: xr.Dataset
    terms: Terms
    length: float
    seen: float

    def reach(self, probability: float) -> float:
        insurer, draws, amounts = self.insurer, self.draws, self.seen * _MULTIPLES
        if insurer.limits.values[-1] <= self.seen:
            return float(insurer.limits.values[-1])
        flows = draws["mean_rate"].values[:, None]
        if insurer.plan.severity_by_regime:
            flows = flows * claim_shares(arrivals_by_draw(draws))
        each = zip(flows, each_severity(insurer.plan, draws), each_catastrophes(draws), strict=True)
        chances = np.zeros(len(amounts))
        for flow, severity, events in each:
            rates = flow @ [law.sf(amounts) for law in insurer.gross_laws(severity)]
            if events is not None:
                beyond = mean_count(events) * events.severity(insurer.threshold).sf(amounts)
                rates += events.rate * np.minimum(beyond, 1)
            chances -= np.expm1(-self.length * rates * insurer.limits.reaching(amounts)) / len(flows)
        logs = np.interp(-np.log(probability), -np.log(chances + 1e-300), np.log(amounts))
        return float(np.exp(logs))

    def capped(self, recipe: Recipe, cap: float) -> Recipe:
        limits = replace(self.terms, largest_loss=cap).limits(self.claims)
        if cap >= (self.terms.largest_loss or np.inf):
            return recipe
        builders: dict[str, Any] = {
            "build_process": recipe.build_process,
            "build_course": recipe.build_course,
        }
        insurer = builders["build_process"] = replace(builders["build_process"], limits=limits)
        if recipe.build_course:
            builders["build_course"] = replace(builders["build_course"], insurer=insurer)
        return replace(recipe, **builders)
