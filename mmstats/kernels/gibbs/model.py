"""The automatic model of counts, as arrays.

A row's count has the mean exposure · exp(its effects) · its regime's relative rate. The *effects* have normal priors:
for each portfolio its years and its offset, and then the coefficients that all share. Every other parameter is
moved as its *score*, the standard normal variable of which it is the prior's quantile.
"""

import math
from typing import NamedTuple

import numpy as np

from mmstats.kernels.jit import Array, loop, step
from mmstats.kernels.linalg.envelope import Envelope

# The places of the scores. A switch is on where its quantile is positive.
HAS_TREND, HAS_SEASON, HAS_YEARS, YEAR_SPREAD, YEAR_CORRELATION, RATE_SPREAD = range(6)
HAS_CLUSTERS, DISPERSION, HAS_REGIMES, SWITCHING, WEIGHTS = range(6, 11)  # K weights, then K - 1 log ratios
ALWAYS = -1  # in place of a switch

_FEW = 30  # claims, up to which a product is quicker than the gamma function
FARTHEST = 8.0  # the quantiles are tabulated at even steps of the score, up to this on either side


class MonthTable(NamedTuple):
    """The periods of all portfolios, one after another."""

    counts: Array
    exposure: Array  # times the length; 0 if it was not observed
    features: Array  # (row, coefficient), of which the first is 1
    year: Array  # the place of its year among the effects
    owner: Array  # that of its portfolio's offset
    step: Array  # the time over which the regime may switch just before it; infinite where a portfolio begins


class Beliefs(NamedTuple):
    """The priors."""

    quantiles: Array  # (score, point)
    means: Array  # by coefficient
    deviations: Array
    switches: Array  # by coefficient, the score that switches it on
    years: int  # of each portfolio
    regimes: int
    shape: Envelope  # of the precision of the effects


class Chain(NamedTuple):
    """The regimes and the clusters, which with the effects give the law of the counts."""

    occupancy: Array
    relative: Array  # rates, whose mean is 1; just one where the regimes are off
    switching: float
    dispersion: float


@loop
def value(beliefs: Beliefs, scores: Array, place: int) -> float:
    steps = beliefs.quantiles.shape[1] - 1
    position = min(max((scores[place] / FARTHEST + 1) / 2, 0.0), 1.0) * steps
    left = min(int(position), steps - 1)
    low, high = beliefs.quantiles[place, left], beliefs.quantiles[place, left + 1]
    return low + (position - left) * (high - low)


@loop
def is_on(beliefs: Beliefs, scores: Array, switch: int) -> bool:
    return switch == ALWAYS or value(beliefs, scores, switch) > 0


@loop
def nudged(rng: np.random.Generator, score: float, size: float) -> float:
    """A step that leaves the standard normal law as it is. At the size 1 it forgets where it was."""
    return np.sqrt(1 - size**2) * score + size * rng.standard_normal()


@loop
def copy_into(out: Array, values: Array) -> None:
    """It compiles far faster than an assignment to a slice."""
    for i in range(len(out)):
        out[i] = values[i]


@step
def chain_of(beliefs: Beliefs, scores: Array) -> Chain:
    size = beliefs.regimes
    occupancy, relative = np.empty(size), np.ones(size if is_on(beliefs, scores, HAS_REGIMES) else 1)
    weight = mean = 0.0
    for k in range(size):
        occupancy[k] = value(beliefs, scores, WEIGHTS + k)
        weight += occupancy[k]
    for k in range(size):
        occupancy[k] /= weight
        if 0 < k < len(relative):
            relative[k] = relative[k - 1] * np.exp(value(beliefs, scores, WEIGHTS + size + k - 1))
        mean += occupancy[k] * relative[min(k, len(relative) - 1)]
    for k in range(len(relative)):
        relative[k] /= mean
    dispersion = value(beliefs, scores, DISPERSION) if is_on(beliefs, scores, HAS_CLUSTERS) else 0.0
    return Chain(occupancy, relative, value(beliefs, scores, SWITCHING), dispersion)


@step
def path_logs(chain: Chain, path: Array) -> Array:
    """By row, the log of its regime's relative rate."""
    logs, own = np.empty(len(path)), np.log(chain.relative)
    for t in range(len(path)):
        logs[t] = own[min(path[t], len(own) - 1)]
    return logs


@step
def log_rates(rows: MonthTable, effects: Array) -> Array:
    """By row, but for the regime."""
    shared = len(effects) - rows.features.shape[1]
    logs = np.empty(len(rows.counts))
    for t in range(len(logs)):
        logs[t] = effects[rows.year[t]] + effects[rows.owner[t]]
        for k in range(rows.features.shape[1]):
            logs[t] += rows.features[t, k] * effects[shared + k]
    return logs


@loop
def log_probability(count: float, mean: float, dispersion: float) -> float:
    """Of a Poisson or negative binomial count, but for its factorial."""
    if mean == 0:
        return 0.0 if count == 0 else -np.inf
    if dispersion == 0:
        return count * np.log(mean) - mean
    size, log_variance = mean / dispersion, np.log1p(dispersion)
    if count > _FEW or mean > 1e9:
        ways = math.lgamma(count + size) - math.lgamma(size)
        return ways + count * np.log(dispersion) - (count + size) * log_variance
    product = 1.0
    for before in range(int(count)):
        product *= mean + before * dispersion
    return np.log(product) - (count + size) * log_variance


@loop
def persistence(switching: float, step: float) -> float:
    """The chance that the regime is not drawn afresh between two periods.

    With this in place of exp(-switching · step), a regime that is held for whole periods gives long sums the
    same variance as one that switches at any time.
    """
    return max(4 / (2 + switching * step) - 1, 0.0)
