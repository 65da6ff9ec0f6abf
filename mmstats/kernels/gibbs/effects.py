"""Given the path of the regimes: new effects, together with the switches and spreads of their priors.

Under a quadratic approximation to the log-likelihood the effects are normal, and can be integrated out. The
switches and spreads move under that approximation, the effects follow, and one Metropolis step with the true
likelihood makes the whole exact.

References
----------
Knorr-Held and Rue (2002). On block updating in Markov random field models for disease mapping. Scandinavian
    Journal of Statistics 29(4), 597-614.
"""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.gibbs.model import (
    HAS_YEARS,
    RATE_SPREAD,
    YEAR_CORRELATION,
    YEAR_SPREAD,
    Beliefs,
    Rows,
    is_on,
    log_probability,
    log_rates,
    nudged,
    value,
)
from mmstats.kernels.jit import Array, loop, step
from mmstats.kernels.linalg.envelope import factorise, multiply_upper, solve_lower, solve_upper

_OFF = 1e-8  # the standard deviation of an effect that is switched off, as a share of its usual one
_DIFFERENCE = 0.05  # in the log of a mean
_MOST_MOVES, _SMALLEST_STEP = 24, 0.03


class Quadratic(NamedTuple):
    """The approximation: by row in the log of the rate, and then in the effects."""

    centre: Array
    slope: Array
    curvature: Array
    precision: Array  # packed
    pull: Array


@step
def move_effects(
    rng: np.random.Generator,
    rows: Rows,
    beliefs: Beliefs,
    scores: Array,
    effects: Array,
    path: Array,
    dispersion: float,
    centre: Array,
    forced: bool,
) -> bool:
    """Returns whether it moved. `centre` is a typical log rate of each row, which must not depend on the state."""
    quadratic = _expanded(rows, beliefs, path, dispersion, centre)
    factor, whitened = np.empty(beliefs.shape.entries), np.empty(len(effects))
    evidence = _integrated(beliefs, scores, quadratic, factor, whitened)
    noise = effects.copy()
    multiply_upper(beliefs.shape, factor, noise)
    # Where the approximation is poor, only short steps are accepted.
    size = 1.0 if forced or rng.random() < 0.6 else _SMALLEST_STEP ** rng.random()
    for i in range(len(noise)):
        noise[i] = nudged(rng, noise[i] - whitened[i], size)

    offered = scores.copy()
    for _ in range(int(_MOST_MOVES * size + rng.random())):
        place = int(rng.random() * (RATE_SPREAD + 1))
        before = offered[place]
        offered[place] = -before if place <= HAS_YEARS else nudged(rng, before, 0.1 ** (rng.random() ** 2))
        other = _integrated(beliefs, offered, quadratic, factor, whitened)
        if other - evidence > -rng.standard_exponential():
            evidence = other
        else:
            offered[place] = before

    _integrated(beliefs, offered, quadratic, factor, whitened)
    for i in range(len(noise)):
        whitened[i] += noise[i]
    solve_upper(beliefs.shape, factor, whitened)
    gain = _remainder(rows, quadratic, whitened, path, dispersion)
    gain -= _remainder(rows, quadratic, effects, path, dispersion)
    if not (forced or gain > -rng.standard_exponential()):
        return False
    for i in range(len(effects)):
        effects[i] = whitened[i]
    for place in range(RATE_SPREAD + 1):
        scores[place] = offered[place]
    return True


@step
def _expanded(rows: Rows, beliefs: Beliefs, path: Array, dispersion: float, centre: Array) -> Quadratic:
    count, terms = rows.features.shape
    origins = beliefs.shape.origins
    slope, curvature = np.empty(count), np.empty(count)
    precision, pull = np.zeros(beliefs.shape.entries), np.zeros(len(origins))
    places, weights = np.arange(len(origins) - terms - 2, len(origins)), np.ones(terms + 2)
    for t in range(count):
        mean = rows.exposure[t] * np.exp(centre[t])
        slope[t], curvature[t] = _derivatives(rows.counts[t], mean, dispersion)
        places[0], places[1] = rows.year[t], rows.owner[t]
        for k in range(terms):
            weights[k + 2] = rows.features[t, k]
        for i in range(terms + 2):
            pull[places[i]] += weights[i] * (slope[t] + curvature[t] * (centre[t] - path[t]))
            for j in range(i + 1):
                precision[origins[places[i]] + places[j]] += curvature[t] * weights[i] * weights[j]
    return Quadratic(centre, slope, curvature, precision, pull)


