"""A fit as it would be without some of its parts: the same past claims, explained more simply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.models.claims.draws import at_level, at_prices, inflation_by_draw
from mmstats.models.claims.evidence import part_probabilities
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.specification import Specification
from mmstats.posterior.by_part import ModelParts
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.per_draw import Recipe
from mmstats.projection.ruin_setup import Setup, has_course, prepare
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Duration

_LEAST_PROBABILITY = 0.01  # a part that is less likely is not told apart from plain claims
_VARIABLES = {  # that are 0 without a part
    "year_effects": ("year_effect", "year_spread"),
    "trend": ("trend",),
    "season": ("season",),
    "clustering": ("cluster_dispersion",),
    "catastrophes": ("catastrophe_rate",),
}


def model_parts(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    terms: Terms,
    horizon: Duration | None,
    scenario: Scenario,
    setup: Setup,
    classical: bool,
) -> ModelParts | None:
    """None for a fit of regimes alone, and for one whose regimes are more than a rate."""
    if not has_course(plan) or not plan.is_mmpp or plan.severity_by_regime:
        return None
    likely = {part: p for part, p in part_probabilities(plan, posterior).items() if p >= _LEAST_PROBABILITY}
    priced = replace(terms, premium=setup.insurer.premium, loading=None)
    return ModelParts(
        likely, _Simpler(claims, plan, posterior, priced, horizon, scenario, bool(setup.courses), classical)
    )


@dataclass(frozen=True)
class _Simpler:
    claims: Observed
    plan: Specification
    posterior: xr.Dataset
    terms: Terms
    horizon: Duration | None
    scenario: Scenario
    follows: bool
    classical: bool

    def __call__(self, parts: Sequence[str], most: int, chosen: np.ndarray) -> tuple[xr.Dataset, Recipe]:
        plan, full = self.plan, flat_draws(self.posterior, most).isel(draw=chosen)
        draws = full.assign({name: 0 * full[name] for part in parts for name in _VARIABLES.get(part, ())})
        design = rate_design(ordinary_claims(self.claims, plan), plan)
        before, after = (design.past_levels(each) @ np.diff(design.edges) for each in (full, draws))
        draws = at_level(draws, plan, xr.Variable("draw", before / after))
        if "regimes" in parts:
            draws = self._at_one_rate(draws, after)
        if "inflation" in parts:
            draws = self._at_mean_prices(draws)
            plan = plan if plan.inflation is True else replace(plan, inflation=False)
        setup = prepare(
            self.claims,
            plan,
            draws,
            self.terms,
            self.horizon,
            self.scenario,
            follows=self.follows,
            classical=self.classical,
        )
        return setup.draws, setup.recipe(self.horizon)

    def _at_one_rate(self, draws: xr.Dataset, exposure: Floats) -> xr.Dataset:
        """That of the past claims. A draw's long-run rate may be far from it, if a regime was seldom seen."""
        shares = (np.random.default_rng(self.plan.seed).permutation(len(exposure)) + 0.5) / len(exposure)
        counts = special.gammaincinv(len(ordinary_claims(self.claims, self.plan)), shares)
        seen = xr.DataArray(counts / exposure, dims="draw")
        rate = seen.where(draws["rates"].max("regime") > draws["rates"].min("regime"), draws["mean_rate"])
        return draws.assign(mean_rate=rate, rates=0 * draws["rates"] + rate)

    def _at_mean_prices(self, draws: xr.Dataset) -> xr.Dataset:
        """Those of the claims in the file, where they then stay."""
        ages = np.quantile(
            amounts_of([ordinary_claims(self.claims, self.plan)]).ages, (np.arange(50) + 0.5) / 50
        )
        prices = np.exp(np.outer(inflation_by_draw(self.plan, draws), ages))
        log_price = xr.Variable("draw", np.log(prices.mean(axis=1)))
        draws = at_prices(draws, self.plan, self.claims.threshold, log_price)
        if self.plan.catastrophes:
            draws["catastrophe_mu"] = draws["catastrophe_mu"] + log_price
        names = [f"{prefix}inflation" for prefix, _ in self.plan.families]
        return draws.assign({name: 0 * draws[name] for name in names if name in draws})
