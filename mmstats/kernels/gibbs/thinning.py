"""Given the effects and the regimes: for each portfolio, another law of delay.

The laws on offer were drawn from their posterior given the delays alone. So the likelihood of the counts is all
that a Metropolis step must add to make the posterior the joint one.
"""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.gibbs.model import (
    RATE_SPREAD,
    Beliefs,
    MonthTable,
    chain_of,
    log_probability,
    log_rates,
    path_logs,
    value,
)
from mmstats.kernels.jit import Array, loop, step

_TRIES = 4


class Thinning(NamedTuple):
    exposure: Array  # by row, if the file held every claim
    shares: Array  # (law, row), of the claims that it holds; there are no laws without dates of report
    starts: Array  # the first row of each portfolio, and the number of rows


@step
def move_delays(
    rng: np.random.Generator,
    rows: MonthTable,
    beliefs: Beliefs,
    thinning: Thinning,
    scores: Array,
    effects: Array,
    path: Array,
    laws: Array,
) -> None:
    """It changes `laws`, the exposure of `rows`, and each portfolio's level so that it expects as many claims."""
    chain = chain_of(beliefs, scores)
    means, offsets = log_rates(rows, effects), path_logs(chain, path)
    for t in range(len(means)):
        means[t] = thinning.exposure[t] * np.exp(means[t] + offsets[t])
    for owner in range(len(laws)):
        first, end = thinning.starts[owner], thinning.starts[owner + 1]
        place, mean, deviation = len(effects) - len(beliefs.means), beliefs.means[0], beliefs.deviations[0]
        if len(laws) > 1:
            place, mean, deviation = rows.owner[first], 0.0, max(value(beliefs, scores, RATE_SPREAD), 1e-8)
        counts, own, level = rows.counts[first:end], means[first:end], effects[place]
        expected, height = 0.0, -np.inf
        for attempt in range(_TRIES + 1):
            law = int(rng.random() * len(thinning.shares)) if attempt else laws[owner]
            shares = thinning.shares[law, first:end]
            if not attempt:
                expected = _expected(own, shares)
            scale = expected / _expected(own, shares)
            other = -(((level + np.log(scale) - mean) / deviation) ** 2) / 2
            for t in range(len(own)):
                other += log_probability(counts[t], scale * own[t] * shares[t], chain.dispersion)
            if other - height > -rng.standard_exponential():
                height, laws[owner], effects[place] = other, law, level + np.log(scale)
        for t in range(first, end):
            rows.exposure[t] = thinning.exposure[t] * thinning.shares[laws[owner], t]


@loop
def _expected(means: Array, shares: Array) -> float:
    total = 0.0
    for t in range(len(means)):
        total += means[t] * shares[t]
    return total
