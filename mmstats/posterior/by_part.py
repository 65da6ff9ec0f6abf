"""What each part of a fitted model adds to the capital."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import PchipInterpolator

from mmstats._checks import Floats
from mmstats.posterior.curves import Curves
from mmstats.posterior.per_draw import Recipe, Solved, over_draws

PLAIN = "plain"
_DRAWS, _SLOW_DRAWS = 100, 50
_CAPITALS = np.append(0.0, 2.0 ** np.arange(-8, 0.7, 1 / 3))  # as multiples of a scale
_WIDENINGS = 6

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
        chosen, weights = _few_draws(curves, scale)
        models = [
            parts.without(names[kept:], len(curves.probability), chosen) for kept in range(len(names) + 1)
        ]
        capitals = _required(curves, models, weights, target, scale)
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


def _few_draws(curves: Curves, capital: float) -> tuple[np.ndarray, Floats]:
    """Which to solve, and their weights. Rare draws may hold most of the risk, so those are chosen more often."""
    total, count = len(curves.probability), _DRAWS if curves.recipe.build_course else _SLOW_DRAWS
    if total <= count:
        return np.arange(total), np.full(total, 1 / total)
    risks = curves.probability[:, np.abs(curves.capital - capital).argmin()] + 1e-300
    chances, order = (1 / total + risks / risks.sum()) / 2, np.argsort(risks)
    picks = order[np.searchsorted(np.cumsum(chances[order]), (np.arange(count) + 0.5) / count)]
    chosen, repeats = np.unique(picks, return_counts=True)
    weights = repeats / chances[chosen]
    return chosen, weights / weights.sum()


def _required(curves: Curves, models: list[_Model], weights: Floats, target: float, scale: float) -> Floats:
    """For each model. It is infinite if it lies beyond all widenings of the range."""
    capital = scale * _CAPITALS
    means = _mean_curves(curves, models, weights, capital)
    for _ in range(_WIDENINGS):
        if (means[:, -1] <= target).all():
            break
        more = capital[-1] * 2.0 ** np.arange(0.5, 5.1, 0.5)
        capital, means = (
            np.append(capital, more),
            np.hstack([means, _mean_curves(curves, models, weights, more)]),
        )
    axis = np.log1p(capital / capital[1])
    fine = np.linspace(axis[0], axis[-1], 4000)
    logs = PchipInterpolator(axis, np.log(means + 1e-300), axis=1)(fine)
    crossings = [np.interp(-np.log(target), np.maximum.accumulate(-own), fine, right=np.inf) for own in logs]
    return capital[1] * np.expm1(crossings)


def _mean_curves(curves: Curves, models: list[_Model], weights: Floats, capital: Floats) -> Floats:
    """By (model, capital). A draw that lacks a part is not solved again."""
    before, means = xr.Dataset(), []
    probability = np.empty((models[0][0].sizes["draw"], len(capital)))
    for draws, own in models:
        recipe = replace(own, criterion=curves.recipe.criterion)
        draws = recipe.chosen(draws, None)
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
