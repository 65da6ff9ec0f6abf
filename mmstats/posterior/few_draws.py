"""The capital under a changed model, from a few of the draws of some bands."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from mmstats._checks import Floats
from mmstats.posterior.curves import Curves

_WIDENINGS = 6


def few_draws(curves: Curves, capital: float, count: int) -> tuple[np.ndarray, Floats]:
    """Which to solve, and their weights. Rare draws may hold most of the risk, so those are chosen more often."""
    total = len(curves.probability)
    if total <= count:
        return np.arange(total), np.full(total, 1 / total)
    risks = curves.probability[:, np.abs(curves.capital - capital).argmin()] + 1e-300
    chances, order = (1 / total + risks / risks.sum()) / 2, np.argsort(risks)
    picks = order[np.searchsorted(np.cumsum(chances[order]), (np.arange(count) + 0.5) / count)]
    chosen, repeats = np.unique(picks, return_counts=True)
    weights = repeats / chances[chosen]
    return chosen, weights / weights.sum()


def required_capitals(curves_at: Callable[[Floats], Floats], capital: Floats, target: float) -> Floats:
    """Where each of the curves, which come by (curve, capital), meets the target.

    The range of `capital` is widened as needed, and a result beyond all widenings is infinite.
    """
    values = curves_at(capital)
    for _ in range(_WIDENINGS):
        if (values[:, -1] <= target).all():
            break
        more = capital[-1] * 2.0 ** np.arange(0.5, 5.1, 0.5)
        capital, values = np.append(capital, more), np.hstack([values, curves_at(more)])
    if capital[0] and (values[:, 0] <= target).any():  # small capitals take the solvers longest
        more = np.append(0.0, capital[0] * 2.0 ** np.append([-8, -6, -5], np.arange(-4, 0, 0.5)))
        capital, values = np.append(more, capital), np.hstack([curves_at(more), values])
    return first_crossings(values, capital, target)


def first_crossings(means: Floats, capital: Floats, target: float) -> Floats:
    """Of curves by (curve, capital), which may be noisy. Infinite for one that stays above the target."""
    axis = np.log1p(capital / capital[1])
    fine = np.linspace(axis[0], axis[-1], 4000)
    logs = PchipInterpolator(axis, np.log(means + 1e-300), axis=1)(fine)
    crossings = [np.interp(-np.log(target), np.maximum.accumulate(-own), fine, right=np.inf) for own in logs]
    return capital[1] * np.expm1(crossings)
