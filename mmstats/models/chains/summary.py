"""What a fitted chain shows at the prompt."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mmstats._text import Section, Table, number
from mmstats.data import listed
from mmstats.models.chains.layout import EFFECT, RATE
from mmstats.models.chains.planning import EFFECT_SPREAD, RATE_SPREAD
from mmstats.models.chains.tables import as_text_table

if TYPE_CHECKING:
    from mmstats.models.chains.chain_fit import ChainFit


def sections(fit: "ChainFit", covariates: dict[str, Any] | None = None, level: float = 0.9) -> list[Section]:
    plan, unit = fit._specification, "year" if fit.panel.dated else "unit of time"
    now = fit._scenario(covariates, None, None, 0)[1]
    values = listed(f"{name} = {number(value, 4)}" for name, value in zip(plan.names, now[0], strict=True))
    latest = " and the factor as at the last row" if fit._factor.names else ""
    which = "For" if covariates else f"With the covariates at their means{latest}:"
    setting = [f"{which} {values}."] if values else []
    found = [
        *fit.panel._sections(),
        Section(
            f"Transition rates per {unit}",
            [*setting, as_text_table(fit.rates(covariates=covariates, level=level), level)],
        ),
        Section(
            "Mean length of one stay",
            [as_text_table(fit.sojourn_times(covariates=covariates, level=level), level)],
        ),
    ]
    if plan.effects:
        ratios = fit.hazard_ratios(per=_round_steps(fit), level=level)
        found.append(Section("Hazard ratios", [as_text_table(ratios, level)]))
    sampling = f"{plan.chains} chains of {plan.draws:,} draws, with the seed {fit.seed}."
    parts: list[str | Table] = [sampling, str(fit.convergence), *fit.cautions]
    if weak := _weakly_determined(fit):
        parts.append(f"The data say little of these, so their priors matter: {'; '.join(weak)}.")
    return [*found, Section("The fit", parts)]


def _round_steps(fit: "ChainFit") -> dict[str, float]:
    """For each covariate, the power of ten at or below twice its scale, which for yes and no is 1."""
    plan = fit._specification
    return {
        name: 10.0 ** np.floor(np.log10(2 * scale))
        for name, scale in zip(plan.names, plan.scales, strict=True)
    }


def _weakly_determined(fit: "ChainFit") -> list[str]:
    """The parameters whose posteriors are more than half as wide as the default priors."""
    plan, draws = fit._specification, fit._draws(None)
    spreads = list(np.log(draws[RATE].values).std(axis=0) / RATE_SPREAD)
    if plan.effects:
        spreads += list(draws[EFFECT].values.std(axis=0) * plan.effect_scales() / EFFECT_SPREAD)
    rates, effects = plan.coordinates(fit.states).values()
    names = [*(f"the rate of {name}" for name in rates), *effects]
    return [name for name, spread in zip(names, spreads, strict=True) if spread > 0.5]
