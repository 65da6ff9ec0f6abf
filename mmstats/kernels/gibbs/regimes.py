"""Given the effects: new regimes and clusters, with the path summed out, and then a path."""

import numpy as np

from mmstats.kernels.gibbs.model import (
    DISPERSION,
    HAS_CLUSTERS,
    HAS_REGIMES,
    SWITCHING,
    Beliefs,
    Chain,
    Rows,
    chain_of,
    is_on,
    log_probability,
    log_rates,
    nudged,
    persistence,
)
from mmstats.kernels.jit import Array, loop, step

_SMALLEST_STEP = 0.01


@loop
def forward(rows: Rows, means: Array, scale: float, chain: Chain, laws: Array) -> float:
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
def row_means(rows: Rows, effects: Array) -> Array:
    means = log_rates(rows, effects)
    for t in range(len(means)):
        means[t] = rows.exposure[t] * np.exp(means[t])
    return means


@step
def move_regimes(
    rng: np.random.Generator, rows: Rows, beliefs: Beliefs, scores: Array, effects: Array
) -> None:
    """Metropolis steps: each switch, both at once, and each parameter of a part that is on."""
    means, laws = row_means(rows, effects), np.empty((len(rows.counts), beliefs.regimes))
    chain, shift = chain_of(beliefs, scores), 0.0
    loglik = forward(rows, means, 1.0, chain, laws)
    intercept = len(effects) - len(beliefs.means)
    offered = scores.copy()
    for place in range(HAS_CLUSTERS, len(scores) + 1):
        for k in range(len(scores)):
            offered[k] = scores[k]
        if place == len(scores):  # either may explain what the other does
            offered[HAS_CLUSTERS], offered[HAS_REGIMES] = -scores[HAS_CLUSTERS], -scores[HAS_REGIMES]
        elif place == HAS_CLUSTERS or place == HAS_REGIMES:
            offered[place] = -scores[place]
        elif is_on(beliefs, scores, HAS_CLUSTERS if place == DISPERSION else HAS_REGIMES):
            offered[place] = nudged(rng, scores[place], _SMALLEST_STEP ** (rng.random() ** 2))
        else:
            scores[place] = rng.standard_normal()
            continue
        if place < SWITCHING and place != DISPERSION and _has_same_parts(beliefs, scores, offered):
            continue

        # Faint regimes leave the mean rate well known, and clear ones the rate of each regime.
        other, change = chain_of(beliefs, offered), 0.0
        if place > SWITCHING and rng.random() < 0.5:
            change = _mean_log(chain.relative) - _mean_log(other.relative)
        other_loglik = forward(rows, means, np.exp(shift + change), other, laws)
        gap = effects[intercept] + shift - beliefs.means[0]
        log_prior_ratio = -change * (gap + change / 2) / beliefs.deviations[0] ** 2
        if other_loglik - loglik + log_prior_ratio > -rng.standard_exponential():
            chain, loglik, shift = other, other_loglik, shift + change
            for k in range(len(scores)):
                scores[k] = offered[k]
    effects[intercept] += shift


@loop
def _has_same_parts(beliefs: Beliefs, scores: Array, other: Array) -> bool:
    clusters = is_on(beliefs, scores, HAS_CLUSTERS) == is_on(beliefs, other, HAS_CLUSTERS)
    return clusters and is_on(beliefs, scores, HAS_REGIMES) == is_on(beliefs, other, HAS_REGIMES)


@loop
def _mean_log(values: Array) -> float:
    total = 0.0
    for each in values:
        total += np.log(each)
    return total / len(values)


@step
def draw_path(rng: np.random.Generator, rows: Rows, chain: Chain, effects: Array) -> Array:
    """By row, the log of the relative rate of a regime that is drawn given all counts."""
    size, logs = len(chain.relative), np.zeros(len(rows.counts))
    if size == 1:
        return logs
    laws = np.empty((len(logs), size))
    forward(rows, row_means(rows, effects), 1.0, chain, laws)
    regime, kept = 0, 0.0
    for t in range(len(logs) - 1, -1, -1):
        stay = kept * laws[t, regime]
        if rng.random() * (stay + (1 - kept) * chain.occupancy[regime]) >= stay:
            regime, level = 0, rng.random() - laws[t, 0]
            while level > 0 and regime < size - 1:
                regime += 1
                level -= laws[t, regime]
        logs[t], kept = np.log(chain.relative[regime]), persistence(chain.switching, rows.step[t])
    return logs
