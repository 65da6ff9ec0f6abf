"""What each part of a fitted model adds to the capital."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats
from mmstats.posterior.curves import Curves
from mmstats.posterior.few_draws import few_draws, required_capitals
from mmstats.posterior.per_draw import Recipe, Solved, over_draws
from mmstats.posterior.shocks import SHOCK
from mmstats.posterior.simulation import PATHS, with_paths

PLAIN = "plain"
_DRAWS, _SLOW_DRAWS = 100, 50
_CAPITALS = np.append(0.0, 2.0 ** np.arange(-8, 0.7, 1 / 3))  # as multiples of a scale

_Model = tuple[xr.Dataset, Recipe]


class ModelParts(NamedTuple):
    """Those of a fit, in the order in which they are added."""

    probabilities: dict[str, float]
    # Without these parts but at the same premium: of so many draws, those chosen, and how to solve them.
    without: Callable[[Sequence[str], int, np.ndarray], _Model]


def capital_by_part(curves: Curves, parts: ModelParts, target: float) -> pd.DataFrame:
    """All rows come from the same few draws. What they miss of the required capital goes to the largest terms."""
    names, required = list(parts.probabilities), curves.required(target)
    capitals = np.full(len(names) + 1, required)
    if names:
        scale = required if 0 < required < np.inf else curves.scale
        chosen, weights = few_draws(curves, scale, _DRAWS if curves.recipe.build_course else _SLOW_DRAWS)
        models = [
            parts.without(names[kept:], len(curves.probability), chosen) for kept in range(len(names) + 1)
        ]
        if SHOCK in curves.draws:
            shocks = curves.draws.variables[SHOCK][chosen]
            models = [(draws.assign({SHOCK: shocks}), recipe) for draws, recipe in models]
        capitals = required_capitals(
            partial(_mean_curves, curves, models, weights), scale * _CAPITALS, target
        )
    with np.errstate(invalid="ignore"):
        added = np.diff(capitals, prepend=0.0)
        if np.isfinite(required + capitals.sum()) and added.any():
            capitals = np.maximum(
                capitals + (required - capitals[-1]) * np.cumsum(added**2) / (added @ added), 0
            )
        capitals[-1] = required
        columns = {"probability": [1.0, *parts.probabilities.values()], "capital": capitals}
        columns["added"] = np.diff(capitals, prepend=0.0)
    return pd.DataFrame(columns, index=pd.Index([PLAIN, *names], name="part"))


def _mean_curves(curves: Curves, models: list[_Model], weights: Floats, capital: Floats) -> Floats:
    """By (model, capital). A draw that lacks a part is not solved again."""
    before, means = xr.Dataset(), []
    probability = np.empty((models[0][0].sizes["draw"], len(capital)))
    for draws, own in models:
        recipe = replace(own, criterion=curves.recipe.criterion)
        draws = recipe.chosen(draws, None)
        if curves.is_simulated:
            draws = with_paths(draws, int(curves.draws[PATHS].median()))
        changed = np.flatnonzero(_differ(draws, before))
        if len(changed):
            work = partial(recipe.solve, capital)
            solved = Solved(*over_draws(work, draws.isel(draw=changed), curves.workers, False))
            probability[changed] = solved.probability
        means.append(weights @ probability)
        before = draws
    return np.array(means)


def _differ(draws: xr.Dataset, before: xr.Dataset) -> np.ndarray:
    count = draws.sizes["draw"]
    if dict(draws.sizes) != dict(before.sizes) or draws.keys() != before.keys():
        return np.ones(count, dtype=bool)
    same = [np.isclose(draws[name].values, before[name].values, 1e-12, 0, True) for name in draws]
    return np.logical_not(np.hstack([own.reshape(count, -1) for own in same]).all(axis=1))
