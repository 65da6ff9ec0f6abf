"""New effects, together with the switches and spreads of their priors, and at times with other regimes.

Given the path of the regimes, and under a quadratic approximation to the log-likelihood, the effects are normal and
can be integrated out. All else moves under that approximation, the effects follow, and one Metropolis step with the
true likelihood makes the whole exact. So a regime can take over from good and bad years, and give way to them.

References
----------
Knorr-Held and Rue (2002). On block updating in Markov random field models for disease mapping. Scandinavian
    Journal of Statistics 29(4), 597-614.
"""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.gibbs.model import (
    HAS_REGIMES,
    HAS_YEARS,
    RATE_SPREAD,
    SWITCHING,
    WEIGHTS,
    YEAR_CORRELATION,
    YEAR_SPREAD,
    Beliefs,
    Chain,
    MonthTable,
    chain_of,
    copy_into,
    is_on,
    log_probability,
    log_rates,
    nudged,
    path_logs,
    value,
)
from mmstats.kernels.gibbs.regimes import log_path_prior, turn_stretch
from mmstats.kernels.jit import Array, loop, step
from mmstats.kernels.linalg.envelope import factorise, multiply_upper, solve_lower, solve_upper

_OFF = 1e-8  # the standard deviation of an effect that is switched off, as a share of its usual one
_DIFFERENCE = 0.05  # in the log of a mean
_MOST_MOVES, _REGIME_SHARE, _SMALLEST_STEP = 30, 0.6, 0.03


class Quadratic(NamedTuple):
    """The approximation, by row in the log of the rate; and the precision that it gives the effects, packed."""

    centre: Array
    slope: Array
    curvature: Array
    precision: Array


class Pull(NamedTuple):
    """For one path of the regimes: the approximation's gradient where all effects are 0, and its value there."""

    gradient: Array
    height: float  # with the log of the path's prior


@step
def move_effects(
    rng: np.random.Generator,
    rows: MonthTable,
    beliefs: Beliefs,
    scores: Array,
    effects: Array,
    path: Array,
    centre: Array,
    forced: bool,
) -> bool:
    """Returns whether it moved. `centre` is a typical log rate of each row, which must not depend on the state."""
    chain = chain_of(beliefs, scores)
    quadratic = _expanded(rows, beliefs, chain.dispersion, centre)
    pull = _pull(rows, quadratic, chain, path, len(effects))
    factor, whitened = np.empty(beliefs.shape.entries), np.empty(len(effects))
    evidence = _integrated(beliefs, scores, quadratic, pull, factor, whitened)
    noise = effects.copy()
    multiply_upper(beliefs.shape, factor, noise)
    # Where the approximation is poor, only short steps are accepted.
    size = 1.0 if forced or rng.random() < 0.6 else _SMALLEST_STEP ** rng.random()
    for i in range(len(noise)):
        noise[i] = nudged(rng, noise[i] - whitened[i], size)

    offered, offered_path = scores.copy(), path
    regime_share = _REGIME_SHARE if beliefs.regimes > 1 and rng.random() < 0.7 else 0.0
    for _ in range(int(_MOST_MOVES * size + rng.random())):
        trial, trial_path, trial_pull = offered.copy(), offered_path, pull
        if rng.random() < regime_share:
            trial_path = _other_regimes(rng, rows, beliefs, trial, offered_path)
            trial_pull = _pull(rows, quadratic, chain_of(beliefs, trial), trial_path, len(effects))
        else:
            place = int(rng.random() * (RATE_SPREAD + 1))
            trial[place] = -trial[place] if place <= HAS_YEARS else _near(rng, trial[place])
        other = _integrated(beliefs, trial, quadratic, trial_pull, factor, whitened)
        if other - evidence > -rng.standard_exponential():
            offered, offered_path, pull, evidence = trial, trial_path, trial_pull, other

    _integrated(beliefs, offered, quadratic, pull, factor, whitened)
    for i in range(len(noise)):
        whitened[i] += noise[i]
    solve_upper(beliefs.shape, factor, whitened)
    gain = _remainder(rows, quadratic, whitened, chain_of(beliefs, offered), offered_path)
    if not (forced or gain - _remainder(rows, quadratic, effects, chain, path) > -rng.standard_exponential()):
        return False
    copy_into(effects, whitened)
    copy_into(scores, offered)
    copy_into(path, offered_path)
    return True


