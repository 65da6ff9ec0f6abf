"""How the capital moves with the threshold above which the amounts have a generalised Pareto tail."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats, as_fraction
from mmstats._errors import InputError
from mmstats._intervals import quantiles
from mmstats._parallel.workers import Workers
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.large_claims import at_thresholds
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.few_draws import required_capitals
from mmstats.posterior.per_draw import Recipe, Solved, over_draws
from mmstats.posterior.simulated_curves import curves_of
from mmstats.posterior.simulation import Way
from mmstats.projection.ruin_setup import prepare
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Criterion, Duration

DRAWS = 200
_COLUMNS = ["threshold", "claims_above", "capital", "median", "lower", "upper", "error"]
_OCTAVES = np.arange(-3, 3.1, 0.25)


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
    rows, near = [], 0.0
    for threshold, count, own in others:
        own = own._replace(posterior=_across_shapes(own.posterior, most))
        route: dict[str, Any] = {
            "follows": own.follows(terms, horizon, criterion),
            "classical": criterion is None,
        }
        setup = prepare(claims, own.plan, own.posterior, terms, horizon, scenario, **route)
        recipe = setup.recipe(horizon, criterion)
        draws = recipe.chosen(own.reserving(setup, terms, None).draws, None)
        if recipe.way(draws) is Way.SOLVED:
            near = near or curves_of(recipe, draws.isel(draw=[len(draws["draw"]) // 2]), None, 1, False).scale
            figures = _near(recipe, draws, near, target, level, workers, progress)
        else:
            curves = curves_of(recipe, draws, None, workers, progress)
            figures = [curves.required(target), *curves.spread(target, level)]
        near = figures[0] if 0 < figures[0] < np.inf else near
        rows.append([threshold, count, *figures])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _near(
    recipe: Recipe,
    draws: xr.Dataset,
    near: float,
    target: float,
    level: float,
    workers: Workers,
    progress: bool,
) -> list[float]:
    """The figures of a row, from one pass at the capitals around `near` if that suffices."""

    def curves_at(capital: Floats) -> Floats:
        solved = Solved(*over_draws(partial(recipe.solve, capital), draws, workers, progress)).probability
        mean = solved.mean(axis=0)
        doubt = np.minimum(solved.std(axis=0) / np.sqrt(len(solved)), 0.9 * mean)
        return np.array([mean, *quantiles(solved, level).values(), mean - doubt, mean + doubt])

    *figures, low, high = required_capitals(curves_at, near * 2.0**_OCTAVES, target).tolist()
    return [*figures, (high - low) / 2 if high < np.inf else np.nan]


def _across_shapes(posterior: xr.Dataset, most: int | None) -> xr.Dataset:
    """At most so many draws, at evenly spaced ranks of the tail's shape, on which the capital depends most."""
    draws = flat_draws(posterior)
    total = draws.sizes["draw"]
    count = min(most or total, total)
    chosen = np.argsort(draws["shape"].values)[((np.arange(count) + 0.5) * total / count).astype(int)]
    return draws.isel(draw=np.sort(chosen))
