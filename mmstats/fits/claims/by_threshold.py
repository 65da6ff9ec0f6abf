"""How the capital moves with the threshold above which the amounts have a generalised Pareto tail."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mmstats._checks import as_fraction
from mmstats._errors import InputError
from mmstats._parallel.workers import Workers
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.large_claims import at_thresholds
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.simulated_curves import curves_of
from mmstats.projection.ruin_setup import prepare
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Criterion, Duration

DRAWS = 200


def capital_by_threshold(
    fitted: FittedClaims,
    target: float,
    terms: Terms,
    horizon: Duration | None,
    criterion: Criterion | None,
    scenario: Scenario,
    level: float,
    most: int | None,
    workers: Workers,
    progress: bool,
) -> pd.DataFrame:
    """Every threshold gets the premium and the treaties' prices of the fit itself."""
    claims = require_amounts(fitted.claims)
    target, level = as_fraction(target, "target"), as_fraction(level, "level")
    if not (others := at_thresholds(fitted)):
        raise InputError(
            "a tail above a threshold takes 20 or more claims, whose amounts do not depend on the regime"
        )
    if priced := fitted.treaties(terms, horizon, scenario, workers, progress):
        terms = replace(terms, reinsurance=priced.programme)
    if terms.premium is None:
        premium = prepare(claims, fitted.plan, fitted.posterior, terms, horizon, scenario).insurer.premium
        terms = replace(terms, premium=premium, loading=None)
    rows: list[dict[str, Any]] = []
    for threshold, count, own in others:
        own = own._replace(posterior=flat_draws(own.posterior, most))
        route = {"follows": own.follows(terms, horizon, criterion), "classical": criterion is None}
        setup = prepare(claims, own.plan, own.posterior, terms, horizon, scenario, **route)
        recipe = setup.recipe(horizon, criterion)
        draws = recipe.chosen(own.reserving(setup, terms, None).draws, None)
        curves = curves_of(recipe, draws, None, workers, progress)
        median, lower, upper, error = curves.spread(target, level)
        row = {
            "threshold": threshold,
            "claims_above": count,
            "capital": curves.required(target),
            "error": error,
        }
        rows.append(row | {"median": median, "lower": lower, "upper": upper})
    return pd.DataFrame(rows)