@loop
def _derivatives(count: float, mean: float, dispersion: float) -> tuple[float, float]:
    """The slope of the log probability in the log of the mean, and minus its curvature, kept positive."""
    if dispersion == 0:
        return count - mean, mean
    low = log_probability(count, mean * np.exp(-_DIFFERENCE), dispersion)
    middle = log_probability(count, mean, dispersion)
    high = log_probability(count, mean * np.exp(_DIFFERENCE), dispersion)
    curvature = max((2 * middle - low - high) / _DIFFERENCE**2, mean / (1 + dispersion) / 2)
    return (high - low) / (2 * _DIFFERENCE) + curvature * _DIFFERENCE**2 / 6, curvature


@loop
def _integrated(
    beliefs: Beliefs, scores: Array, quadratic: Quadratic, factor: Array, whitened: Array
) -> float:
    """The log of the approximate likelihood, averaged over the prior of the effects.

    `factor` gets L, where LLᵀ is their posterior precision, and `whitened` Lᵀ times their posterior mean.
    """
    for i in range(len(factor)):
        factor[i] = quadratic.precision[i]
    for i in range(len(whitened)):
        whitened[i] = quadratic.pull[i]
    total = _add_prior(beliefs, scores, factor, whitened) - factorise(beliefs.shape, factor)
    solve_lower(beliefs.shape, factor, whitened)
    for each in whitened:
        total += each**2 / 2
    return total


@loop
def _add_prior(beliefs: Beliefs, scores: Array, precision: Array, pull: Array) -> float:
    """Returns the log of the prior's density where all effects are 0, up to a constant."""
    origins, years = beliefs.shape.origins, beliefs.years
    shared = len(origins) - len(beliefs.means)
    spread = value(beliefs, scores, YEAR_SPREAD) if is_on(beliefs, scores, HAS_YEARS) else 0.0
    spread, between = max(spread, _OFF), max(value(beliefs, scores, RATE_SPREAD), _OFF)
    correlation = value(beliefs, scores, YEAR_CORRELATION)
    innovation = spread**2 * (1 - correlation**2)
    for first in range(0, shared, years + 1):
        precision[origins[first] + first] += 1 / spread**2
        for i in range(first + 1, first + years):
            precision[origins[i] + i] += 1 / innovation
            precision[origins[i] + i - 1] -= correlation / innovation
            precision[origins[i - 1] + i - 1] += correlation**2 / innovation
        precision[origins[first + years] + first + years] += 1 / between**2
    total = -shared / (years + 1) * (np.log(spread * between) + (years - 1) * np.log(innovation) / 2)
    for k in range(len(beliefs.means)):
        mean, deviation = beliefs.means[k], beliefs.deviations[k]
        if not is_on(beliefs, scores, beliefs.switches[k]):
            mean, deviation = 0.0, _OFF * deviation
        precision[origins[shared + k] + shared + k] += 1 / deviation**2
        pull[shared + k] += mean / deviation**2
        total -= np.log(deviation) + (mean / deviation) ** 2 / 2
    return total


@step
def _remainder(rows: Rows, quadratic: Quadratic, effects: Array, path: Array, dispersion: float) -> float:
    """The log-likelihood less its approximation."""
    logs, total = log_rates(rows, effects), 0.0
    for t in range(len(logs)):
        gap = logs[t] + path[t] - quadratic.centre[t]
        total += log_probability(rows.counts[t], rows.exposure[t] * np.exp(logs[t] + path[t]), dispersion)
        total -= gap * (quadratic.slope[t] - quadratic.curvature[t] * gap / 2)
    return total
