"""From a fit's draws and the insurer's terms to all that bands need, with what they then assume."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Observed
from mmstats.models.claims.adequacy import amount_cautions
from mmstats.models.claims.draws import at_level, at_prices, family_shares, median_severity
from mmstats.models.claims.frequency.switching import generators_by_draw
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.occurrences.laws import CATASTROPHE_VARIABLES
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.per_draw import Recipe
from mmstats.posterior.summary import Setting
from mmstats.projection.courses import CourseBuilder
from mmstats.projection.future_years import long_run_variance, with_strata, year_starts, years_as_chain
from mmstats.projection.insurer import Insurer, price
from mmstats.projection.scenario import Outlook, Scenario, outlook
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Criterion, Duration, mean_length
from mmstats.wording import assumptions, band_cautions

_ODD_LOADING = 5  # more likely meant as a percentage
_SLIGHT = 1e-4  # of the cost over the horizon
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
    draws = flat_draws(posterior)
    if terms.options.get("claim_speed") is not None and plan.catastrophes and draws["catastrophe_rate"].any():
        raise InputError(
            "claim_speed needs phase-type claims, and those of this fit's catastrophes are not; "
            "fit with catastrophes=False"
        )
    ahead = outlook(claims, plan, draws, None if horizon is None else mean_length(horizon), scenario)
    level, log_price = (xr.Variable("draw", values) for values in ahead.held())
    level = level * xr.Variable("draw", np.ones(len(level)) * ahead.year_factor)
    draws = at_prices(at_level(draws, plan, level), plan, claims.threshold, log_price)
    if plan.catastrophes:
        draws["catastrophe_mu"] = draws["catastrophe_mu"] + log_price
        draws["catastrophe_count_mu"] = draws["catastrophe_count_mu"] + np.log(ahead.relative_exposure)

    insurer = Insurer(plan, claims.threshold, Limits.of(claims, terms.retention), terms.options)
    cost = insurer.median_cost(draws)
    insurer = replace(insurer, premium=price(terms, cost, claims))

    needed = draws[[*(["generator", "rates"] if plan.is_mmpp else ["D0", "D1"]), *plan.severity_variables]]
    needed = needed.assign(market or {"start": (("draw", "regime"), terms.starting_laws(draws))})
    needed = needed.assign(_random_parts(plan, draws, ahead))
    approximations: list[str] = []
    if follows:
        needed["level"] = ("draw", "month"), ahead.levels / level.values[:, None]
        needed["log_price"] = ("draw", "month"), ahead.log_prices - log_price.values[:, None]
    elif classical and horizon is None and _takes_levels(plan, terms, draws):
        needed = _with_levels(needed, draws, year_length(claims))
        insurer = replace(insurer, options={})  # plain terms, which may yet be written by regime
        approximations = [assumptions.years_as_chain(_swing(insurer, draws, cost, year_length(claims)))]
    elif plan.year_effects:
        needed, approximations = _years_held(claims, insurer, needed, draws, cost)
    if plan.catastrophes and not plan.is_mmpp:
        approximations.append(assumptions.catastrophes_among_phases())
    factor = scenario.factor
    if plan.factors:
        factor = factor.within(horizon if isinstance(horizon, float) else None)
        stack = np.array(list(generators_by_draw(plan, draws, factor.centred(plan, draws))))
        needed["generator"] = ("draw", "regime", "to_regime"), stack[:, -1]
        if len(factor.times) > 1:
            needed["stages"] = ("draw", "stage", "regime", "to_regime"), stack[:, :-1]
        insurer = replace(insurer, durations=tuple(np.diff(factor.times).tolist()))

    invested = market is not None or terms.options.get("investment") is not None
    moves = horizon is not None and len(ahead.edges) > 2
    assumed = _assumed_terms(claims, insurer, terms, cost, over_horizon=moves)
    assumed += [ahead.assumption, *factor.sentences(claims, plan), *approximations]
    uneven = []
    if not follows and any(leads := _leads(insurer, ahead, cost)):
        assumed.append(assumptions.claims_held_even(*leads))
        uneven.append((max(leads) / _MATERIAL, band_cautions.uneven_claims(*leads)))
    if insurer.constant_premium is not None:
        assumed.append(assumptions.no_expenses(invested=invested))
    assumed += _assumed_amounts(insurer, draws, invested)
    cautions = (*amount_cautions(claims, plan, insurer.limits.retention), *_premium_cautions(terms))
    setting = Setting(claims.time_unit, insurer.constant_premium, tuple(assumed), cautions, tuple(uneven))
    return Setup(
        insurer,
        needed,
        setting,
        CourseBuilder(insurer, ahead.edges, year_length(claims)) if follows else None,
    )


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


def _takes_levels(plan: Specification, terms: Terms, draws: xr.Dataset) -> bool:
    """Whether there are years, and only the rate of claims goes by the regime. Among catastrophes, sizes do too."""
    if not (plan.year_effects and draws["year_spread"].any()):
        return False
    by_regime = plan.severity_by_regime or plan.factors or len(terms.premium or ()) > 1
    events = plan.catastrophes and draws["catastrophe_rate"].any()
    return plan.is_mmpp and terms.is_plain and not (by_regime or events)


def _with_levels(needed: xr.Dataset, draws: xr.Dataset, length: float) -> xr.Dataset:
    """Each regime becomes one for each level of `years_as_chain`."""
    steps, factors, start = years_as_chain(draws, length)
    (count, regimes), levels = needed["rates"].shape, factors.shape[1]
    generator = np.kron(needed["generator"].values, np.eye(levels)) + np.kron(np.eye(regimes), steps)

    def times(name: str, by_level: Floats) -> tuple[tuple[str, str], Floats]:
        return ("draw", "state"), (needed[name].values[:, :, None] * by_level[:, None]).reshape(count, -1)

    return needed.assign(
        generator=(("draw", "state", "to_state"), generator),
        rates=times("rates", factors),
        start=times("start", start),
    )


def _years_held(
    claims: Observed, insurer: Insurer, needed: xr.Dataset, draws: xr.Dataset, cost: float
) -> tuple[xr.Dataset, list[str]]:
    """What stands in for good and bad years under a solver that holds claims at one level, and its name."""
    if not draws["year_spread"].any():
        return needed, []
    length = year_length(claims)
    if "year_weight" in needed:
        swing = _swing(insurer, draws, cost, length)
        said = assumptions.years_simulated(swing, held_even=needed.sizes["future_year"] > 1)
        return with_strata(needed), [said]
    variance = long_run_variance(draws)
    dispersion = needed.get("cluster_dispersion", 0.0) + draws["mean_rate"] * length * variance
    swing = _flow(insurer, cost) * length * np.sqrt(variance.mean())
    return needed.assign(cluster_dispersion=dispersion), [assumptions.years_as_clusters(swing)]


def _swing(insurer: Insurer, draws: xr.Dataset, cost: float, length: float) -> float:
    """The standard deviation that good and bad years give a year's cost."""
    return _flow(insurer, cost) * length * float(np.sqrt(np.square(draws["year_spread"]).mean()))


