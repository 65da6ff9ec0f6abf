"""Whether the data bear out the model that was fitted to them."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from mmstats.data import Observed, reports_of
from mmstats.models.claims.draws import inflation_by_draw
from mmstats.models.claims.evidence import part_probabilities
from mmstats.models.claims.frequency.smoothing import Smoother
from mmstats.models.claims.intensity import parts_of
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.wording import fit_cautions, on_parts

_DRAWS = 200
_CLAIMS_PER_PARAMETER = 5
_OF_CATASTROPHES = 5  # parameters
_RARE = 0.4  # as a share of time, which the prior draws towards a half
FEW_AMOUNTS = 50
_PILE, _PILE_SHARE = 4, 0.2


def regime_cautions(
    portfolios: Iterable[tuple[Observed, xr.Dataset]], plan: Specification
) -> tuple[str, ...]:
    """From each portfolio with its own posterior."""
    if plan.regimes == 1:
        return ()
    gain, count = 0.0, 0
    for claims, posterior in portfolios:
        smoother = Smoother(claims, plan)
        runs = smoother.passes(flat_draws(posterior, _DRAWS))
        best, plain = np.max([(run.loglik, smoother.without_regimes(run)) for run in runs], axis=0)
        gain = gain + best - plain
        count += len(claims)
    states = f"{plan.regimes} {'phases' if plan.arrivals == 'renewal' else 'regimes'}"
    parameters = min(arrival_parameters(plan), plan.regimes**2)  # no more of a MAP's can be told
    found = []
    if gain < parameters - 1:  # Akaike's criterion, with the best draws for the maxima
        found.append(fit_cautions.faint_regimes(states))
    if count < _CLAIMS_PER_PARAMETER * parameters:
        found.append(fit_cautions.few_claims(count, parameters, states))
    return tuple(found)


def part_cautions(claims: Observed, plan: Specification, posterior: xr.Dataset) -> tuple[str, ...]:
    """On findings of the automatic model that lower the capital, and often come from how claims are recorded."""
    found = []
    likely = {part for part, share in part_probabilities(plan, posterior).items() if share >= on_parts.LIKELY}
    if (
        "inflation" in likely & set(plan.weighed)
        and (growth := inflation_by_draw(plan, posterior).mean()) < 0
    ):
        found.append(on_parts.prices_fall(-float(np.expm1(growth)), claims.time_unit))
    if "regimes" in likely & set(plan.weighed) and reports_of(claims) is None:
        at_the_end, in_all = (
            float(posterior[name].sel(regime=0).mean()) for name in ("final_regime", "occupancy")
        )
        if at_the_end > on_parts.LIKELY and in_all < _RARE:
            found.append(on_parts.ends_in_a_rare_calm())
    return tuple(found)


def amount_cautions(claims: Observed, plan: Specification, most_paid: float | None) -> tuple[str, ...]:
    """For results that depend on the largest claims."""
    if (amounts := claims.amounts) is None:
        return ()
    count, found = len(amounts), []
    smallest, largest = float(amounts.min()), float(amounts.max())
    if count < FEW_AMOUNTS and not plan.portfolios:  # a pooled portfolio learns from the others
        capped = most_paid is not None and most_paid <= largest
        found.append(fit_cautions.few_amounts(count, largest, capped=capped))
    if (tied := int((amounts == smallest).sum())) >= max(_PILE, _PILE_SHARE * count):
        found.append(fit_cautions.pile_at_smallest(tied, count, smallest))
    return tuple(found)


def arrival_parameters(plan: Specification) -> int:
    size = plan.regimes
    return {
        "mmpp": size**2 + size * (size - 1) * len(plan.factors),
        "map": 2 * size**2 - size,
        "renewal": 2 * size - 1,
    }[plan.arrivals]


def parameter_count(portfolios: Sequence[Observed], plan: Specification) -> int:
    count = arrival_parameters(plan) + sum(len(part.terms()) for part in parts_of(portfolios[0], plan))
    count += 2 * plan.year_effects + plan.clustering + _OF_CATASTROPHES * plan.catastrophes
    if plan.severity is not None:
        count += plan.severity_parameter_count + (plan.inflation is True)
    return count + (len(portfolios) - 1) * (1 + len(plan.pooled_parameters))