@loop
def _near(rng: np.random.Generator, score: float) -> float:
    return nudged(rng, score, 0.1 ** (rng.random() ** 2))


@step
def _other_regimes(
    rng: np.random.Generator, rows: MonthTable, beliefs: Beliefs, scores: Array, path: Array
) -> Array:
    """Change their switch or one of their parameters in `scores`, or else return another path."""
    kind = rng.random()
    if kind < 0.15:
        scores[HAS_REGIMES] = -scores[HAS_REGIMES]
    elif kind < 0.65:
        first = SWITCHING if kind < 0.4 else WEIGHTS + beliefs.regimes
        place = first + int(rng.random() * (len(scores) - first))
        scores[place] = _near(rng, scores[place])
    else:
        path = path.copy()
        turn_stretch(rng, rows, beliefs.regimes, path)
    return path


@step
def _expanded(rows: MonthTable, beliefs: Beliefs, dispersion: float, centre: Array) -> Quadratic:
    count, terms = rows.features.shape
    origins = beliefs.shape.origins
    slope, curvature, precision = np.empty(count), np.empty(count), np.zeros(beliefs.shape.entries)
    places, weights = np.arange(len(origins) - terms - 2, len(origins)), np.ones(terms + 2)
    for t in range(count):
        mean = rows.exposure[t] * np.exp(centre[t])
        slope[t], curvature[t] = _derivatives(rows.counts[t], mean, dispersion)
        places[0], places[1] = rows.year[t], rows.owner[t]
        for k in range(terms):
            weights[k + 2] = rows.features[t, k]
        for i in range(terms + 2):
            for j in range(i + 1):
                precision[origins[places[i]] + places[j]] += curvature[t] * weights[i] * weights[j]
    return Quadratic(centre, slope, curvature, precision)


@step
def _pull(rows: MonthTable, quadratic: Quadratic, chain: Chain, path: Array, effects: int) -> Pull:
    gradient, height, offsets = np.zeros(effects), log_path_prior(rows, chain, path), path_logs(chain, path)
    shared = effects - rows.features.shape[1]
    for t in range(len(path)):
        gap = offsets[t] - quadratic.centre[t]
        height += gap * (quadratic.slope[t] - quadratic.curvature[t] * gap / 2)
        slope = quadratic.slope[t] - quadratic.curvature[t] * gap
        gradient[rows.year[t]] += slope
        gradient[rows.owner[t]] += slope
        for k in range(rows.features.shape[1]):
            gradient[shared + k] += slope * rows.features[t, k]
    return Pull(gradient, height)


@loop
def _derivatives(count: float, mean: float, dispersion: float) -> tuple[float, float]:
    """The slope of the log probability in the log of the mean, and minus its curvature, kept positive."""
    if dispersion == 0:
        return count - mean, mean
    low = log_probability(count, mean * np.exp(-_DIFFERENCE), dispersion)
    middle = log_probability(count, mean, dispersion)
    high = log_probability(count, mean * np.exp(_DIFFERENCE), dispersion)
    curvature = max((2 * middle - low - high) / _DIFFERENCE**2, mean / (1 + dispersion) / 2)
    return (high - low) / (2 * _DIFFERENCE), curvature


@loop
def _integrated(
    beliefs: Beliefs, scores: Array, quadratic: Quadratic, pull: Pull, factor: Array, whitened: Array
) -> float:
    """The log of the approximate likelihood, averaged over the prior of the effects.

    `factor` gets L, where LLᵀ is their posterior precision, and `whitened` Lᵀ times their posterior mean.
    """
    copy_into(factor, quadratic.precision)
    copy_into(whitened, pull.gradient)
    total = pull.height + _add_prior(beliefs, scores, factor, whitened) - factorise(beliefs.shape, factor)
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
def _remainder(rows: MonthTable, quadratic: Quadratic, effects: Array, chain: Chain, path: Array) -> float:
    """The log-likelihood less its approximation."""
    logs, offsets, total = log_rates(rows, effects), path_logs(chain, path), 0.0
    for t in range(len(logs)):
        log_rate = logs[t] + offsets[t]
        total += log_probability(rows.counts[t], rows.exposure[t] * np.exp(log_rate), chain.dispersion)
        gap = log_rate - quadratic.centre[t]
        total -= gap * (quadratic.slope[t] - quadratic.curvature[t] * gap / 2)
    return total