def _flow(insurer: Insurer, cost: float) -> float:
    """The cost of claims, or the premium in place of an infinite one."""
    return cost if cost < np.inf or insurer.constant_premium is None else max(insurer.premium)


def _leads(insurer: Insurer, ahead: Outlook, cost: float) -> list[float]:
    """The most money by which claims run ahead of an even premium, and behind it."""
    return [
        lead * _flow(insurer, cost) if lead > _SLIGHT * ahead.edges[-1] else 0.0 for lead in ahead.leads()
    ]


def _assumed_terms(
    claims: Observed, insurer: Insurer, terms: Terms, cost: float, *, over_horizon: bool
) -> list[str]:
    plan, unit = insurer.plan, claims.time_unit
    basis = assumptions.cost_of_claims(cost, unit, over_horizon=over_horizon, has_factor=bool(plan.factors))
    if terms.premium is None:
        premium = assumptions.loaded_premium(
            insurer.premium[0], unit, basis, terms.loading_used, is_default=terms.loading is None
        )
    else:
        premium = assumptions.given_premium(terms.premium, unit, basis)
    assumed = [premium, assumptions.start(terms.initial, plan.regimes), *insurer.limits.sentences]
    if claims.threshold:
        assumed.append(assumptions.threshold(claims.threshold, priced=True))
    return assumed


def _assumed_amounts(insurer: Insurer, draws: xr.Dataset, invested: bool) -> Iterator[str]:
    plan = insurer.plan
    typical = [insurer.gross_laws(median_severity(plan, draws, each)) for each in range(len(plan.families))]
    if plan.rivals:
        yield assumptions.averaged_families(len(typical))
    heavy = [any(law.is_heavy() for law in laws) for laws in typical]
    if insurer.limits.retention is None and any(heavy):
        share = 1.0 if all(heavy) else float(np.dot(heavy, family_shares(plan)))
        yield assumptions.heavy_tail(share, invested=invested)


def _premium_cautions(terms: Terms) -> Iterator[str]:
    if terms.premium is None and terms.loading is None:
        yield band_cautions.assumed_premium()
    if terms.loading_used >= _ODD_LOADING:
        yield band_cautions.loading_as_percentage(terms.loading_used)
