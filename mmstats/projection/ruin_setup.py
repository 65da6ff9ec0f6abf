"""From a fit's draws and the insurer's terms to all that bands need, with what they then assume."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._errors import InputError
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import Layer
from mmstats.data import Observed
from mmstats.models.claims.adequacy import amount_cautions
from mmstats.models.claims.draws import family_shares, median_severity
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.reporting import has_delays
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.per_draw import Recipe
from mmstats.posterior.summary import Setting
from mmstats.projection.ahead import draws_ahead
from mmstats.projection.courses import CourseBuilder
from mmstats.projection.far_claims import far_claims
from mmstats.projection.future_years import year_starts
from mmstats.projection.held_level import leads, takes_levels, years_as_levels, years_held
from mmstats.projection.insurer import Insurer
from mmstats.projection.pricing import Price, price
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms, largest_claim
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.wording import assumptions, band_cautions

_ODD_LOADING = 5  # more likely meant as a percentage
_MATERIAL = 0.1  # of a capital


class Setup(NamedTuple):
    insurer: Insurer
    draws: xr.Dataset  # what `insurer` and `starting_law` need
    setting: Setting
    courses: CourseBuilder | None = None  # where the solver follows the claims through the horizon

    def recipe(self, horizon: Duration | None, criterion: Criterion | None = None) -> Recipe:
        plan = self.insurer.plan
        slow = plan.clustering or plan.catastrophes or plan.year_effects
        return Recipe(self.insurer, horizon, starting_law, criterion, self.courses, slow)


def starting_law(draw: xr.Dataset) -> ArrayLike:
    return draw.variables["start"].values


def has_course(plan: Specification) -> bool:
    """Whether claims may change within a horizon, or come several at once."""
    changes = plan.trend or plan.season or plan.inflation or plan.year_effects
    return bool(changes or plan.clustering or plan.catastrophes)


def can_follow(claims: Observed, plan: Specification, terms: Terms, horizon: Duration | None) -> bool:
    """Whether the solver that follows such claims takes classical ruin on these terms."""
    if not (plan.is_mmpp and terms.is_plain and isinstance(horizon, float)):
        return False
    return not plan.year_effects or year_starts(horizon, year_length(claims)) is not None


def prepare(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    terms: Terms,
    horizon: Duration | None,
    scenario: Scenario,
    market: xr.Dataset | None = None,
    *,
    follows: bool = False,
    classical: bool = False,
) -> Setup:
    """A joint fit gives `market`: what else each draw needs, with its own ``start``.

    The draws hold claims at their average over the horizon. If the solver `follows` them, they have their course too.
    `classical` ruin has no criterion with a value for each regime, so more regimes may stand in for the years.
    """
    if terms.options.get("claim_speed") is not None and terms.largest_loss is not None:
        raise InputError(
            "with claim_speed the size of a claim depends on the surplus, so there can be no largest_loss"
        )
    ahead = draws_ahead(claims, plan, flat_draws(posterior), terms, horizon, scenario, market)
    priced, length = price(claims, ahead.insurer, ahead.draws, terms), year_length(claims)
    insurer = replace(ahead.insurer, premium=priced.premium, programme=terms.reinsurance)
    approximations: list[str] = []
    if follows:
        needed = ahead.with_months()
    elif classical and horizon is None and takes_levels(plan, terms, ahead.draws):
        needed, approximations = years_as_levels(ahead, priced.flow, length)
        insurer = replace(insurer, options={})  # plain terms, which may yet be written by regime
    else:
        needed, approximations = years_held(ahead, priced.flow, length)
    if plan.catastrophes and not plan.is_mmpp:
        approximations.append(assumptions.catastrophes_among_phases())

    invested = market is not None or terms.options.get("investment") is not None
    moves = horizon is not None and len(ahead.outlook.edges) > 2
    assumed = _assumed_terms(claims, insurer, terms, priced, over_horizon=moves)
    assumed += [ahead.outlook.assumption, *ahead.factor.sentences(claims, plan), *approximations]
    uneven = []
    if not follows and any(gaps := leads(ahead.outlook, priced.flow)):
        assumed.append(assumptions.claims_held_even(*gaps))
        uneven.append((max(gaps) / _MATERIAL, band_cautions.uneven_claims(*gaps)))
    if insurer.constant_premium is not None:
        assumed.append(assumptions.no_expenses(invested=invested))
    assumed += _assumed_amounts(insurer, ahead.draws, invested)
    cautions = (
        *amount_cautions(claims, plan, insurer.limits.retention),
        *_premium_cautions(claims, terms, priced),
    )
    setting = Setting(claims.time_unit, insurer.constant_premium, tuple(assumed), cautions, tuple(uneven))
    far = far_claims(claims, insurer, ahead.draws, terms, ahead.outlook.edges[-1] if horizon else length)
    net = terms.reinsurance.net_premium(priced.premium)
    setting = setting._replace(far_claims=far, net_premium=replace(insurer, premium=net).constant_premium)
    courses = CourseBuilder(insurer, ahead.outlook.edges, length) if follows else None
    return Setup(insurer, needed, setting, courses)


def _assumed_terms(
    claims: Observed, insurer: Insurer, terms: Terms, priced: Price, *, over_horizon: bool
) -> list[str]:
    plan, unit = insurer.plan, claims.time_unit
    basis = assumptions.cost_of_claims(
        priced.cost,
        unit,
        over_horizon=over_horizon,
        has_factor=bool(plan.factors),
        counted_up_to=priced.counted_up_to,
    )
    if terms.premium is None:
        premium = assumptions.loaded_premium(
            priced.premium[0], unit, basis, terms.loading_used, is_default=terms.loading is None
        )
    else:
        premium = assumptions.given_premium(terms.premium, unit, basis)
    assumed = [premium, assumptions.start(terms.initial, plan.regimes), *insurer.limits.sentences]
    assumed += assumed_treaties(terms.reinsurance, insurer.constant_premium, unit, plan.catastrophes)
    if claims.threshold:
        assumed.append(assumptions.threshold(claims.threshold, priced=True))
    if has_delays(claims):
        assumed.append(assumptions.future_claims_only(reserved_at_mean=not terms.reserve_risk))
    return assumed


def assumed_treaties(programme: Programme, premium: Any, unit: str, has_catastrophes: bool) -> list[str]:
    """The `programme` is priced, and the `premium` is gross."""
    if not programme:
        return []
    left = programme.net_premium(premium) if isinstance(premium, float) else None
    cost = None if left is None else premium - left
    said = [assumptions.reinsurance(str(programme), cost, left, unit, is_yearly=programme.has_memory)]
    if any(isinstance(each, Layer) and each.per == "event" for each in programme.treaties):
        said.append(assumptions.what_an_event_is(has_catastrophes=has_catastrophes))
    return list(said)


def _assumed_amounts(insurer: Insurer, draws: xr.Dataset, invested: bool) -> Iterator[str]:
    plan = insurer.plan
    typical = [insurer.gross_laws(median_severity(plan, draws, each)) for each in range(len(plan.families))]
    if plan.rivals:
        yield assumptions.averaged_families(len(typical))
    heavy = [any(law.is_heavy() for law in laws) for laws in typical]
    is_unlimited = [isinstance(each, Layer) and each.limit is None for each in insurer.programme.treaties]
    if insurer.limits.retention is None and any(heavy) and not any(is_unlimited):
        share = 1.0 if all(heavy) else float(np.dot(heavy, family_shares(plan)))
        yield assumptions.heavy_tail(share, invested=invested)


def _premium_cautions(claims: Observed, terms: Terms, priced: Price) -> Iterator[str]:
    if priced.counted_up_to < np.inf:
        seen = largest_claim(claims)
        yield band_cautions.premium_without_far_tail(
            priced.whole_cost, priced.cost, priced.counted_up_to, seen
        )
    if terms.premium is None and terms.loading is None:
        yield band_cautions.assumed_premium()
    if terms.loading_used >= _ODD_LOADING:
        yield band_cautions.loading_as_percentage(terms.loading_used)
