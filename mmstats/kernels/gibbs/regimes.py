"""Given the effects: new regimes and clusters, with the path summed out, and then a path."""

import numpy as np

from mmstats.kernels.gibbs.model import (
    DISPERSION,
    HAS_CLUSTERS,
    HAS_REGIMES,
    SWITCHING,
    Beliefs,
    Chain,
    MonthTable,
    chain_of,
    copy_into,
    is_on,
    log_probability,
    log_rates,
    nudged,
    persistence,
)
from mmstats.kernels.jit import Array, loop, step

_SMALLEST_STEP, _LEAPS, _WIDE = 0.01, 3, 1.8


@loop
def forward(rows: MonthTable, means: Array, scale: float, chain: Chain, laws: Array) -> float:
    """The log-likelihood at `scale` times the rows' `means`. `laws` gets that of each row's regime, given the past."""
    size, total = len(chain.relative), 0.0
    for t in range(len(means)):
        top = -np.inf
        for k in range(size):
            laws[t, k] = log_probability(
                rows.counts[t], scale * means[t] * chain.relative[k], chain.dispersion
            )
            top = max(top, laws[t, k])
        total += top
        if size == 1:
            laws[t, 0] = 1.0
            continue
        kept, mass = persistence(chain.switching, rows.step[t]), 0.0
        for k in range(size):
            before = kept * laws[t - 1, k] if kept else 0.0
            laws[t, k] = np.exp(laws[t, k] - top) * (before + (1 - kept) * chain.occupancy[k]) + 1e-300
            mass += laws[t, k]
        for k in range(size):
            laws[t, k] /= mass
        total += np.log(mass)
    return total


@step
def row_means(rows: MonthTable, effects: Array) -> Array:
    means = log_rates(rows, effects)
    for t in range(len(means)):
        means[t] = rows.exposure[t] * np.exp(means[t])
    return means


@step
def move_regimes(
    rng: np.random.Generator, rows: MonthTable, beliefs: Beliefs, scores: Array, effects: Array
) -> None:
    """Metropolis steps: for each switch, for each parameter of a part that is on, and then some leaps."""
    means, laws = row_means(rows, effects), np.empty((len(rows.counts), beliefs.regimes))
    chain, shift = chain_of(beliefs, scores), 0.0
    loglik = forward(rows, means, 1.0, chain, laws)
    intercept = len(effects) - len(beliefs.means)
    offered = scores.copy()
    for place in range(HAS_CLUSTERS, len(scores) + _LEAPS):
        copy_into(offered, scores)
        log_ratio = 0.0
        if place >= len(scores):
            log_ratio = _leap(rng, beliefs, offered)
        elif place in (HAS_CLUSTERS, HAS_REGIMES):
            offered[place] = -scores[place]
            if is_on(beliefs, offered, place) == is_on(beliefs, scores, place):  # it was forced
                continue
        elif is_on(beliefs, scores, HAS_CLUSTERS if place == DISPERSION else HAS_REGIMES):
            offered[place] = nudged(rng, scores[place], _SMALLEST_STEP ** (rng.random() ** 2))
        else:
            scores[place] = rng.standard_normal()
            continue

        other = chain_of(beliefs, offered)
        change = _to_keep_a_rate(rng, beliefs.regimes, chain, other)
        gap = effects[intercept] + shift - beliefs.means[0]
        log_ratio -= change * (gap + change / 2) / beliefs.deviations[0] ** 2
        other_loglik = forward(rows, means, np.exp(shift + change), other, laws)
        if other_loglik - loglik + log_ratio > -rng.standard_exponential():
            chain, loglik, shift = other, other_loglik, shift + change
            copy_into(scores, offered)
    effects[intercept] += shift


@loop
def _leap(rng: np.random.Generator, beliefs: Beliefs, scores: Array) -> float:
    """Regimes and clusters explain the same, so switch the one and often the other, with new parameters.

    Those of regimes come from a law that is wider than the prior. Returns the log of the ratio that makes up for it.
    """
    was_on, log_ratio = is_on(beliefs, scores, HAS_REGIMES), 0.0
    scores[HAS_REGIMES] = -scores[HAS_REGIMES]
    if rng.random() < 0.7:
        scores[HAS_CLUSTERS], scores[DISPERSION] = -scores[HAS_CLUSTERS], rng.standard_normal()
    width = 1.0 if rng.random() < 0.5 else _WIDE
    for place in range(SWITCHING, len(scores)):
        if was_on:
            log_ratio += scores[place] ** 2 * (1 - 1 / width**2) / 2 - np.log(width)
        scores[place] = rng.standard_normal()
        if is_on(beliefs, scores, HAS_REGIMES):
            scores[place] *= width
            log_ratio -= scores[place] ** 2 * (1 - 1 / width**2) / 2 - np.log(width)
    return log_ratio


@loop
def _to_keep_a_rate(rng: np.random.Generator, regimes: int, chain: Chain, other: Chain) -> float:
    """A change in the log of the mean rate. Faint regimes leave that well known, and clear ones the rate of each."""
    if rng.random() < 0.35:
        return 0.0
    regime = int(rng.random() * regimes)
    before = chain.relative[min(regime, len(chain.relative) - 1)]
    return np.log(before / other.relative[min(regime, len(other.relative) - 1)])


@step
def draw_path(rng: np.random.Generator, rows: MonthTable, chain: Chain, effects: Array, path: Array) -> None:
    """Each row's regime, given all counts. Where the regimes are off, that is its prior."""
    size = len(chain.occupancy)
    laws = np.empty((len(path), size))
    if len(chain.relative) > 1:
        forward(rows, row_means(rows, effects), 1.0, chain, laws)
    regime, kept = 0, 0.0
    for t in range(len(path) - 1, -1, -1):
        law = laws[t] if len(chain.relative) > 1 else chain.occupancy
        stay = kept * law[regime]
        if rng.random() * (stay + (1 - kept) * chain.occupancy[regime]) >= stay:
            regime, level = 0, rng.random() - law[0]
            while level > 0 and regime < size - 1:
                regime += 1
                level -= law[regime]
        path[t], kept = regime, persistence(chain.switching, rows.step[t])


@loop
def log_path_prior(rows: MonthTable, chain: Chain, path: Array) -> float:
    total, product = 0.0, 1.0
    for t in range(len(path)):
        kept = persistence(chain.switching, rows.step[t])
        product *= (1 - kept) * chain.occupancy[path[t]] + (kept if path[t] == path[t - 1] else 0.0)
        if product < 1e-100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@loop
def turn_stretch(rng: np.random.Generator, rows: MonthTable, regimes: int, path: Array) -> None:
    """Give some rows other regimes, in a way that is as likely as its reverse: at times whole years."""
    first = int(rng.random() * len(path))
    last = min(first + int(len(path) ** rng.random()), len(path)) - 1
    if rng.random() < 0.5:
        while first and rows.year[first - 1] == rows.year[first]:
            first -= 1
        while last + 1 < len(path) and rows.year[last + 1] == rows.year[last]:
            last += 1
    turn = 1 + int(rng.random() * (regimes - 1))
    for t in range(first, last + 1):
        path[t] = (path[t] + turn) % regimes
