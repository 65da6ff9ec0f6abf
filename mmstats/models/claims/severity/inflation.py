"""Inflation from the ranks of the amounts, which needs no law for them; and whether there is any.

References
----------
Lai and Ying (1991), Rank regression methods for left-truncated and right-censored data.
"""

import numpy as np
from scipy import special, stats

from mmstats._checks import Floats
from mmstats.inference import Prior
from mmstats.inference.scores import from_score
from mmstats.models.claims.severity.likelihood import Amounts

_POINTS, _ROUNDS, _FARTHEST, _NEGLIGIBLE = 17, 6, 6.0, 9.0


def inflation_by_ranks(amounts: Amounts, prior: Prior, size: int, rng: np.random.Generator) -> Floats:
    """Draws. At the true rate, the sizes at one time's prices do not depend on the age.

    The statistic that tests this is about normal, and its density stands for the likelihood.
    """
    portfolios = [amounts.take(amounts.owners == owner) for owner in np.unique(amounts.owners)]
    rate_at, ends = from_score(prior), (-_FARTHEST, _FARTHEST)
    for _ in range(_ROUNDS):
        scores = np.linspace(*ends, _POINTS)
        sums = np.array([[_rank_test(each, rate) for each in portfolios] for rate in rate_at(scores)]).sum(1)
        deviations = sums[:, 0] / np.sqrt(np.maximum(sums[:, 1], 1e-300))
        fine = np.linspace(*ends, 100 * _POINTS)
        logs = -(fine**2 + np.interp(fine, scores, deviations) ** 2) / 2
        held, step = fine[logs > logs.max() - _NEGLIGIBLE], scores[1] - scores[0]
        if np.ptp(held) > 3 * step:
            break
        ends = held[0] - step, held[-1] + step
    return rate_at(np.interp(rng.random(size), np.cumsum(special.softmax(logs)), fine))


def _rank_test(amounts: Amounts, rate: float) -> tuple[float, float]:
    """Peto and Prentice's sum over the claims of their age less the mean of those at risk, and its variance."""
    growth = np.exp(-rate * amounts.ages)
    sizes, entries = amounts.values * growth, amounts.threshold * growth
    by_size, by_entry = np.argsort(sizes), np.argsort(entries, kind="stable")
    ages, repeats = amounts.ages - amounts.ages.mean(), amounts.repeats
    moments = repeats * np.array([np.ones(len(ages)), ages, ages**2])
    entered = np.searchsorted(entries[by_entry], sizes[by_size], "right") - 1
    gone = np.cumsum(moments[:, by_size], axis=1) - moments[:, by_size]
    at_risk, first, second = np.cumsum(moments[:, by_entry], axis=1)[:, entered] - gone
    counts, mean = (repeats * ~amounts.censored)[by_size], first / at_risk
    weights = np.cumprod(1 - counts / (at_risk + 1))
    spread = np.maximum(second / at_risk - mean**2, 0)
    return float((counts * weights) @ (ages[by_size] - mean)), float((counts * weights) ** 2 @ spread)


def probability_of_effect(draws: np.ndarray, mu: float, sigma: float) -> float:
    """Against no effect, at even odds, from draws of a nearly normal posterior under a normal prior.

    The Bayes factor is the prior's density at 0 over the posterior's (Savage and Dickey).
    """
    return float(
        special.expit(stats.norm.logpdf(0, mu, sigma) - stats.norm.logpdf(0, draws.mean(), draws.std()))
    )
